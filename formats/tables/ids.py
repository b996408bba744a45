"""Find a layout's ids in a file's headers, cells or name."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache

from ..errors import listed, quoted
from ..text.notes import Alike
from ..text.numbers import is_known_unit
from .headers import Column, column
from .sheets import Sheet

# "s1.2" and "s1-2" are one word, so that neither is taken for s1.
_WORD = re.compile(r"[^\W_]+(?:[.-]\d{1,3}(?!\d))*")
_LABELLED = re.compile(r"[:=]\s*\"?([^\W_]+)(?![\w.-])")


def words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(text[:500].casefold()))


class Ids:
    """The ids that are expected. `fit(text)` gives those that a longer text may stand for."""

    def __init__(self, sensors: Collection[str] | None) -> None:
        self.given = sensors is not None
        self.known = frozenset(sensors or ())
        self.fit = lru_cache(maxsize=4096)(self._fit)

    def only(self, text: str) -> str | None:
        found = self.fit(text)
        return found[0] if len(found) == 1 else None

    @cached_property
    def _by_words(self) -> dict[tuple[str, ...], list[str]]:
        found: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for name in sorted(self.known):
            if words(name):
                found[words(name)].append(name)
        return dict(found)

    @cached_property
    def _lengths(self) -> list[int]:
        return sorted({len(key) for key in self._by_words}, reverse=True)

    def _fit(self, text: str) -> tuple[str, ...]:
        if text in self.known or not self.known:
            return (text,) if self.known else ()
        parts = words(text)
        if parts in self._by_words:
            # Marks tell ids apart: "A+" is not "A-".
            same = self._by_words[parts]
            return tuple(name for name in same if _marks(name) == _marks(text))
        labelled = set(_LABELLED.findall(text.casefold()))
        found: list[str] = []
        used: set[int] = set()
        for length in self._lengths:
            for at in range(len(parts) - length + 1):
                key, span = parts[at : at + length], set(range(at, at + length))
                # A number or one letter occurs by chance, unless it follows a label, as in "id: 7".
                weak = length == 1 and (len(key[0]) == 1 or key[0].isdigit())
                if key in self._by_words and not span <= used and (not weak or key[0] in labelled):
                    found += self._by_words[key]
                    used |= span
        return tuple(dict.fromkeys(found))


def _marks(text: str) -> str:
    return re.sub(r"[\w\s]|(?<=\w)-(?=\w)", "", text)


def headed(
    sheet: Sheet, columns: list[Column], ids: Ids, loose: Collection[Column] = ()
) -> dict[str, Column]:
    """Each sensor's column, which may be none. Those in `loose` may have more than the id."""
    found: dict[str, Column] = {}
    for one in columns:
        name = one.header if one.header in ids.known else one.name
        if ids.given and name not in ids.known:
            continue
        if not name or name in found:
            fault = f"has the name of column {found[name].index + 1}" if name else "has no header"
            raise sheet.error(f"column {one} {fault}; head each with its sensor's id.")
        found[name] = one
    if ids.given and len(found) < len(ids.known):
        exact = set(found.values())
        found |= _within_headers(sheet, [one for one in loose if one not in exact], ids, found)
    return dict(sorted(found.items(), key=lambda item: item[1].index))


def note_unused(sheet: Sheet, columns: list[Column], used: Collection[Column]) -> None:
    used = set(used)
    for other in (quoted(one.header) for one in columns if one.header and one not in used):
        sheet.note(
            f"the column {other} is not in a layout, and was left out.",
            Alike(other, "columns that are not in a layout were left out: {}.", 4),
        )


def note_match(sheet: Sheet, text: str, sensor: str) -> None:
    pair = f"{quoted(text)} as {sensor}"
    sheet.note(
        f"{quoted(text)} was read as the sensor {sensor}.",
        Alike(pair, "ids were found in other spellings or longer names: {}.", 2),
    )


def _within_headers(
    sheet: Sheet, columns: list[Column], ids: Ids, exact: Collection[str]
) -> dict[str, Column]:
    fields = [set(words(name)) for name in (sheet.options.field or "").split(",") if name]
    fitting: dict[str, list[Column]] = defaultdict(list)
    respelt: set[str] = set()
    for one in columns:
        text = one.name if is_known_unit(column(0, one.header).unit or "") else one.header
        if fields and not any(field <= set(words(one.header)) for field in fields):
            continue
        if (name := ids.only(text)) and name not in exact:
            fitting[name].append(one)
            respelt |= {name} if words(text) == words(name) else set()
    # Where most columns bear just an id, "s8 battery" is something else than s8.
    if len(fitting) - len(respelt) < len(exact) + len(respelt):
        fitting = {name: fitting[name] for name in respelt}
    found: dict[str, Column] = {}
    for name, fits in fitting.items():
        fits = [one for one in fits if words(name) in (words(one.name), words(one.header))] or fits
        if len(fits) > 1:
            raise sheet.error(
                f"several columns fit the sensor {quoted(name)}: {listed(c.header for c in fits)}. "
                f"Give a word that only one of them has as {sheet.options.spell('field', 'NAME')}."
            )
        found[name] = one = fits[0]
        note_match(sheet, one.header, name)
        if one.unit and name in ids.fit(one.unit):  # the brackets held the id, and not a unit
            found[name] = replace(one, unit=column(0, one.name).unit)
    return found
