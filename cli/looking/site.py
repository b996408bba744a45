"""The timing that a file's times suggest, and a commented site file."""

import glob
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from ...config.fields import format_duration
from ...config.site import Folder
from ...formats.options import TableOptions
from ...monitoring.records.array import DAY, Floats
from .columns import Group

_ROUND = (
    *(0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)),
    *(DAY * days for days in (1, 2, 3, 4, 7, 14, 21, 31, 45, 62, 92, 183, 366)),
)
_MOST_CYCLES = 2500  # so that a first look takes well under a minute
_FEWEST = 4  # cycles in a baseline


@dataclass(frozen=True)
class Timing:
    """In seconds. Readings come about every `interval`, for so long as the `span`."""

    interval: float
    span: float
    every: float
    baseline: float


def timing_of(series: Sequence[Floats]) -> Timing:
    """A cycle is as long as nine intervals in ten, since one without readings is an outage."""
    times = [one[0] for one in series]
    span = max(one[-1] for one in times) - min(one[0] for one in times)
    gaps = np.concatenate([np.diff(one) for one in times])
    interval = float(np.median(gaps))
    usual = float(np.quantile(gaps[gaps < 5 * interval], 0.9))
    least = 0.97 * max(usual, min(span / _MOST_CYCLES, DAY))
    every = next((one for one in _ROUND if one >= least), _ROUND[-1])
    fifth = max((one for one in _ROUND if one <= span / 5), default=0.0)
    cycles = np.ceil((7 * DAY if span >= 28 * DAY else fifth) / every - 1e-9)
    return Timing(interval, span, every, float(max(cycles, _FEWEST) * every))


def duration(seconds: float) -> str:
    return format_duration(timedelta(seconds=seconds))


def site_text(
    groups: Sequence[Group],
    timings: Mapping[str, Timing],
    files: Sequence[Path],
    table: TableOptions,
    out: Path,
) -> str:
    name = re.sub(r"[^\w.-]+", "-", files[0].name.partition(".")[0]).strip("-_") or "site"
    lines = [
        "# Guessed by `spanwatch look`: check it. `spanwatch check --example` explains every key.",
        "",
        "[site]",
        _key("name", name),
        *[_key("timezone", table.timezone, "of the logger's clock")] * bool(table.timezone),
        "",
        "[journal]",
        _key("retention", "30y", "keep the readings this long, as far as there is room"),
        "",
        "[status]",
        _key("listen", "127.0.0.1:8750", "the page of `spanwatch run`"),
    ]
    keys = {
        key: value for key, value in asdict(table).items() if key in Folder.model_fields and value
    }
    for file in files:
        lines += ["", f"{'[[folders]]':32}# where `spanwatch run` takes new readings from"]
        folder = os.path.relpath(file.resolve().parent, out.resolve())
        lines.append(_key("path", str(file.resolve().parent) if "../../" in folder else folder))
        lines.append(_key("pattern", glob.escape(file.name), 'or such as "*.dat"'))
        lines += [_key(key, value) for key, value in keys.items() if key != "timezone"]
    for group in groups:
        timing = timings[group.name]
        lines += [
            "",
            "[[arrays]]",
            _key("name", group.name),
            _key("layout", f"{group.name}.csv", "add a column x there for positions"),
            _key("every", duration(timing.every), "how often it is checked"),
            _key("baseline", duration(timing.baseline), "the first stretch, taken as normal"),
            _key("unit", group.unit)
            if group.unit
            else _key("# unit", "mm", "the file states none"),
        ]
        if group.covariates:
            lines.append(_key("covariates", group.covariates, "what moves all its sensors"))
    return "\n".join(lines) + "\n"


def _key(key: str, value: object, remark: str = "") -> str:
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
    return f"{line:31} # {remark}" if remark else line
