"""The demonstration library. It is unfit for dig decisions.

The numbers were fitted to model-made readings of the class medians that Lindsey Heagy plotted in
lheagy/uxo-feature-design (MIT). They follow those readings to 13 % rms from 0.154 to 2.42 ms and are
extrapolated outside that range. The unit is assumed to be m^3/s.
"""

import functools

import numpy as np

from fieldproc.model.library import Library, LibraryItem

# Diameter and length in metres, then (k, beta, gamma) of k t^-beta exp(-gamma t), t in ms,
# along the item's axis and across it.
_MUNITIONS = {
    "37mm": (0.037, 0.115, (0.29, 1.0, 0.18), (0.0456, 1.23, 0.41)),
    "40mm": (0.04, 0.17, (0.2431, 1.08, 0.36), (0.0591, 1.25, 0.62)),
    "57mm": (0.057, 0.17, (0.73, 1.19, 0.15), (0.2342, 1.35, 0.26)),
    "60mm": (0.06, 0.245, (1.4661, 0.88, 0.46), (0.4513, 0.76, 1.04)),
    "2.36in": (0.06, 0.4, (1.9527, 0.92, 0.29), (0.2547, 1.28, 0.8)),
    "75mm": (0.075, 0.28, (2.2, 1.15, 0.14), (0.7109, 1.29, 0.23)),
    "81mm": (0.081, 0.35, (3.1, 1.14, 0.14), (0.6309, 1.15, 0.37)),
    "105mm": (0.105, 0.465, (5.7222, 1.1, 0.17), (1.45, 1.23, 0.22)),
    "4.2in": (0.107, 0.42, (6.3, 1.16, 0.12), (2.0751, 1.25, 0.18)),
    "155mm": (0.155, 0.6, (14.0, 1.11, 0.19), (4.559, 1.11, 0.22)),
    "ISO-small": (0.033, 0.102, (0.4012, 0.93, 0.48), (0.029, 1.49, 0.52)),
    "ISO-medium": (0.06, 0.203, (2.3056, 0.82, 0.37), (0.33, 1.43, 0.4)),
    "ISO-large": (0.114, 0.305, (6.1986, 1.01, 0.13), (2.6295, 1.18, 0.35)),
}


@functools.cache
def demonstration_library() -> Library:
    """Ten munitions and three standard pipe sections, from 0.04 to 30 ms."""
    times_ms = np.geomspace(0.04, 30, 80)
    items = [
        LibraryItem(
            name=name,
            toi=True,
            times_s=times_ms * 1e-3,
            polarizability=np.array(
                [
                    k * times_ms**-beta * np.exp(-gamma * times_ms)
                    for k, beta, gamma in (along, across, across)
                ]
            ),
            diameter_m=diameter,
            length_m=length,
        )
        for name, (diameter, length, along, across) in _MUNITIONS.items()
    ]
    return Library(items=tuple(items), nominal=True)
