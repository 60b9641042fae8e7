"""Synthetic cued surveys with known truth, and their replay to a daemon.

cart = Cart("temtads-2x2", seed=1)
background = cart.background()
shot = cart.shoot([munition("60mm").at(0.1, 0.0, depth_m=0.3, dip_deg=20)], flag="A17")
cart.truth.items[0].position_m

for shot, truth in survey("site", "metalmapper", flags=50, seed=1): ...
"""

from fieldsim.cart import Cart
from fieldsim.conditions import CLEAN, Conditions
from fieldsim.faults import FAULTS
from fieldsim.items import Item, fragment, munition, plate, ring, rod, sphere
from fieldsim.surveys import survey
from fieldsim.truth import Truth

__all__ = [
    "CLEAN",
    "FAULTS",
    "Cart",
    "Conditions",
    "Item",
    "Truth",
    "fragment",
    "munition",
    "plate",
    "ring",
    "rod",
    "sphere",
    "survey",
]
