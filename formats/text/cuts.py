"""Notice a line that a power cut, a full disk or a broken transfer has cut short."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

from .delimited import SPACES, cells_of
from .numbers import says_no_value

Verdict = Literal["whole", "doubtful", "cut"]

_NUMBER = re.compile(r"[+-]?\d*([.,]\d*)?([eE][+-]?\d*)?")


def uncut(
    text: Iterable[str], delimiter: str, note: Callable[[str], None], *, drop: bool
) -> Iterator[str]:
    """The lines, less a last one that is cut if `drop`. Many whole files lack the last line end."""
    above: deque[str] = deque(maxlen=20)
    for number, line in enumerate(text, 1):
        if line[-1:] != "\n" and (verdict := _judge_line(line, above, delimiter)) != "whole":
            if drop and verdict == "cut":
                note(f"line {number} is cut short, and was left out. If it is whole, end the line.")
                return
            note(f"line {number} has no line end, and may be cut short. It was read: check it.")
        above.append(line)
        yield line


def judge_cell(cell: str, above: Sequence[str]) -> Verdict:
    """Whether the cell that ends a line is shorter than its column's way of writing allows."""
    above = [one for one in above if not says_no_value(one)]
    if not above or not cell or (says_no_value(cell) and cell != "-"):
        return "whole"
    tails = {len(found[0]) - _whole(found) for one in above if (found := _NUMBER.fullmatch(one))}
    if not tails or not (found := _NUMBER.fullmatch(cell)):
        if cell in above or len(cell) >= max(map(len, above)):
            return "whole"
        # The first of them may be the header.
        return "cut" if len(cell) < min(map(len, above[1:] or [""])) else "doubtful"
    tail = len(cell) - _whole(found)
    if not cell[-1].isdigit() or (tail < min(tails) and (len(tails) == 1 or not tail)):
        return "cut"
    longest = max(len(one) for one in above if _NUMBER.fullmatch(one))
    return "doubtful" if tail < max(tails) or (not tail and len(cell) < longest) else "whole"


def _whole(number: re.Match[str]) -> int:
    """The length of a number up to its decimal mark or its exponent."""
    return len(number[0]) - len(number[1] or "") - len(number[2] or "")


def _judge_line(line: str, above: Iterable[str], delimiter: str) -> Verdict:
    rows = [cells_of(one[:100_000], delimiter) for one in above if one.strip() and one[0] != "#"]
    cells = cells_of(line[:100_000], delimiter) if line.strip() else []
    is_remark = re.match(r"#|[^\W\d]+ +[^\W\d]", line) and (len(cells) < 2 or delimiter == SPACES)
    if not rows or not line.strip(f" \t{delimiter}") or is_remark:
        return "whole"
    if len(line) > 100_000:
        return "doubtful"
    if len(cells) < len(rows[-1]) and len(cells) not in map(len, rows[-3:]):
        return "cut"
    if line.count('"') % 2 and re.search(rf'(?:^|{re.escape(delimiter)})"[^"]*$', line):
        return "cut"
    kind = len(cells), cells[0][:1].isdigit()
    alike = [row[-1] for row in rows if (len(row), row[0][:1].isdigit()) == kind]
    return "whole" if line[-1] in '" ' else judge_cell(cells[-1], alike)
