"""A picture of library items' curves."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from fieldproc.model.library import LibraryItem
from fieldproc.ui.safe_text import printable

MOST_PANELS = 48

_CURVES = (("L1", "#0b4f8a", "-"), ("L2", "#d1600b", "--"), ("L3", "#3b8a3e", ":"))


def library_figure(items: Sequence[LibraryItem], nominal: bool) -> Figure:
    """A log-log panel for each name, with all of its entries, on shared axes."""
    names = list(dict.fromkeys(item.name for item in items))
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(1.5 + 2.8 * columns, 1.2 + 2.3 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for name, panel in zip(names, panels, strict=False):
        entries = [item for item in items if item.name == name]
        for entry in entries:
            for curve, (label, colour, dashes) in zip(entry.polarizability, _CURVES, strict=True):
                panel.loglog(entry.times_s * 1e3, curve, dashes, color=colour, label=label)
        panel.set_title(printable(name)[:32] + f" ({len(entries)})" * (len(entries) > 1), parse_math=False)
        panel.tick_params(labelbottom=True)
        panel.grid(alpha=0.3)
    for panel in panels[len(names) :]:
        panel.remove()
    # A curve that ends in an exponential would otherwise take up most of the axis.
    peaks = [item.polarizability.max() for item in items]
    floor = max(min(item.polarizability.min() for item in items), 1e-4 * min(peaks))
    panels[0].set_ylim(floor / 1.5, 1.5 * max(peaks))
    panels[0].legend(handles=panels[0].lines[:3], fontsize="small")
    figure.supxlabel("Time (ms)")
    figure.supylabel("Polarizability (m\u00b3/s)")
    if nominal:
        figure.suptitle("Nominal library: unfit for dig decisions", color="#b00020")
    return figure
