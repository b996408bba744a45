"""The building blocks of the site file's models."""

import os
import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
)


class ConfigError(ValueError):
    """The site file is wrong. The message names the file, each key at fault and what to do."""


class Section(BaseModel):
    """A table of the site file: frozen, and an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )


_YEAR = 365.25 * 86_400
_CALENDAR = {"y": _YEAR, "mo": _YEAR / 12}
_SECONDS = _CALENDAR | {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_SPELLINGS = {
    "y": "yrs?|years?",
    "mo": "mos|mths?|months?",
    "w": "wk|weeks?",
    "d": "days?",
    "h": "hrs?|hours?",
    "m": "mins?|minutes?",
    "s": "secs?|seconds?",
}
_PART = re.compile(r"(\d+(?:\.\d+)?)(ms|mo|[ywdhms])")
_LONGEST = timedelta(seconds=100 * _YEAR)


def _is_duration(text: str) -> bool:
    return bool(text) and not _PART.sub("", text)


def parse_duration(value: object) -> timedelta:
    """Read "500ms", "4s", "10m", "1h30m", "7d", "2w", "1mo" or "1y". The result is above zero.

    A year is 365.25 days, and a month is a twelfth of that.
    """
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif not isinstance(value, str):
        raise ValueError(f'{value} is not a duration; give a unit, in quotes: "30s", "10m" or "1h"')
    elif _is_duration(value):
        seconds = sum(float(count) * _SECONDS[unit] for count, unit in _PART.findall(value))
    else:
        # "1M" may mean a month, so "1m" (a minute) is not suggested for it.
        guess = "" if re.search(r"M\b", value) else "".join(value.lower().split()).replace(",", ".")
        for unit, spellings in _SPELLINGS.items():
            guess = re.sub(rf"(?<=\d)({spellings})(?![a-z])", unit, guess)
        cure = f'"{guess}"' if _is_duration(guess) else '"30s", "10m", "1h", "7d", "1mo" or "1y"'
        raise ValueError(f'"{value}" is not a duration; write {cure}')
    if not 0.001 <= seconds <= _LONGEST.total_seconds():
        raise ValueError(f'"{value}" is out of range; give between 1 ms and 100 years')
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta, *, calendar: bool = True) -> str:
    """The exact spelling in the largest unit: "90m", "7d", "1mo".

    Grafana has other months and years, so its spelling is without `calendar`.
    """
    milliseconds = round(duration.total_seconds() * 1000)
    for unit in (*(_CALENDAR if calendar else ()), *"dhms"):
        count, rest = divmod(milliseconds, int(_SECONDS[unit] * 1000))
        if not rest:
            return f"{count}{unit}"
    return f"{milliseconds}ms"


Duration = Annotated[timedelta, PlainValidator(parse_duration), PlainSerializer(format_duration)]

_BYTES = {"B": 1, "KB": 10**3, "MB": 10**6, "GB": 10**9, "KIB": 2**10, "MIB": 2**20, "GIB": 2**30}


def _parse_size(value: object) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([A-Z]+)", str(value).upper())
    if not match or match[2] not in _BYTES:
        raise ValueError(f'"{value}" is not a size; write "500MB" or "2GB"')
    return int(float(match[1]) * _BYTES[match[2]])


Size = Annotated[int, PlainValidator(_parse_size)]


def name_fault(name: str) -> str | None:
    """Why a name cannot be an InfluxDB tag and come back unchanged, or None if it can."""
    if not name.strip():
        return "it is empty"
    if name != name.strip():
        return "it starts or ends with a space"
    if not re.sub("[\u200c\u200d]", "", name).isprintable():  # some scripts need the two joiners
        return "it holds a line break or another invisible character"
    if "\\" in name:
        return "it holds a backslash"
    if len(name) > 200:
        return "it is longer than 200 characters"
    return None


def _check_name(name: str) -> str:
    fault = name_fault(name)
    if not fault and (reserved := re.search(r"[/+#$]|\[\[", name)):
        fault = f'"{reserved.group()}" has a meaning in MQTT topics or in Grafana'
    if fault:
        raise ValueError(f'{name[:60]!r} cannot be a name: {fault}; write one like "beam-j"')
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def _resolve(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("must be a path, in quotes")
    folder = info.context["path"].absolute().parent if info.context else Path.cwd()
    return folder / os.path.expanduser(value)  # noqa: PTH111 (pathlib raises for an unknown user)


SitePath = Annotated[Path, PlainValidator(_resolve)]
"""A path relative to the site file."""


@dataclass(frozen=True, repr=False)
class SecretSource:
    """Where a password or token is kept. It is read only when `reveal` is called."""

    text: str | None = None
    env: str | None = None
    file: Path | None = None

    def __repr__(self) -> str:
        return "<secret>"

    def reveal(self) -> str:
        if self.env is not None:
            if not os.environ.get(self.env):
                raise ConfigError(
                    f"the environment variable {self.env} is not set; set it, or load the "
                    "service's secrets.env first"
                )
            return os.environ[self.env].strip("\r\n")
        if self.file is not None:
            try:
                text = self.file.read_text(encoding="utf-8-sig").strip("\r\n")
            except OSError as error:
                raise ConfigError(f"cannot read {self.file}: {error.strerror}") from None
            except UnicodeError:
                raise ConfigError(f"{self.file} is not UTF-8 text; save it as such") from None
            if not text:
                raise ConfigError(f"{self.file} is empty; put the secret in it")
            return text
        return self.text or ""


def _parse_secret(value: Any, info: ValidationInfo) -> SecretSource:
    match value:
        case SecretSource():
            return value
        case str():
            return SecretSource(text=value)
        case {"env": str(name)} if len(value) == 1:
            return SecretSource(env=name)
        case {"file": str(path)} if len(value) == 1:
            return SecretSource(file=_resolve(path, info))
    raise ValueError('must be { env = "VARIABLE" }, { file = "path" } or text in quotes')


Secret = Annotated[
    SecretSource, PlainValidator(_parse_secret), PlainSerializer(repr, return_type=str)
]
