"""Where a file of readings says whose each value is: in a column or two, or in its name."""

import re
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from ..errors import FormatError, quoted
from ..export import unguarded
from ..tables.headers import Column, plain
from ..tables.ids import Ids, headed, note_match, words
from ..tables.quantities import KINDS
from ..tables.sheets import Sheet
from ..tables.table import Table
from ..tables.timing import Timing
from ..text.notes import Alike

_JOINERS = ("/", "-", "_", ".", " ", "")
_TITLED = re.compile(r"(?:log|site|location|well|sensor)(?: name| id)?\W+(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Naming:
    """The columns whose cells make up a row's id. With none, `text` is the id of every row;
    otherwise it stands between the cells."""

    columns: tuple[Column, ...]
    text: str = "/"

    def of(self, cells: list[str]) -> str:
        parts = [unguarded(str(cells[one.index])) for one in self.columns]
        return self.text.join(filter(None, parts)) if parts else self.text


def chosen_naming(table: Table, choice: str, ids: Ids) -> Naming:
    """The column that the user named, or the columns, with commas between them."""
    whole = "," not in choice or any(plain(choice) == plain(one.name) for one in table.columns)
    parts = [choice] if whole else choice.split(",")
    columns = tuple(table.chosen("sensor", part.strip()) for part in parts)
    return _fitting(table, columns, ids) or Naming(columns)


def pair_of_columns(table: Table, timing: Timing, taken: list[Column], ids: Ids) -> Naming | None:
    """Two columns, such as a borehole and its tip, that tell the sensors apart only together."""
    texts, numbers = table.spare_words(taken), table.spare_numbers(taken)
    rows = [cells for cells in table.first_rows if len(cells) >= len(table.columns)]
    if not texts or table.sheet.options.field or any(plain(one.name) in KINDS for one in texts):
        return None

    def distinct(*columns: Column) -> int:
        return len({tuple(cells[one.index] for one in columns) for cells in rows})

    counts = [one for one in numbers if all(map(str.isdigit, table.sample(one)))]
    counts = counts if len(numbers) > 1 or table.sheet.options.value else []
    labels = [one for one in table.columns if one in texts or one in counts][:6]
    pairs = [(one, other) for one, other in permutations(labels, 2) if one in texts]
    # "s1" beside a flag of 1 is not s11.
    whole = any(ids.known.intersection(table.sample(one)) for one in texts)
    found = [naming for pair in pairs if not whole and (naming := _fitting(table, pair, ids))] or [
        Naming(pair)
        for pair in pairs
        if (pair[0].index < pair[1].index or pair[1] in counts)
        and distinct(*timing.columns, *pair) == len(rows)
        # Downloads that overlap repeat their values too.
        and distinct(*(c for c in table.columns if c != pair[1])) > 0.7 * len(rows)
        and all(
            distinct(*timing.columns, one) < 0.7 * len(rows) and distinct(one) <= len(rows) / 2
            for one in pair
        )
    ]
    if len(found) != 1:
        return None
    first, second = found[0].columns
    table.sheet.note(
        f"the sensors are named from columns {first} and {second}, as in "
        f"{quoted(found[0].of(rows[0]))}."
    )
    return found[0]


def _fitting(table: Table, columns: tuple[Column, ...], ids: Ids) -> Naming | None:
    """The way of joining these cells that gives ids of the layout."""
    rows = [cells for cells in table.first_rows if len(cells) >= len(table.columns)]
    rows = [cells for cells in rows if all(cells[one.index] for one in columns)]
    namings = (Naming(columns, joiner) for joiner in (_JOINERS if ids.known else ()))
    return next((one for one in namings if ids.known.intersection(map(one.of, rows))), None)


def identified(
    sheet: Sheet, text: str, line: int, ids: Ids, spellings: dict[str, str], exact: bool
) -> str:
    """The id that a cell stands for, or else its text. `spellings` keeps the cell of each id."""
    if not text:
        raise sheet.error("the sensor is missing. Fill it in, or delete the row.", line)
    name = ids.only(text)
    if name is None or (exact and words(name) != words(text)):
        return text
    if words(spellings.setdefault(name, text)) != words(text):
        raise sheet.error(
            f"both {quoted(spellings[name])} and {quoted(text)} fit the sensor {quoted(name)}. "
            "Export only one of them, or write the whole name in the layout.",
            line,
        )
    if name != text:
        note_match(sheet, text, name)
    return name


def headed_columns(table: Table, columns: list[Column], ids: Ids) -> dict[str, Column]:
    wordy = set(table.spare_words(()))
    return headed(table.sheet, columns, ids, [one for one in columns if one not in wordy])


def column_of_ids(table: Table, taken: list[Column], ids: Ids) -> Column | None:
    """The column that holds ids of the layout, if one does."""
    if not ids.known:
        return None
    texts = table.spare_words(taken)
    holding = [one for one in texts if ids.known.intersection(table.sample(one))]
    if len(holding) == 1:
        return holding[0]
    titled = [one for one in table.columns if ids.known & {one.name, one.header}]
    if not titled and not holding:
        holding = [one for one in texts if any(map(ids.only, set(table.sample(one))))]
        if len(holding) == 1 and all(map(ids.only, table.sample(holding[0])[:1])):
            return holding[0]
    named = table.named("sensor", [*taken, *titled])
    return named if named and any(map(ids.only, table.sample(named))) else None


def column_of_names(table: Table, timing: Timing, taken: list[Column]) -> Column | None:
    """The column of sensors where no id shows it, or None if each sensor has a column."""
    if named := table.named("sensor", taken):
        return named
    texts = table.spare_words(taken)
    moments = list(zip(*map(table.sample, timing.columns), strict=False))
    has_value = table.named("value", [*taken, *texts]) is not None
    if texts and (has_value or table.sheet.options.value or len(set(moments)) < len(moments)):
        if len(texts) > 1:
            raise table.unfilled("sensor", texts)
        return texts[0]
    if has_value:
        raise FormatError(f"{table.unfilled('sensor')} Name a file of one sensor after its id.")
    return None


def sensor_of_file(table: Table, path: Path, taken: list[Column], ids: Ids) -> str | None:
    """The id in the file's name or in its title, unless a column names the sensors."""
    stem = Path(path.name.removesuffix(".gz")).stem
    titles = map(_TITLED.fullmatch, table.sheet.text_above(table.outline.first_line))
    titled = {name for found in titles if found and (name := ids.only(found[1]))}
    name = ids.only(stem) or (titled.pop() if len(titled) == 1 else None)
    if name is None:
        return None
    named = table.named("sensor", taken)
    cells = table.sample(named) if named else []
    counts_rows = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    # In "s1-s9.csv", a column "s9" is another sensor.
    others = (one.name for one in table.columns if any(map(str.isdigit, one.name)))
    if not counts_rows or any(other.casefold() in words(stem) for other in others):
        return None
    place = "name" if ids.only(stem) else "title"
    table.sheet.note(
        f"the sensor {name} was taken from the {place} of the file.",
        Alike(name, f"the sensors {{}} were taken from the {place}s of the files.", 4),
    )
    return name
