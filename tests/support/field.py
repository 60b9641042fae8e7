"""A simulated cart that has shot its background, with a pipeline to hand."""

from fieldproc import AnalysisSettings, Pipeline, References, ScreeningSettings, Settings
from fieldproc.inversion.search.objects import THOROUGH, Search
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.screening.signal import observe
from fieldsim import Cart
from fieldsim.conditions import ORDINARY

CUED = ("temtads-2x2", "metalmapper", "mpv2", "temtads-5x5")


class Field:
    def __init__(
        self, sensor="temtads-2x2", seed=0, conditions=ORDINARY, screening=None, library=None, **analysis
    ):
        self.cart = Cart(sensor, seed, conditions)
        settings = Settings(
            screening=ScreeningSettings(**screening or {}), analysis=AnalysisSettings(**analysis)
        )
        self.pipeline = Pipeline(library=library, settings=settings)
        self.references = References(self.cart.background())

    def screen(self, shot):
        verdict = self.pipeline.screen(shot, self.references)
        self.references = self.references.after(shot, verdict)
        return verdict

    def verdict(self, *items, **how):
        return self.screen(self.cart.shoot(items, **how))

    def result(self, *items, **how):
        return self.pipeline.analyse(self.cart.shoot(items, **how), self.references)

    def observe(self, *items):
        return observe(self.cart.shoot(items), self.cart.sensor, self.references.background, Settings())

    def search(self, *items):
        search = Search(weigh(self.observe(*items), 0.02))
        search.run(THOROUGH)
        return search


def codes(problems):
    return [problem.code for problem in problems]
