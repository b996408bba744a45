"""Refuse, drop or mend the readings that a logger took while its clock was wrong."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import chain, groupby, islice, pairwise

from ..errors import FormatError
from ..tables.sheets import Sheet
from ..text.notes import Alike
from .stretches import DAY, LEAP, YEAR, Course, Entry, Run, find_course

Pass = Callable[[], Iterator[Entry]]
_Cure = tuple[Run, float | None]
"""A run and the seconds to add to its times, or None to leave it out."""

_MOST_HELD = 20_000


def steadied(sheet: Sheet, one_pass: Pass) -> Iterator[Entry]:
    """The entries, as the `clock_jumps` option has them. Only a leap costs a second pass."""
    entries, done = one_pass(), 0
    if sheet.options.clock_jumps == "keep":
        yield from entries
        return
    # The first row may be the wrong one, so it is held back until the second is seen.
    held: list[Entry] = []
    for entry in islice(entries, _MOST_HELD):
        held.append(entry)
        if entry[1] != held[0][1]:
            break
    if not held:
        return
    entries = chain(held, entries)
    low = high = held[0][1]
    if not sheet.options.clock_jumps and abs(held[-1][1] - low) <= LEAP:
        for done, entry in enumerate(entries):  # noqa: B007
            time = entry[1]
            if time > high:
                if time - high > LEAP:
                    break
                high = time
            elif time < low:
                if low - time > LEAP:
                    break
                low = time
            yield entry
        else:
            return
        entries = chain([entry], entries)
    cures = {cure[0].start: cure for cure in _cures(sheet, find_course(one_pass()), done)}
    current: dict[str, _Cure] = {}
    for at, (line, time, sensor, value) in enumerate(entries, done):
        if at in cures:
            current[sensor] = cures[at]
        run, shift = current.get(sensor, (None, None))
        if run is None or at > run.end:
            yield line, time, sensor, value
        elif shift is not None:
            yield line, time + shift, sensor, value


def day(time: float) -> str:
    days = min(max(time // DAY, -719_162), 2_932_896)  # the years 1 to 9999
    return str(date(1970, 1, 1) + timedelta(days))


def _cures(sheet: Sheet, course: Course, done: int) -> Iterator[_Cure]:
    """What to do with each absurd run. The first `done` entries have been given out already."""
    choice = sheet.options.clock_jumps
    stretches = [one for sensor in course.runs for one in _stretches(course, sensor)]
    for stretch in sorted(stretches, key=lambda one: min(run.start for run in one[0])):
        runs, before, after, step = stretch
        lone = len(runs) == 1 == runs[0].count and runs[0].start >= done
        if choice == "mend":
            yield from _mended(sheet, runs, before, after, step)
        elif choice or (lone and (before, after) != (None, None)):
            _tell(sheet, runs, "left out")
            yield from ((run, None) for run in runs)
        else:
            raise _refusal(sheet, runs, before if before is not None else after)
    for (_, end), (start, _) in pairwise(() if stretches else course.eras):
        if start - end > 5 * YEAR:
            gap = f"from {day(end)} to {day(start)}"
            cure = "If that was no outage, correct the times."
            alike = Alike(gap, f"there are no readings {{}}. {cure}", 3)
            sheet.note(f"there are no readings {gap}. {cure}", alike)


def _stretches(
    course: Course, sensor: str
) -> Iterator[tuple[list[Run], float | None, float | None, float]]:
    """The absurd runs that follow each other, the sound times around them, and the usual step."""
    groups = [list(runs) for _, runs in groupby(course.runs[sensor], lambda run: run.absurd)]
    for at, runs in enumerate(groups):
        if runs[0].absurd:
            before = groups[at - 1][-1].span[1] if at else None
            after = groups[at + 1][0].span[0] if at + 1 < len(groups) else None
            yield runs, before, after, course.steps.get(sensor, 0.0)


def _mended(
    sheet: Sheet, runs: list[Run], before: float | None, after: float | None, step: float
) -> Iterator[_Cure]:
    """The runs keep their own steps, and follow on from the last sound time, or lead up to one."""
    length = sum(run.span[1] - run.span[0] + step for run in runs)
    end = before if before is not None or after is None else after - length - step
    if end is None or step > LEAP or (after is not None and end + length >= after):
        raise sheet.error(
            f"the times of {_lines(sheet, runs)} cannot be mended, as the sound rows around them "
            "give them no place. Correct them, or give "
            f"{sheet.options.spell('clock_jumps', 'drop')}."
        )
    _tell(sheet, runs, "moved to join the others, as if no reading had been missed")
    for run in runs:
        shift = end + step - run.span[0]
        end = run.span[1] + shift
        yield run, shift


def _lines(sheet: Sheet, runs: list[Run]) -> str:
    first, last = min(run.line for run in runs), max(run.last_line for run in runs)
    noun = "line" if sheet.delimiter else "row"
    return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"


def _tell(sheet: Sheet, runs: list[Run], fate: str) -> None:
    where = f"{_lines(sheet, runs)} ({day(runs[0].span[0])})"
    text = f"the clock is wrong in {{}}; those readings were {fate}."
    sheet.note(text.format(where), Alike(where, text, 3))


def _refusal(sheet: Sheet, runs: list[Run], sound: float | None) -> FormatError:
    spell = sheet.options.spell
    beside = "years from the other sensors" if sound is None else f"beside rows of {day(sound)}"
    return sheet.error(
        f"the logger's clock seems wrong: in {_lines(sheet, runs)} it runs from "
        f"{day(runs[0].span[0])}, {beside}. Give {spell('clock_jumps', 'drop')} to leave those "
        f"readings out, {spell('clock_jumps', 'mend')} to join them to the others, or "
        f"{spell('clock_jumps', 'keep')} if their times are true.",
        min(run.line for run in runs),
    )
