"""What a running site knows that a plan needs: its estimate, its noise and its sensors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config import load_site
from ..daemon.store.arrays import read_state
from ..daemon.store.journal import Journal
from ..estimation import Assessment, assess
from ..formats.errors import listed
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.layouts import read_arrays
from ..monitoring.sensors.health import conditions
from .terminal import UsageError

_FITTING = ("model", "nu", "nugget", "trend", "estimator", "anisotropic")


@dataclass(frozen=True)
class RunningArray:
    array: WatchedArray
    files: tuple[Path, ...]
    assessment: Assessment
    """Of the last snapshot, as the daemon assesses it. An import leaves none in the journal."""
    repeatability: float | None
    """The median sensor's own scatter over time, once the history rule has learnt it."""
    faults: dict[str, str]
    """The condition of each sensor that does not work."""


def read_running(path: Path, name: str | None) -> RunningArray:
    site = load_site(path)
    arrays = read_arrays(site)
    if name not in arrays and (name or len(arrays) > 1):
        raise UsageError(f"Choose one of {path}'s arrays with --array: {listed(arrays, 30)}.")
    array = arrays[name or next(iter(arrays))]
    if not array.placed:
        raise UsageError(f"{array.name} has no positions, and a plan needs them; add a column x.")
    with Journal.open(site.site.state_dir) as journal:
        state = read_state(journal, array.name)[0]
    if not state.recent:
        raise UsageError(
            f"{array.name} has no snapshot yet. Run the site or import its history first, or "
            "plan with --installed and --theta."
        )
    model = state.history and state.history.past.model
    known = conditions(state.health)
    known |= {sensor: "disabled" for sensor in array.sensors if sensor not in array.enabled}
    fitting = {key: getattr(array.settings, key) for key in _FITTING}
    values = array.vector(state.recent[-1].values)
    return RunningArray(
        array,
        (path, site.array(array.name).layout),
        assess(
            array.positions,
            values,
            transform="log" if array.settings.transform else None,
            level=array.settings.alert_level,
            adaptive=False,
            **fitting,
        ),
        float(f"{np.median(model.weather.unit):.3g}") if model else None,
        {
            sensor: condition.replace("not_installed", "never heard").replace("_", " ")
            for sensor, condition in known.items()
            if condition != "ok" and sensor in array.index
        },
    )
