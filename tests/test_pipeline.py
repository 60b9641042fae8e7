import json
import logging
import pickle
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

import fieldproc
import fieldsim
from fieldproc import InputError, Pipeline, References
from fieldproc.physics.jit import compiled_forms
from fieldsim import munition
from support.field import CUED, Field

MORTAR = munition("60mm").at(0.06, 0.09, 0.25, 40, 25)
DOCS = Path(__file__).parents[1] / "docs"


def plain(event):
    """Strict JSON, so that a NaN or one of numpy's own numbers fails."""
    return json.dumps(msgspec.to_builtins(event, enc_hook=np.ndarray.tolist), allow_nan=False)


def test_one_call_or_two_in_any_process_give_the_same_events():
    field = Field()
    shot = field.cart.shoot([MORTAR])
    copy = pickle.loads(pickle.dumps(field.pipeline))
    apart = copy.screen(shot, field.references), copy.analyse(shot, field.references)
    assert plain(apart) == plain(field.pipeline.run(shot, field.references))


def test_a_survey_keeps_each_carts_background_apart():
    one, other = (fieldsim.Cart(seed=seed, source=f"cart{seed}") for seed in (1, 2))
    shots = [one.background(), other.background(), one.shoot([MORTAR]), other.shoot([MORTAR])]
    results = [result for _, result in Pipeline().survey(shots)]
    assert [result and result.background_id for result in results] == [None, None, "cart1-1", "cart2-1"]


def test_a_shot_for_another_sensor_is_refused_by_name():
    shot = Field().cart.shoot([])
    with pytest.raises(InputError, match="no sensor is named 'em99'"):
        Pipeline().screen(replace(shot, sensor="em99"))
    with pytest.raises(InputError, match="4 transmitters and 12 receivers; metalmapper has 3 and 21"):
        Pipeline().screen(replace(shot, sensor="metalmapper"))


def gates(shot, chosen):
    return replace(shot, gates_s=shot.gates_s[chosen], volts=shot.volts[..., chosen])


RUINS = {
    "all NaN": lambda shot: replace(shot, volts=shot.volts * np.nan),
    "all infinite": lambda shot: replace(shot, volts=np.full_like(shot.volts, np.inf)),
    "all zero": lambda shot: replace(shot, volts=0 * shot.volts),
    "constant": lambda shot: replace(shot, volts=0 * shot.volts + 1e-3),
    "enormous": lambda shot: replace(shot, volts=shot.volts.astype(float) * 1e200),
    "minute": lambda shot: replace(shot, volts=shot.volts.astype(float) * 1e-200),
    "negated": lambda shot: replace(shot, volts=-shot.volts),
    "no current": lambda shot: replace(shot, current_a=0 * shot.current_a),
    "NaN current": lambda shot: replace(shot, current_a=np.nan * shot.current_a),
    "current in mA": lambda shot: replace(shot, current_a=900 * shot.current_a),
    "gates in order of nothing": lambda shot: replace(shot, volts=shot.volts[..., ::-1]),
    "gates all too early": lambda shot: replace(shot, gates_s=shot.gates_s / 1e4),
    "one gate": lambda shot: gates(shot, np.s_[:1]),
    "late gates only": lambda shot: gates(shot, np.s_[-3:]),
    "on the ground": lambda shot: replace(shot, height_m=0.0),
    "high in the air": lambda shot: replace(shot, height_m=3.0),
}


@pytest.mark.parametrize("ruin", RUINS)
@pytest.mark.parametrize("removed", [False, True])
def test_a_ruined_shot_of_a_munition_is_never_left_and_nothing_breaks(ruin, removed, caplog):
    caplog.set_level(logging.DEBUG, "fieldproc")
    field = Field(conditions=fieldsim.CLEAN)
    shot = RUINS[ruin](replace(field.cart.shoot([MORTAR]), background="removed" if removed else None))
    verdict, result = field.pipeline.run(shot, field.references)
    assert result.decision != "leave"
    assert result.reason
    assert plain((verdict, result))
    assert not [record for record in caplog.records if record.exc_info]


@pytest.mark.parametrize("chosen", [np.s_[::5], np.s_[:60:8], np.s_[10:50:12], np.s_[10:40:20]])
def test_few_gates_still_find_the_munition(chosen):
    field = Field()
    references = References(gates(field.references.background, chosen))
    result = field.pipeline.analyse(gates(field.cart.shoot([MORTAR]), chosen), references)
    assert result.decision != "leave"
    assert result.targets[0].depth_m == pytest.approx(0.25, abs=0.05)


def test_gates_before_the_first_usable_one_are_ignored():
    field = Field(screening={"first_gate_s": 2e-4})
    shot = field.cart.shoot([MORTAR])
    shot.volts[..., :5] = field.cart.sensor.saturation_v
    result = field.pipeline.analyse(shot, field.references)
    assert (result.action, result.match.name) == ("ok", "60mm")
    assert result.targets[0].polarizability.shape == (3, len(shot.gates_s))


def test_warming_up_leaves_nothing_to_compile():
    steps = []
    Pipeline().warm_up(lambda *step: steps.append(step))
    assert steps[-1][1] == steps[-1][2] > steps[0][1]
    before = compiled_forms()
    for sensor in CUED:
        shots = [shot for shot, _ in fieldsim.survey("faults", sensor, 6, checks=True)]
        for shot in shots:
            shot.volts.flags.writeable = shot.gates_s.flags.writeable = False
        assert all(plain(events) for events in Pipeline().survey(shots))
    assert compiled_forms() == before


def test_the_client_never_loads_numba():
    script = "import sys; from fieldproc import Client, Shot, read_archive; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_public_name_is_documented():
    page = (DOCS / "api.md").read_text("utf-8")
    assert [name for name in fieldproc.__all__ if f"`{getattr(fieldproc, name).__name__}" not in page] == []


def test_every_setting_and_problem_code_is_documented():
    settings = (DOCS / "settings.md").read_text("utf-8")
    keys = fieldproc.ScreeningSettings.__struct_fields__ + fieldproc.AnalysisSettings.__struct_fields__
    assert [key for key in keys if f"`{key}`" not in settings] == []
    source = "".join(path.read_text("utf-8") for path in Path(fieldproc.__file__).parent.rglob("*.py"))
    codes = set(re.findall(r'Problem\(\s*"(\w+)"', source))
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    assert len(codes) > 20
    assert [code for code in codes if f"`{code}`" not in manual] == []


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cart = fieldsim.Cart()
    fieldproc.write_archive("survey.shots", [cart.background(), cart.shoot([MORTAR], flag="F7")])
    for example in re.findall(r"```python\n(.*?)```", (DOCS / "api.md").read_text("utf-8"), re.DOTALL):
        exec(example, {})
    assert capsys.readouterr().out.count("F7 dig Matches 60mm") == 2
