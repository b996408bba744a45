"""A sheet with a header: choosing its columns, and walking its rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import FormatError, listed, quoted
from ..text.cuts import judge_cell
from ..text.delimited import SPACES, Row
from ..text.notes import Alike
from ..text.numbers import meanings, quantity, says_no_value
from ..text.times import datetimes
from ..text.zones import zone_above
from .decimals import Decimals
from .headers import USUAL_NAMES, Column, plain, usual_names
from .headers import column as read_header
from .outline import Outline, find_outline, is_figure
from .sheets import Sheet


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    outline: Outline

    @property
    def columns(self) -> list[Column]:
        return self.outline.columns

    @property
    def has_header(self) -> bool:
        return bool(self.outline.preamble)

    @cached_property
    def decimals(self) -> Decimals:
        return Decimals(self.sheet, self.outline.first_line)

    def sample(self, column: Column) -> list[str]:
        """The first cells of a column, without those that are empty or say "no value"."""
        cells = (cells[column.index] for cells in self.first_rows if column.index < len(cells))
        return [cell for cell in cells if not says_no_value(cell)]

    @cached_property
    def first_rows(self) -> list[list[str]]:
        first, end = self.outline.first_line, self.outline.end or self.sheet.sample[-1][0] + 1
        return [
            cells
            for line, cells in self.sheet.sample
            if first <= line < end
            and cells not in self.outline.preamble
            and not (cells[0][:1] == "#" and self._is_comment(cells))
        ]

    @cached_property
    def labels(self) -> list[tuple[str, Column]]:
        """The columns that hold no figures, each with its name as `plain` spells it."""
        return [(plain(c.name), c) for c in self.columns if c.index not in self.outline.figures]

    def chosen(self, role: str, choice: str) -> Column:
        """The column that the user named, by its header, its name without a unit, or its number."""
        for matches in (
            [column for column in self.columns if column.header == choice],
            [column for column in self.columns if plain(column.header) == plain(choice) != ""],
            [column for column in self.columns if plain(column.name) == plain(choice) != ""],
            [column for column in self.columns if str(column.index + 1) == choice],
        ):
            if matches:
                return self._only(role, matches)
        raise self.sheet.error(
            f"there is no column {quoted(choice)} for {self.sheet.options.spell(role, 'COLUMN')}. "
            f"{self._inventory()}"
        )

    def named(
        self, role: str, taken: Collection[Column], others: Iterable[str] = ()
    ) -> Column | None:
        """The column with one of the role's usual names."""
        free = [column for column in self.columns if column not in taken]
        for names in usual_names(role, others):
            matches = [column for column in free if plain(column.name) in names]
            if role in ("x", "y"):
                # "Location" may just as well hold words.
                matches = [column for column in matches if not self._holds_words(column)] or [
                    column for column in matches if plain(column.name) == role
                ]
            if matches:
                return self._only(role, matches)
        return None

    def starting_with(self, role: str, taken: Collection[Column]) -> Column | None:
        """The column of figures whose first word names the role, as in "Distance from pier"."""
        starts = {name for name in set().union(*usual_names(role)[:2]) if len(name) > 3}
        matches = [
            column
            for column in self.columns
            if column not in taken
            and column.index in self.outline.figures
            and plain(column.name).partition(" ")[0] in starts
        ]
        return self._only(role, matches) if matches else None

    def spare_numbers(self, taken: Collection[Column]) -> list[Column]:
        """The columns of numbers that have no role yet, except those that count the rows."""
        spare = [
            column
            for column in self.columns
            if column not in taken
            and column.index in self.outline.figures
            and any(meanings(cell) or quantity(cell) for cell in self.sample(column))
        ]
        counters = usual_names("counter")[0] if self.has_header else set()
        return [
            column
            for column in spare
            if plain(column.name) not in counters or not all(map(str.isdigit, self.sample(column)))
        ]

    def lone_number(self, role: str, taken: Collection[Column], hint: str = "") -> Column:
        """The only column of numbers left, which then has the role whatever its name."""
        spare = self.spare_numbers(taken)
        # A column that starts empty, or has marks in its cells, may be the one that was meant.
        doubtful = [
            column
            for column in self.columns
            if column.header
            and column not in taken
            and column.index not in self.outline.figures
            and not self._holds_words(column)
        ]
        if len(spare or doubtful) != 1:
            raise self.unfilled(role, spare, hint)
        if spare and doubtful:
            self.sheet.note(
                f'column {spare[0]} was read as "{role}", because column {doubtful[0]} does not '
                f"start with plain numbers. Choose with {self.sheet.options.spell(role, 'COLUMN')}."
            )
        return (spare or doubtful)[0]

    def spare_words(self, taken: Collection[Column]) -> list[Column]:
        free = (column for column in self.columns if column not in taken)
        return [c for c in free if c.index not in self.outline.figures and self.sample(c)]

    def unfilled(self, role: str, candidates: Sequence[Column] = (), hint: str = "") -> FormatError:
        option = self.sheet.options.spell(role, "COLUMN")
        if len(candidates) > 1:
            choices = ", ".join(map(str, candidates[:8])) + (", …" if candidates[8:] else "")
            return self.sheet.error(
                f'more than one column could be "{role}": {choices}. Choose with {option}.{hint}'
            )
        return self.sheet.error(
            f'there is no column for "{role}". {self._inventory()} Give one that header, or '
            f"choose it with {option}. If the header is on another line, give "
            f"{self.sheet.options.spell('header', 'LINE')}."
        )

    def rows(
        self,
        key: Column | None = None,
        on_table: Callable[[int, list[Column]], None] | None = None,
    ) -> Iterator[Row]:
        """The rows of data, each at least as wide as the header.

        A later row that holds the header of `key` starts another table. Its cells are moved to
        where the first table has them, or else to the end. `on_table` gets its line and columns.
        """
        width, first_line = len(self.columns), self.outline.first_line
        preamble = self.outline.preamble
        mark = preamble[0][key.index] if key and preamble and key.header else None
        known, order, its_width = list(self.columns), None, width
        remarks: list[Row] = []
        for row in self.sheet.rows():
            line, cells = row
            if line < first_line:
                continue
            if mark and mark in cells and (order or cells != preamble[0]) and _is_header(cells):
                if not zone_above(text[0] for _, text in remarks):
                    remarks.clear()
                columns = _among(known, cells)
                places = {one.index: at for at, one in enumerate(columns)}
                order, its_width = [places.get(one.index) for one in known], len(cells)
                self.sheet.note("the file holds several tables; all were read as one.")
                if on_table:
                    on_table(line, columns)
                continue
            if cells in preamble:
                self.sheet.note("the header is repeated further down; all parts were read as one.")
                continue
            if cells[0][:1] == "#" and self._is_comment(cells):
                if key:
                    self._note_zone(row)
                continue
            if (len(cells) < 2 or not cells[1]) and self._is_remark(cells):
                remarks.append(row)
                continue
            if remarks:
                raise self.sheet.error(
                    f"{quoted(remarks[0][1][0])} interrupts the table. Complete or delete the "
                    "row, or start it with # to make it a comment.",
                    remarks[0][0],
                )
            if order:
                if len(cells) < its_width:
                    self._is_cut(row, drop=False)
                cells = cells if len(cells) == its_width else self._fitted(line, cells, its_width)
                yield line, ["" if at is None else cells[at] for at in order]
            elif len(cells) == width:
                yield row
            else:
                fitted = self._fitted(line, cells, width)
                if not (len(cells) < width and self._is_cut(row, drop=key is not None)):
                    yield line, fitted
        if remarks:
            for remark in remarks if key else ():
                self._note_zone(remark)
            line, cells = remarks[0]
            self.sheet.note(
                f"the text from line {line} on was left out: {quoted(cells[0])}.",
                Alike(quoted(cells[0]), "the text under the table was left out: {}.", 3),
            )

    def _is_cut(self, row: Row, *, drop: bool) -> bool:
        """Whether to leave out a short row, as its last cell is cut too."""
        line, cells = row
        if not self.sheet.delimiter or len(cells) >= self._usual_width:
            return False
        first = self.first_rows[:20] if drop else []
        above = [one[len(cells) - 1] for one in first if len(one) > len(cells)]
        cut = judge_cell(cells[-1], above) == "cut"
        fate = "cut short, and left out" if cut else "short of cells, which were read as empty"
        alike = Alike(str(line), f"lines {{}} are {fate}.", 4)
        self.sheet.note(f"line {line} is {fate}.", alike)
        return cut

    @cached_property
    def _usual_width(self) -> int:
        """Three short rows at the top show a program that omits a row's last empty cells."""
        return max(sorted(map(len, self.first_rows))[:3], default=0)

    def _note_zone(self, row: Row) -> None:
        zone = zone_above([" ".join(row[1])[:500]])
        if zone and zone != zone_above(self.sheet.text_above(self.outline.first_line)):
            self.sheet.note(
                f"a remark under the header states the zone {quoted(zone)}, which was not used. "
                f"If it holds for all rows, give {self.sheet.options.spell('timezone', zone)}."
            )

    def _only(self, role: str, matches: list[Column]) -> Column:
        # A test rig repeats its time column for each amplifier, so equal columns count as one.
        if any(self.sample(match) != self.sample(matches[0]) for match in matches[1:]):
            raise self.unfilled(role, matches)
        return matches[0]

    def _holds_words(self, column: Column) -> bool:
        return any(cell[0].isalpha() for cell in self.sample(column)[:1]) and (
            column.index not in self.outline.figures
        )

    def _inventory(self) -> str:
        if not self.has_header:
            return f"The file has no header; its columns are numbered 1 to {len(self.columns)}."
        headers = [column.header for column in self.columns if column.header]
        if len(headers) == 1 and self.sheet.delimiter:
            return (
                f"The only column is {quoted(headers[0])}; if there should be more, "
                f"give {self.sheet.options.spell('delimiter', 'MARK')}."
            )
        return f"The columns are {listed(headers)}."

    def _is_comment(self, cells: list[str]) -> bool:
        """Whether a row that starts with # is a comment. `#N/A` is not, and `#3` may be an id."""
        if says_no_value(cells[0]):
            return False
        return (
            cells[0][1:2] in ("", " ")
            or 0 in self.outline.figures
            or not any(map(is_figure, cells[1:]))
        )

    def _is_remark(self, cells: list[str]) -> bool:
        return " " in cells[0] and not any(cells[1:]) and not is_figure(cells[0])

    def _fitted(self, line: int, cells: list[str], width: int) -> list[str]:
        delimiter = self.sheet.delimiter
        # With spaces as the delimiter an empty cell cannot be seen, so later cells would shift.
        if any(cells[width:]) or (delimiter == SPACES and width > 2):
            cure = {
                ",": "If the numbers have decimal commas, save the file with semicolons.",
                SPACES: "Write NAN for an empty cell, and quote names that contain spaces.",
            }.get(delimiter or "", "Give every column a header.")
            raise self.sheet.error(
                f"the row has {len(cells)} cells and the table has {width} columns. {cure}", line
            )
        return cells + [""] * (width - len(cells))


def _is_header(cells: list[str]) -> bool:
    return (
        not any(map(datetimes, cells))
        and not any(map(meanings, cells[:1]))
        and not re.match("#[a-z]", cells[0])
    )


def _among(known: list[Column], cells: list[str]) -> list[Column]:
    """The columns of a later header. Those that are not `known` are added to it."""
    columns: list[Column] = []
    for cell in cells:
        new = read_header(0, cell)
        same = next((one for one in known if one.header == new.header and one not in columns), None)
        if same is None:
            known.append(same := replace(new, index=len(known)))
        columns.append(same)
    return columns


def open_table(sheet: Sheet, names: Iterable[str | None] = ()) -> Table:
    """`names` are headers to expect besides the usual ones."""
    expected = {name for role in USUAL_NAMES for group in usual_names(role) for name in group}
    expected |= {plain(name) for name in names if name and not name.isdigit()}
    return Table(sheet, find_outline(sheet, expected - {""}))
