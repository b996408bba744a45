"""`spanwatch check`: find what is wrong with a site before the daemon is started."""

import math
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..terminal import UsageError, complain, say, say_table

if TYPE_CHECKING:
    from ...config import Site
    from ...config.site import Folder
    from ...monitoring.records.array import WatchedArray

_MOST_SHOWN = 20


def check(
    site_file: Annotated[
        Path | None, typer.Argument(metavar="SITE.toml", show_default=False)
    ] = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Try the servers, and show the messages that arrive.")
    ] = False,
    seconds: Annotated[float, typer.Option(min=0, help="How long --connect listens.")] = 5,
    example: Annotated[
        bool, typer.Option("--example", help="Print a site file with every key explained.")
    ] = False,
) -> None:
    """Validate a site file, with its layouts, secrets and certificates."""
    if example:
        say((files("spanwatch.config") / "example.toml").read_text(encoding="utf-8").rstrip())
        return
    if site_file is None:
        raise UsageError("Name a site file, or give --example to see one.")
    from ...config import load_site
    from ...config.fields import format_duration
    from ...daemon.preflight import no_past, preflight
    from ..conversions import conversion_rows, newest_readings

    site = load_site(site_file)
    arrays = preflight(site)
    say(f"{site_file} is valid: site {site.site.name}, with its state in {site.site.state_dir}.")
    rows = [["array", "sensors", "every", "window", "baseline", "topic"]]
    for array in site.arrays:
        watched = arrays[array.name]
        where = "on a line" if watched.is_line else "on a surface"
        sensors = f"{len(watched.sensors)} {where if watched.placed else 'without positions'}"
        durations = map(format_duration, (array.every, array.span, array.baseline))
        rows.append([array.name, sensors, *durations, array.topic or "none"])
    say_table(rows)
    for folder in site.folders:
        say(f"Files: {_files(folder)}")
    restart, newest = _restart(site, arrays), newest_readings(site, arrays)
    for watched in arrays.values():
        say(f"\n{watched.name}")
        rows = [*_rules(watched), *conversion_rows(watched, newest.get(watched.name, []))]
        say_table([*rows, *(["at a restart", one] for one in restart.pop(watched.name, []))])
    _say_unheard(site)
    for name, notes in restart.items():
        say(f"\n{name}: {notes[0]}.")
    if empty := _is_empty(site):
        say(f"\nNote: {no_past(site)}.")
    if connect and not all(
        [_try_influxdb(site, empty), _try_ping(site), _try_broker(site, arrays, seconds)]
    ):
        raise typer.Exit(1)


def _files(folder: "Folder") -> str:
    from ...daemon.folders.files import files_in

    if not folder.path.is_dir():
        return f"THERE IS NO FOLDER {folder.path}; the daemon alerts until there is."
    count = sum(path.is_file() for path in files_in(folder))
    return f"{count:,} match {folder.path / folder.pattern}."


def _say_unheard(site: "Site") -> None:
    from ...config.watch import SUBJECTS

    prompt = [receiver for receiver in site.notify.receivers if not receiver.after]
    for array in site.arrays if site.notify.receivers else ():
        for subject in ("structure", "sensors"):
            if not any(one.wants(array.name, SUBJECTS[subject][0], "warning") for one in prompt):
                say(f"\nNote: no receiver hears at once of warnings on {array.name}'s {subject}.")


def _rules(array: "WatchedArray") -> list[list[str]]:
    """Which rules will run, and what each needs."""
    from ...config.fields import format_duration
    from ...config.site import COVARIATES

    settings, count = array.settings, len(array.enabled)
    lacks = f"will not run: it needs {{}} sensors, and there are {count}"
    history = f"runs once the baseline of {format_duration(settings.baseline)} is complete"
    if count < array.fewest_for_history:
        history = lacks.format(array.fewest_for_history) + "; lower min_sensors"
    spatial = (
        "runs" if count >= array.fewest_for_spatial else lacks.format(array.fewest_for_spatial)
    )
    if not array.placed:
        spatial = "will not run: it needs positions, and the layout has none"
    elif settings.anisotropic and array.is_line:
        spatial = "WILL FAIL, and raise not_watched: anisotropic is for surfaces; remove it"
    limits = f"{len(settings.limits)}, from the first cycle" if settings.limits else "none are set"
    rows = [["history rule", history], ["spatial rule", spatial], ["limits", limits]]
    for name in settings.covariates:
        lender = array.lenders.get(name.replace("{sensor}", array.sensors[0]))
        source = "its own sender" if lender == COVARIATES else f"the array {lender}"
        own = "this array's topic" if getattr(settings, "topic", None) else "the files"
        rows.append(["covariate", f"{name}, from {source if lender else own}"])
    return rows


def _restart(site: "Site", arrays: dict[str, "WatchedArray"]) -> dict[str, list[str]]:
    """What a restart with this file will change or learn again, by array."""
    from ...daemon.store.arrays import read_state
    from ...daemon.store.database import JournalError
    from ...daemon.store.journal import Journal
    from ...daemon.store.renaming import abandoned
    from ...monitoring.reference.edits import edited

    if not (site.site.state_dir / "journal.sqlite").exists():
        return {}
    try:
        with Journal.open(site.site.state_dir) as journal:
            gone = abandoned(journal, arrays)
            former = {new: old for old, new in gone.items() if new}
            states = {name: read_state(journal, former.get(name, name))[0] for name in arrays}
    except JournalError as error:
        return {"What a restart will change is not known": [str(error)]}
    notes = {
        old: ["it is no longer in the site file, so it will not be watched"]
        for old, new in gone.items()
        if not new
    }
    for name, state in states.items():
        notes[name] = [f"it goes on from the array {former[name]}"] if name in former else []
        notes[name] += edited(arrays[name], state).notes
        if not state.health.cycles:
            notes[name].append("it has no readings yet, and starts by learning its baseline")
        notes[name] = notes[name] or ["its baseline, its past and its alerts are kept"]
    return notes


def _is_empty(site: "Site") -> bool:
    from ...daemon.store.database import JOURNAL_FILE, JournalError
    from ...daemon.store.journal import Journal

    with suppress(JournalError), Journal.open(site.site.state_dir) as journal:
        return not journal.counters()["readings"]
    return not (site.site.state_dir / JOURNAL_FILE).exists()


def _try_ping(site: "Site") -> bool:
    from ...daemon.signs import ping

    if not site.notify.ping:
        return True
    if fault := ping(site.notify.ping.reveal()):
        complain(f"notify.ping: {fault}.")
    else:
        say("The ping was answered.")
    return not fault


def _try_influxdb(site: "Site", empty: bool) -> bool:
    from ...daemon.delivery.influx import Unavailable, Writer
    from ...daemon.delivery.lines import line
    from ...daemon.delivery.queries import forgotten

    if not site.influxdb:
        return True
    point = line("check", {"site": site.site.name}, {"ok": 1}, time.time_ns() // 1000)
    try:
        refused = Writer(site.influxdb).write([point or ""])
    except Unavailable as error:
        complain(f"influxdb: {error}.")
        return False
    if refused:
        complain(f"influxdb: it refused a test point: {refused[0]}")
        return False
    say(f'InfluxDB at {site.influxdb.url} took a point of the measurement "check".')
    with suppress(Unavailable):
        if empty and (warning := forgotten(site.influxdb, site.site.name)):
            complain(f"Warning: {warning}.")
    return True


def _try_broker(site: "Site", arrays: dict[str, "WatchedArray"], seconds: float) -> bool:
    from ...daemon.mqtt.broker import BrokerError
    from ...daemon.mqtt.probe import listening
    from ...daemon.mqtt.routing import Router
    from ...daemon.store.journal import Batch
    from ...monitoring.records.outcome import iso

    if not site.mqtt:
        return True
    router, heard = Router(site, arrays), Batch()
    count = 0
    try:
        with listening(site.broker, router.filters) as (version, arrived):
            say(f"The broker at {site.broker.url} took the login and the topics (MQTT {version}).")
            say(f"Listening for {seconds:g} s to {', '.join(router.filters)}")
            tenths = range(math.ceil(10 * seconds) + 1)
            for count, message in enumerate((one for _ in tenths for one in arrived(0.1)), 1):
                batch = Batch()
                router.route(message, batch)
                heard.readings += batch.readings
                heard.rejects += batch.rejects
                if count > _MOST_SHOWN:
                    continue
                say(f"{message.topic!r} {message.payload[:100].decode(errors='replace')!r}")
                for array, micros, sensor, value, _ in batch.readings[:_MOST_SHOWN]:
                    say(f"  {array}: {sensor} = {value!r} at {iso(micros / 1e6)}")
                for reject in batch.rejects:
                    say(f"  set aside: {reject.reason}")
                if not batch.readings and not batch.rejects:
                    stale = batch.counts["retained"]
                    say(f"  not stored: {'retained, without a time' if stale else 'no value'}")
    except BrokerError as error:
        complain(f"mqtt: {error}.")
        return False
    if not count:
        say("Nothing arrived. Listen longer with --seconds, or check the topics.")
        return True
    say(f"Messages: {count}. Readings: {len(heard.readings)}. Set aside: {len(heard.rejects)}.")
    for name, array in arrays.items():
        sensors = {sensor for of, _, sensor, _, _ in heard.readings if of == name}
        say(f"  {name}: heard {len(sensors)} of {len(array.sensors)} sensors")
    return True
