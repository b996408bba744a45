"""`spanwatch publish`: send recorded or simulated readings to the broker, as sensors would."""

import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...formats.options import TableOptions
from ..tables import reads_table, say_notes
from ..terminal import UsageError, complain, say

if TYPE_CHECKING:
    from ...config import Site
    from ...monitoring.records.array import WatchedArray

_Reading = tuple[float, "WatchedArray", str, float]
_SIMULATED = "Simulated sensors"
_NOISE = 0.05


@reads_table("time", "sensor", "value", "field", "date_order", "timezone", "start")
def publish(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    table: TableOptions,
    readings: Annotated[
        list[Path] | None,
        typer.Argument(help="time,sensor,value or a logger's tables.", show_default=False),
    ] = None,
    array: Annotated[str | None, typer.Option(help="Only this array.", metavar="NAME")] = None,
    now: Annotated[
        bool,
        typer.Option(
            "--now",
            help="Shift the times to start now, and send each reading when it is due. "
            "Without it the file is sent at once, with its own times.",
        ),
    ] = False,
    speed: Annotated[float, typer.Option(help="With --now, run this many times faster.")] = 1,
    simulate: Annotated[
        bool,
        typer.Option(
            "--simulate",
            help="Send a made-up field, of variance 1, twice a cycle. It is stored like real data.",
            rich_help_panel=_SIMULATED,
        ),
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(min=0, help="Stop after this long.", rich_help_panel=_SIMULATED),
    ] = None,
    theta: Annotated[
        float | None,
        typer.Option(
            help="The correlation length. Default: a twentieth of the member.",
            rich_help_panel=_SIMULATED,
        ),
    ] = None,
    step: Annotated[
        float, typer.Option(help="Add this to the member's far half.", rich_help_panel=_SIMULATED)
    ] = 0,
    step_after: Annotated[
        float,
        typer.Option(min=0, help="Seconds until the step appears.", rich_help_panel=_SIMULATED),
    ] = 0,
    seed: Annotated[
        int,
        typer.Option(min=0, help="The same seed is the same field.", rich_help_panel=_SIMULATED),
    ] = 0,
) -> None:
    """Send a file of readings, or simulated sensors, to the site's broker."""
    from ...config import load_site
    from ...monitoring.records.layouts import read_arrays

    if simulate == bool(readings):
        raise UsageError("Give either a file of readings or --simulate.")
    if not 0 < speed < math.inf or (speed != 1 and not now):
        raise UsageError("--speed is a number above zero, and goes with --now.")
    if not math.isfinite(step):
        raise UsageError("--step must be a finite number.")
    site = load_site(site_file)
    chosen = site.array(array).name if array else None
    arrays = [one for one in read_arrays(site).values() if chosen in (None, one.name)]
    _check_plain(site, arrays)
    sensors = [sensor for one in arrays for sensor in one.sensors]
    if readings and len(set(sensors)) < len(sensors):
        say_notes(["Arrays share sensor ids, and each gets those readings; --array picks one."])
    if not readings:
        complain("Sending simulated readings" + (" until Ctrl-C." if seconds is None else "."))
        source = _simulated(arrays, seconds, theta, step, step_after, seed)
    else:
        source = _from_file(readings, table, arrays, speed if now else None)
    sent = _send(site, source, paced=now or simulate)
    say(f"The broker at {site.broker.url} took {sent:,} readings.")


def _check_plain(site: "Site", arrays: Sequence["WatchedArray"]) -> None:
    from ...config.site import SENSOR

    for array in arrays:
        settings = site.array(array.name)
        payload, topic = settings.payload, settings.topic
        if not topic:
            raise UsageError(f"{site.path}: {array.name} has no topic; add one.")
        if payload.preset != "plain" or payload.value or payload.sensor or payload.time:
            raise UsageError(
                f"{site.path}: {array.name} expects a payload of its own, and publish sends the "
                "plain one; use a copy of the site file without that table, or `spanwatch replay`."
            )
        if SENSOR in topic and (odd := [s for s in array.sensors if set(s) & set("/+#")]):
            raise UsageError(
                f'{site.path}: the sensor "{odd[0]}" cannot be part of a topic; '
                f"rename it, or take {SENSOR} out of the topic of {array.name}."
            )


def _from_file(
    paths: Sequence[Path],
    table: TableOptions,
    arrays: Sequence["WatchedArray"],
    speed: float | None,
) -> Iterator[_Reading]:
    """The files are read before anything is sent, so a fault in one sends nothing."""
    from contextlib import closing
    from heapq import merge
    from itertools import chain

    from ...formats import Readings, read_history
    from ...monitoring.running.windows import SortedReadings, micros

    ids = [sensor for one in arrays for sensor in one.sensors]
    sources = read_history(paths, table, ids)
    with closing(SortedReadings(arrays, chain(*sources))) as history:
        if not history.count:
            raise UsageError(
                f"{', '.join(map(str, paths))} has no sensor of the site's layouts; "
                "use the same ids in both."
            )
        Readings.check_clocks(sources)
        strangers = f"{history.unknown.total():,} readings of sensors in no layout are left out."
        say_notes([*Readings.notes_of(sources), *[strangers] * bool(history.unknown)])

        def of(array: "WatchedArray") -> Iterator[_Reading]:
            start = history.first_after(array.name)
            while start is not None:
                end = start + micros(array.settings.every.total_seconds())
                for when, sensor, value in sorted(history.window(array.name, start - 1, end)):
                    yield when, array, sensor, value
                start = history.first_after(array.name, end)

        first, began = None, time.time()
        for when, array, sensor, value in merge(*map(of, arrays), key=lambda reading: reading[0]):
            first = when if first is None else first
            yield began + (when - first) / speed if speed else when, array, sensor, value


def _simulated(
    arrays: Sequence["WatchedArray"],
    seconds: float | None,
    theta: float | None,
    step: float,
    step_after: float,
    seed: int,
) -> Iterator[_Reading]:
    import numpy as np

    from ...estimation import simulate

    generator = np.random.default_rng(seed)
    fields = [
        simulate(one.positions, theta or np.ptp(one.coordinates, axis=0).max() / 20, seed=generator)
        for one in arrays
    ]
    interval = min(min(one.settings.every, one.settings.span) for one in arrays).total_seconds() / 2
    began = time.time()
    for elapsed in count(0, interval):
        if seconds is not None and elapsed > seconds:
            return
        for array, field in zip(arrays, fields, strict=True):
            x = array.coordinates[:, 0]
            values = field + generator.normal(0, _NOISE, len(x))
            values += step * (elapsed >= step_after) * (x > (x.min() + x.max()) / 2)
            values = np.exp(values) if array.settings.transform else values
            for sensor, value in zip(array.sensors, values.tolist(), strict=True):
                yield began + elapsed, array, sensor, value


def _send(site: "Site", readings: Iterable[_Reading], *, paced: bool) -> int:
    from itertools import chain, islice

    from ...daemon.mqtt.broker import Publisher
    from ...monitoring.records.outcome import iso

    readings = iter(readings)
    first = list(islice(readings, 1))  # a long file is read now, not on an idle connection
    sent = 0
    with Publisher(site.broker) as publisher:
        try:
            for when, array, sensor, value in chain(first, readings):
                if paced:
                    publisher.pause(when - time.time())
                payload = json.dumps({"sensor": sensor, "value": value, "time": iso(when)})
                publisher.send(site.array(array.name).topic_of(sensor), payload)
                sent += 1
        except KeyboardInterrupt:
            complain("Stopped.")
    return sent
