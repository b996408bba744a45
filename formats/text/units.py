"""Tell whether two spellings mean one unit. Nothing is ever converted."""

import re
import unicodedata
from functools import lru_cache

# Each unit's spellings, in lower case and without spaces.
_SPELLINGS = {
    "µm/m": r"(?:[uμ]|micro-?)(?:ε|e|eps|str|strains?)|[uμ]m/m|[uμ]in/in",
    "mm/m": r"mm/m|mε|millistrains?",
    "°C": r"(?:°|o|deg(?:rees?)?[._]?)?c(?:elsius)?",
    "°F": r"(?:°|o|deg(?:rees?)?[._]?)?f(?:ahrenheit)?",
    "°": r"°|deg(?:rees?)?",
    "%": r"%(?:rh?|r\.?f\.?)?|rh%|percent",
    "µm": r"[uμ]m|microns?|micromet(?:re|er)s?",
    "mm": r"mm|millimet(?:re|er)s?",
    "cm": r"cm|centimet(?:re|er)s?",
    "m": r"m|met(?:re|er)s?",
    "km": r"km|kilomet(?:re|er)s?",
    "in": r"in|inch(?:es)?",
    "ft": r"ft|feet|foot",
    "V": r"v|volts?",
    "mV": r"mv|millivolts?",
    "Ω": r"ω|ohms?",
    "hPa": r"hpa|mbar|millibars?",
    "kPa": r"kpa|kn/m2",
    "MPa": r"mpa|n/mm2|mn/m2",
    "µrad": r"[uμ]rad|microradians?",
    "digits": r"digits?",
    **{unit: unit.lower() for unit in ("Pa", "bar", "psi", "ksi", "N", "kN", "kg", "lbf", "kip")},
    **{unit: unit.lower() for unit in ("Hz", "kHz", "mA", "mV/V", "rad", "mrad", "arcsec", "K")},
}
# A strain or a tilt is a ratio, and these are the same ratio.
_EQUAL = ({"mm/m", "mrad"}, {"µm/m", "µrad"})


def is_same_unit(one: str, other: str) -> bool:
    pair = {_known(one) or _folded(one), _known(other) or _folded(other)}
    return len(pair) == 1 or pair in _EQUAL


def is_other_unit(one: str, other: str) -> bool:
    """Whether the two differ for certain. A spelling that is not known may mean anything."""
    return bool(_known(one) and _known(other)) and not is_same_unit(one, other)


@lru_cache(maxsize=256)
def _known(unit: str) -> str | None:
    text = _folded(unit).lower()
    return next((name for name, spelt in _SPELLINGS.items() if re.fullmatch(spelt, text)), None)


def _folded(unit: str) -> str:
    return "".join(unicodedata.normalize("NFKC", unit).replace("u", "μ", unit[:1] == "u").split())
