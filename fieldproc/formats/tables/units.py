"""The units that a table may state, and how people spell them."""

import re
import unicodedata
from collections.abc import Mapping

from fieldproc.model.projections import FOOT_M, SURVEY_FOOT_M

# Each spelling, as `unit_key` folds it, and its size in the unit that ends the column's own name.
Units = Mapping[str, float]


def _units(*spellings: tuple[str, float]) -> Units:
    return {word: size for words, size in spellings for word in words.split()}


METRES = _units(
    ("m meter meters metre metres mtr", 1),
    ("cm centimeter centimeters centimetre centimetres", 0.01),
    ("mm millimeter millimeters millimetre millimetres", 0.001),
    ("dm decimeter decimeters decimetre decimetres", 0.1),
    ("km kilometer kilometers kilometre kilometres", 1000),
    ("in inch inches", 0.0254),
    ("ft foot feet ift intft intlft intlfeet ftintl internationalfoot internationalfeet", FOOT_M),
    ("ftus usft sft usfoot usfeet footus feetus surveyft surveyfoot surveyfeet", SURVEY_FOOT_M),
    ("ussurveyft ussurveyfoot ussurveyfeet ftussurvey feetussurvey ftsurvey feetsurvey", SURVEY_FOOT_M),
)
MILLISECONDS = _units(
    ("ms msec millisecond milliseconds", 1),
    ("s sec second seconds", 1e3),
    ("us \u03bcs usec microsecond microseconds", 1e-3),
)
DEGREES = _units(("deg degree degrees dd decdeg decimaldegrees dms", 1))
# These leave open which foot is meant. On a map, the two differ by metres.
ANY_FOOT = ("ft", "foot", "feet")

_MARKS = {'"': "in", "\u2033": "in", "'": "ft", "\u2032": "ft", "\u00b0": "deg"}


def unit_key(text: str) -> str:
    """A unit without case, brackets or stops: `(U.S. ft)` is `usft`."""
    bare = text.strip("()[] ")
    return _MARKS.get(bare) or re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", bare).casefold())
