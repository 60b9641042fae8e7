"""Libraries made of the demonstration munitions and of fieldsim's scrap."""

import numpy as np

from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.library import Library, LibraryItem

ITEMS = {item.name: item for item in demonstration_library().items}


def library(*items):
    return Library(items=tuple(ITEMS.get(item, item) for item in items))


def clutter_entry(name, item):
    times_s = np.geomspace(8e-5, 3e-2, 50)
    return LibraryItem(
        name=name, toi=False, times_s=times_s, polarizability=item.polarizability(times_s) + 1e-30
    )
