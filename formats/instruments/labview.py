"""LabVIEW's .lvm files: segments, each with its start above rows that count seconds from it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from ..errors import quoted
from ..tables.sheets import Sheet
from ..text.delimited import Row
from ..text.times import parse_time, time_zone

TITLE = "LabVIEW Measurement"

_X = "X_Value"


def as_table(sheet: Sheet) -> Sheet:
    """`sheet` is the whole file. Each column of seconds becomes one of dates."""
    zone = time_zone(sheet.options.timezone or "UTC")

    def rows() -> Iterator[Row]:
        settings: dict[str, list[str]] = {}
        header: list[str] = []
        axes: dict[int, tuple[float, float, float]] = {}
        count = 0
        for line, cells in sheet.rows():
            if cells[0] == _X:
                names = cells[:-1] if cells[-1] == "Comment" else cells
                xs = [at for at, name in enumerate(names) if name == _X]
                axes, count = {at: _axis(sheet, settings, at + 1, line) for at in xs}, 0
                if header != (header := _header(names, settings.get("Y_Unit_Label", []))):
                    yield line, header
            elif not header or cells[0][:1].isalpha() or cells[0][:1] == "*":
                settings[cells[0]] = cells
            else:
                cells = cells[: len(header)]
                for at, (start, zero, step) in axes.items():
                    if any(cells[at : at + 2]):
                        try:
                            since = _number(cells[at]) - zero if cells[at] else count * step
                            moment = datetime.fromtimestamp(start + since, zone)
                        except (ValueError, OverflowError, OSError):
                            fault = f"{quoted(cells[at])} is not a count of seconds. Correct it."
                            raise sheet.error(fault, line) from None
                        cells[at] = moment.replace(tzinfo=None).isoformat()
                count += 1
                yield line, cells
        if not header:
            raise sheet.error(f"this LabVIEW file has no row that starts with {_X}: it is cut.")

    return replace(sheet, rows=rows)


def _header(names: list[str], units: list[str]) -> list[str]:
    units = units + [""] * len(names)
    return [
        "Time" if name == _X else f"{name} ({unit})" if unit else name
        for name, unit in zip(names, units, strict=False)
    ]


def _axis(
    sheet: Sheet, settings: dict[str, list[str]], channel: int, line: int
) -> tuple[float, float, float]:
    """When a channel's first row was taken, its x there, and the step between its rows."""

    def stated(key: str) -> str:
        cells = settings.get(key, [])
        # Where each channel has its own x, its settings may stand over either of its columns.
        return next(filter(None, [*cells[channel:][:1], *reversed(cells[1:channel])]), "")

    if (dimension := stated("X_Dimension")) not in ("", "Time"):
        raise sheet.error(f"x is {quoted(dimension)}, and not time: these are no readings.", line)
    try:
        start = parse_time(f"{stated('Date')} {stated('Time')}", sheet.options.timezone)
        return start, _number(stated("X0") or "0"), _number(stated("Delta_X") or "nan")
    except ValueError:
        fault = "the Date, Time, X0 or Delta_X above this line cannot be read. Correct it."
        raise sheet.error(fault, line) from None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
