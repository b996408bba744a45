"""Which of a logger's columns are arrays, which are covariates, and which are housekeeping."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config.fields import name_fault
from ...monitoring.records.array import OWN, Floats


def _words(pattern: str) -> re.Pattern[str]:
    """Any of these words in a name, as `_spaced` writes it."""
    return re.compile(rf"\b(?:{pattern})\b")


_HOUSEKEEPING = _words(
    r"rec(?:ord|no|num|nbr)?|(?:v ?)?bat\w*|supply|lithium|p ?temp|panel|rssi|snr|status|flags?|"
    r"errors?|skipped\w*|watchdog\w*|uptime|serial|counter|index|signature|checksum|f ?cnt|seq\w*"
)
_SPIKY = _words(r"rain\w*|precip\w*|wind\w*|gust")
_WARMTH = _words(r"\w*temp(?:erature|eratur|erat)?|therm\w*|tair|air|ambient|t")
_LOADS = _words(r"lev(?:el)?|water|reservoir|stage|tide|baro\w*|atm\w*|load|force")
_DEGREES = re.compile(r"(?:°|º|deg(?:rees?)?\.? ?_?)[cf]|c|k|celsius|fahrenheit", re.IGNORECASE)
_MOST_COVARIATES = 3  # of a kind; each brings eight terms to the model


@dataclass(frozen=True)
class Group:
    """Columns that make one array."""

    name: str
    unit: str
    sensors: tuple[str, ...]
    covariates: tuple[str, ...] = ()


def grouped(
    series: Mapping[str, Floats], units: Mapping[str, str]
) -> tuple[list[Group], dict[str, list[str]]]:
    """The arrays, the largest first, and the columns that are left out for each reason."""
    left_out = defaultdict(list)
    for name, (_, values) in series.items():
        left_out[_useless(name, values, len(series))].append(name)
    names = left_out.pop("", [])
    warm = [one for one in names if _is_warmth(one, units.get(one, ""))]
    # Numbered levels or loads are piezometers or anchors, and are watched themselves.
    loads = [one for one in names if _LOADS.search(_spaced(one)) and "#" not in _stem(one)]
    loads = [one for one in loads if one not in warm]
    own = [one for one in names if one not in (*warm, *loads)]
    if not own:  # They are what is watched.
        own, warm, loads = (
            (loads, warm, [])
            if 0 < len(warm) <= len(loads)
            else (warm or loads, [], loads * bool(warm))
        )
    groups, shared = [], warm
    patterns = [(family, _pattern(family, warm)) for family in _families(own, units)]
    for family, pattern in patterns:
        shared = [one for one in shared if one not in [pattern.replace(OWN, s) for s in family]]
    for family, pattern in patterns:
        covariates = [pattern] * bool(pattern) + _spread(shared) + loads[:_MOST_COVARIATES]
        groups.append(
            Group(_name(family, units), units.get(family[0], ""), (*family,), (*covariates,))
        )
    for family in _families(shared, units) if len(shared) > _MOST_COVARIATES else ():
        groups.append(Group(_name(family, units), units.get(family[0], ""), (*family,)))
    return _distinct(groups), dict(left_out)


def _spaced(name: str) -> str:
    """Its words in small letters: air temp, for AirTemp_2."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _useless(name: str, values: Floats, columns: int) -> str:
    """Why a column is not watched, or "" if it is."""
    if name_fault(name):
        return "its name cannot be an id"
    if columns == 1:
        return ""
    if _HOUSEKEEPING.search(_spaced(name)) or (
        len(values) > 8 and np.mean(np.diff(values) == 1) > 0.9
    ):
        return "the logger's housekeeping"
    if _SPIKY.search(_spaced(name)):
        return "rain or wind"
    return "" if np.ptp(values) else "never changes"


def _is_warmth(name: str, unit: str) -> bool:
    by_name = unit.lower() in ("", "ohm", "ohms", "ω")
    return bool(_WARMTH.search(_spaced(name)) if by_name else _DEGREES.fullmatch(unit))


def _stem(name: str) -> str:
    return re.sub(r"[-+]?\d+(?:[.,]\d+)?", "#", name).casefold()


def _families(names: Sequence[str], units: Mapping[str, str]) -> list[list[str]]:
    """Columns of one unit. Without one, those that differ only in a number; then the rest."""
    by_key = defaultdict(list)
    for name in names:
        by_key[units.get(name) or f" {_stem(name)}"].append(name)
    families, rest = [], set()
    for key, members in by_key.items():
        numbers = [int(number) for one in members for number in re.findall(r"\d+", one)[:1]]
        # One letter with scattered numbers, such as J188, is the code of a station.
        coded = len(_spaced(members[0])) < 2 and numbers and np.ptp(numbers) >= 3 * len(members)
        if key.startswith(" ") and (len(members) < 2 or coded):
            rest.update(members)
        else:
            families.append(members)
    families += [[one for one in names if one in rest]] * bool(rest)
    return sorted(families, key=len, reverse=True)


def _pattern(sensors: Sequence[str], warm: Sequence[str]) -> str:
    """Such as "{sensor}_T", if each sensor has a thermometer of its own."""
    patterns = (one.replace(sensors[0], OWN) for one in warm if sensors[0] in one)
    return next((one for one in patterns if {one.replace(OWN, s) for s in sensors} <= {*warm}), "")


def _spread(names: Sequence[str]) -> list[str]:
    rows = np.linspace(0, len(names) - 1, min(len(names), _MOST_COVARIATES)).round()
    return [names[int(row)] for row in rows]


def _name(sensors: Sequence[str], units: Mapping[str, str]) -> str:
    """What their names share, or else their unit."""
    first, last = (re.sub(r"[\d\W_]+", "-", one) for one in (min(sensors), max(sensors)))
    shared = next((first[:i] for i in range(len(first), 0, -1) if first[:i] == last[:i]), "")
    unit = re.sub(r"\W+", "-", units.get(sensors[0], "")).strip("-_")
    return (
        shared.strip("-").lower()[:40]
        if len(shared.strip("-")) > 1
        else f"sensors-{unit}".strip("-")
    )


def _distinct(groups: Sequence[Group]) -> list[Group]:
    names = [group.name for group in groups]
    return [
        replace(one, name=f"{one.name}-{names[:i].count(one.name) + 1}")
        if names.count(one.name) > 1
        else one
        for i, one in enumerate(groups)
    ]
