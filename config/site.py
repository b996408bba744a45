"""The site file's model. `example.toml` explains every key."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, field_validator

from .fields import ConfigError, Duration, Name, Section, SitePath, Size
from .notify import NotifySettings
from .servers import Influxdb, Mqtt, Status
from .watch import WatchSettings

SENSOR = "{sensor}"
COVARIATES = "_covariates"
"""Stands in for an array's name in the journal and InfluxDB, for the [[covariates]] tables."""
NO_BROKER = 'mqtt: missing; add an [mqtt] table with url = "mqtt://127.0.0.1:1883"'


class SiteSettings(Section):
    name: Name
    state_dir: SitePath = Field(Path("state"), validate_default=True)
    timezone: str = "UTC"
    cycle_timeout: Duration = timedelta(minutes=10)
    max_workers: int = Field(3, ge=1, le=64)


class JournalSettings(Section):
    retention: Duration = timedelta(days=400)
    max_size: Size = 2_000_000_000

    @field_validator("max_size")
    @classmethod
    def _check_size(cls, size: int) -> int:
        if size < 1_000_000:
            raise ValueError('is too small for a journal; give at least "1MB"')
        return size


class LayoutFormat(Section):
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sensor: str | None = None
    x: str | None = None
    y: str | None = None
    header: int | None = Field(default=None, ge=1)


class Folder(LayoutFormat):
    """One [[folders]] table: where loggers drop files of readings, or append to them."""

    path: SitePath
    pattern: str = "*"
    arrays: tuple[str, ...] | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    clock_jumps: Literal["drop", "mend", "keep"] | None = None
    time: str | None = None
    start: str | None = None
    value: str | None = None
    field: str | None = None
    missing: tuple[str, ...] = ()

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        parts = pattern.split("/")
        if not all(parts) or {".", ".."} & {*parts} or any("**" in p and p != "**" for p in parts):
            raise ValueError('must name files inside the folder, as "*.dat" or "**/*.csv" does')
        return pattern


def _parse_paths(value: object) -> str | tuple[str, ...] | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and value and all(isinstance(one, str) for one in value):
        return tuple(value)
    raise ValueError(
        'must be a path in quotes, or a list such as ["nodeId", "readings[*].channel"]'
    )


class Payload(Section):
    preset: Literal["plain", "senml", "chirpstack", "ttn", "csijson", "geojson", "influx"] = "plain"
    value: str | None = None
    sensor: Annotated[str | tuple[str, ...] | None, BeforeValidator(_parse_paths)] = None
    time: str | None = None
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    timezone: str | None = None
    sensors: dict[str, str] = Field(default={})
    missing: tuple[float, ...] = ()


def _check_topic(topic: str) -> str:
    rest = topic.replace(SENSOR, "s")
    levels = rest.split("/")
    if not topic or not topic.isprintable() or topic != topic.strip() or len(topic) > 1000:
        raise ValueError(f'{topic[:60]!r} is not a topic; write one like "site/beam/{SENSOR}"')
    if "{" in rest or "}" in rest or topic.count(SENSOR) > 1:
        raise ValueError(f'"{topic}" may hold {SENSOR} once, and no other braces')
    if "#" in rest[:-1] or any(set(level) & set("+#") and len(level) > 1 for level in levels):
        raise ValueError(f'in "{topic}", + must be a whole level and # the whole last level')
    if levels[0] == "$share":
        raise ValueError("a shared subscription splits an array's readings; remove $share")
    return topic


Topic = Annotated[str, AfterValidator(_check_topic)]


def _filter_of(topic: str) -> str:
    return "/".join("+" if SENSOR in level else level for level in topic.split("/"))


class Covariate(Section):
    """One [[covariates]] table: a quantity without a position that has a sender of its own."""

    name: Name
    topic: Topic
    payload: Payload = Payload()

    @property
    def topic_filter(self) -> str:
        return _filter_of(self.topic)


class Array(WatchSettings):
    """One [[arrays]] table: the sensors of one layout, and how they are received and watched.

    `spanwatch check --example` explains every key. Those of the cycle, the model and the alerts are
    inherited from `WatchSettings`.

    Attributes:
        name: Unique within the site, and the `array` tag in InfluxDB. It may not start with "_".
        layout: The file of sensor ids and positions, relative to the site file. It must exist.
        layout_format: How to read that file. Default: detected from the file.
        topic: The MQTT topic of the readings. It may hold the wildcards + and #, and "{sensor}"
            once. The daemon needs it, unless the site has folders.
        payload: How to decode a message. Default: the "plain" preset.
        delay: How long a cycle waits for late readings. Default: a fifth of `every`, and at most
            one minute.
        calibration: The sheet of each sensor's constants for the formula. Default: it needs none.
    """

    name: Name
    layout: SitePath
    layout_format: LayoutFormat = LayoutFormat()
    topic: Topic | None = None
    payload: Payload = Payload()
    delay: Duration | None = None
    calibration: SitePath | None = None

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if name.startswith("_"):
            raise ValueError('names that start with "_" are kept for spanwatch; choose another')
        return name

    @field_validator("layout")
    @classmethod
    def _check_layout(cls, layout: Path) -> Path:
        if not os.path.isfile(layout):  # noqa: PTH113 (pathlib raises where it may not look)
            raise ValueError(
                f"there is no file {layout}; give its path from the site file's folder"
            )
        return layout

    @property
    def wait(self) -> timedelta:
        """How long after its time a cycle starts, so that the last readings have arrived."""
        return self.delay or min(self.every / 5, timedelta(minutes=1))

    @property
    def topic_filter(self) -> str:
        return _filter_of(self.topic or "")

    def topic_of(self, sensor: str) -> str:
        """A topic on which to publish a reading for this array. Each wildcard becomes "_".

        Args:
            sensor: The sensor's id. It replaces "{sensor}" in the array's topic, if that is there.
        """
        return (self.topic or "").replace("+", "_").replace("#", "_").replace(SENSOR, sensor)


class Site(Section):
    """The settings of a site file, as `load_site` returns them. Each attribute is one table.

    Attributes:
        site: The site's name, state folder and time zone, and the limits on its cycles.
        mqtt: The broker. The daemon needs it, unless there are folders.
        influxdb: Where readings and results are sent. Default: they stay in the journal only.
        journal: How long the journal keeps readings (default: 400 days), and its largest size
            (default: 2 GB).
        status: The address of the status page. Default: no page is served.
        notify: Where alerts are sent. Default: to a retained MQTT topic only.
        arrays: At least one array, each with a name of its own.
        folders: Where loggers leave files of readings. Default: they all send by MQTT.
    """

    site: SiteSettings
    mqtt: Mqtt | None = None
    influxdb: Influxdb | None = None
    journal: JournalSettings = JournalSettings()
    status: Status | None = None
    notify: NotifySettings = NotifySettings.model_validate({})
    arrays: tuple[Array, ...]
    covariates: tuple[Covariate, ...] = ()
    folders: tuple[Folder, ...] = ()
    _path: Path = PrivateAttr(Path("site.toml"))

    def model_post_init(self, context: Any) -> None:
        """Remember the file's path, for messages. Pydantic calls this after validation.

        Args:
            context: The validation context, with the file under "path". Without it the path is
                "site.toml".
        """
        self._path = (context or {}).get("path", self._path)

    @property
    def path(self) -> Path:
        """The file, as the user named it."""
        return self._path

    @field_validator("arrays")
    @classmethod
    def _check_arrays(cls, arrays: tuple[Array, ...]) -> tuple[Array, ...]:
        names = [array.name for array in arrays]
        if not names:
            raise ValueError("there is no array; add an [[arrays]] table")
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two arrays are named "{name}"; rename one')
        return arrays

    @property
    def broker(self) -> Mqtt:
        """The [mqtt] table. Raises ConfigError if the site file has none."""
        if not self.mqtt:
            raise ConfigError(f"{self.path}: {NO_BROKER}.")
        return self.mqtt

    @property
    def client_id(self) -> str:
        return self.broker.client_id or f"spanwatch-{self.site.name}"

    def array(self, name: str) -> Array:
        """The array with this name. Raises ConfigError, listing the names, if there is none.

        Args:
            name: The `name` key of one of the [[arrays]] tables. Case matters.
        """
        for array in self.arrays:
            if array.name == name:
                return array
        known = ", ".join(array.name for array in self.arrays)
        raise ConfigError(f'site {self.site.name} has no array "{name}"; choose from {known}')
