"""Check a site's layouts, topics, secrets and certificates before the daemon starts."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pydantic import BaseModel

from ..config.fields import ConfigError, SecretSource
from ..config.load import faults_in, place
from ..config.site import NO_BROKER, SENSOR, Site
from ..formats import FormatError, time_zone
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.layouts import try_arrays
from .mqtt.routing import payload_format
from .notifying.notifications import Sender
from .store.lines import as_stored


def preflight(site: Site) -> dict[str, WatchedArray]:
    """The site's arrays with their layouts, or a ConfigError that lists every fault."""
    arrays, faults = try_arrays(as_stored(site))
    faults += [] if site.mqtt or site.folders else [f"{NO_BROKER}, or a [[folders]] table"]
    zone_faults = list(_caught("site.timezone: ", partial(time_zone, site.site.timezone)))
    faults += zone_faults
    for number, array in enumerate(site.arrays):
        if not (array.topic or site.folders):
            example = f"{site.site.name}/{array.name}/{SENSOR}"
            faults.append(f'arrays[{number}].topic: missing; write one like "{example}"')
        if not zone_faults:
            faults += _caught(f"arrays[{number}].payload: ", partial(payload_format, site, array))
    for number, covariate in enumerate(() if zone_faults else site.covariates):
        faults += _caught(
            f"covariates[{number}].payload: ", partial(payload_format, site, covariate)
        )
    for number, folder in enumerate(site.folders):
        faults += _caught(
            f"folders[{number}].timezone: ", partial(time_zone, folder.timezone or "UTC")
        )
        for name in folder.arrays or ():
            faults += _caught(f"folders[{number}].arrays: ", partial(site.array, name))
    for number, receiver in enumerate(site.notify.receivers):
        for name in receiver.arrays or ():
            faults += _caught(f"notify.receivers[{number}].arrays: ", partial(site.array, name))
    for number, user in enumerate(site.status.users if site.status else ()):
        if user.password.text == "":
            faults.append(f"status.users[{number}].password: is empty; give one")
    for key, server in (("mqtt", site.mqtt), ("influxdb", site.influxdb)):
        faults += _caught(f"{key}: ", server.tls) if server else ()
    unread = [
        fault for at, one in secrets_in(site) for fault in _caught(f"{place(at)}: ", one.reveal)
    ]
    faults += unread or _caught("", lambda: Sender(site.site.name, site.notify, lambda *_: None))
    token = (
        site.influxdb.token.reveal() if site.influxdb and site.influxdb.token and not unread else ""
    )
    if not (token.isascii() and token.isprintable()):
        faults.append("influxdb.token: holds a line break or an accent; give the token alone")
    if (
        site.notify.ping
        and not unread
        and not re.match(r"https?://\S+$", site.notify.ping.reveal().strip())
    ):
        faults.append('notify.ping: must be a URL that starts with "https://" or "http://"')
    if faults:
        raise faults_in(site.path, faults)
    return arrays


def no_past(site: Site) -> str:
    return (
        f"there are no readings in {site.site.state_dir} yet, so the site starts with no past. "
        "If it has one in another folder, bring it with `spanwatch backup` and `spanwatch restore`"
    )


def _caught(prefix: str, attempt: Callable[[], object]) -> Iterator[str]:
    try:
        attempt()
    except (ConfigError, FormatError) as error:
        yield f"{prefix}{error}"


def secrets_in(
    value: object, location: Sequence[int | str] = ()
) -> Iterator[tuple[Sequence[int | str], SecretSource]]:
    if isinstance(value, SecretSource):
        yield location, value
    elif isinstance(value, BaseModel | tuple):
        for key, inner in enumerate(value) if isinstance(value, tuple) else value:
            yield from secrets_in(inner, (*location, key))
