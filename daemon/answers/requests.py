"""What somebody asks for, and what comes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field, ValidationError

from ...config.fields import Duration, Section
from ...config.site import Site
from ...formats import FormatError, parse_time
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Record
from ...monitoring.records.wording import listed
from ..store.journal import Journal
from ..store.ledger import Entry, Kind

Action = Literal["ack", "accept", "silence", "exclude", "note"]

_Text = Annotated[str, Field(max_length=2000), AfterValidator(lambda text: text.strip())]


class AnswerError(ValueError):
    """It cannot be done as asked. The message names the cause and the cure."""


class Request(Section):
    """The options of the command of that name. `lasting` is its `--for`."""

    action: Action
    by: _Text
    note: _Text = ""
    array: str | None = None
    alert: int | None = None
    sensors: tuple[str, ...] = ()
    lasting: Duration | None = Field(default=None, alias="for")
    since: str | None = None
    until: str | None = None
    at: str | None = None
    dry_run: bool = False
    undo: bool = False
    end: bool = False


_OPTIONS: dict[Action, str] = {
    "ack": "alert",
    "accept": "alert sensors dry_run undo",
    "silence": "sensors for end",
    "exclude": "sensors since until dry_run undo",
    "note": "at",
}


def request_of(action: Action, options: Mapping[str, object]) -> Request:
    """Options that are empty count as not given."""
    given = {key: value for key, value in options.items() if value or type(value) is int}
    known = ["array", "note", *_OPTIONS[action].split()]
    if unknown := sorted(given.keys() - {"by", *known}):
        raise AnswerError(f"{action} takes no {listed(unknown)}; it takes {listed(known)}.")
    try:
        return Request.model_validate(given | {"action": action})
    except ValidationError as error:
        faults = (
            f"{one['loc'][0]}: {one['msg'].removeprefix('Value error, ')}."
            for one in error.errors()
        )
        raise AnswerError("\n".join(faults)) from None


class Answer(NamedTuple):
    """What was done, or in a dry run would be: the `events` of alerts, and other `entries`."""

    entries: Sequence[Entry] = ()
    events: Sequence[Record] = ()


@dataclass(frozen=True)
class Asked:
    """A request, with all that is needed to carry it out."""

    request: Request
    site: Site
    arrays: Mapping[str, WatchedArray]
    journal: Journal
    now: float

    @property
    def array(self) -> WatchedArray:
        """The one that is named, or the site's only one."""
        first, *others = self.chosen
        if others:
            names = ", ".join(self.arrays)
            raise AnswerError(
                f"{self.site.path} has several arrays; name one with --array: {names}."
            )
        return first

    @property
    def chosen(self) -> list[WatchedArray]:
        name = self.request.array and self.site.array(self.request.array).name
        return [array for array in self.arrays.values() if name in (None, array.name)]

    def check_sensors(self) -> None:
        for sensor in self.request.sensors:
            if not any(sensor in array.ids for array in self.chosen):
                where = self.request.array or self.site.site.name
                raise AnswerError(f'{where} has no sensor "{sensor}"; give an id from a layout.')

    def time(self, option: str) -> float:
        """People read local time on the page, so a time without an offset is local."""
        if (text := getattr(self.request, option)) is None:
            raise AnswerError(f"--{option} is missing; give a time such as 2026-03-01T10:00.")
        try:
            return parse_time(text, self.site.site.timezone)
        except FormatError as error:
            raise AnswerError(f"--{option}: {error}") from None

    def entry(self, kind: Kind, array: str, message: str, **more: object) -> Entry:
        message = f"{array or self.site.site.name}: {message}."
        return Entry(self.now, kind, array, message, self.request.by, self.request.note, **more)  # type: ignore[arg-type]
