"""Where alerts are sent."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .fields import Duration, Name, Secret, Section
from .watch import SUBJECTS, Severity, Subject, rank


class Receiver(Section):
    name: Name = Field(description="Stands for the URL in the log and the outbox.")
    url: Secret = Field(description="An Apprise URL: mail, chat or a webhook.")
    severity: Severity = Field(default="warning", description="It gets this severity and worse.")
    arrays: tuple[str, ...] | None = Field(default=None, description="Default: all.")
    subjects: tuple[Subject, ...] | None = Field(default=None, description="Default: all.")
    after: Duration | None = Field(
        default=None, description="It gets only what nobody has acknowledged by then."
    )

    @field_validator("arrays", "subjects")
    @classmethod
    def _check_some(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            raise ValueError("is empty; name some, or remove it to mean all")
        return names

    def wants(self, array: str, kind: str, severity: Severity) -> bool:
        """Whether it gets such an alert. The gateway's own alerts concern every array."""
        return (
            rank(severity) >= rank(self.severity)
            and (not self.arrays or array in self.arrays or kind == "backlog")
            and (not self.subjects or any(kind in SUBJECTS[one] for one in self.subjects))
        )


class NotifySettings(Section):
    topic: str | Literal[False] = Field(
        default="spanwatch/{site}/{array}/alerts",
        description="The retained MQTT topic that lists an array's firing alerts, or false.",
    )
    receivers: tuple[Receiver, ...] = Field(default=(), description="Who hears of alerts.")

    @field_validator("topic", mode="plain")
    @classmethod
    def _check_topic(cls, topic: object) -> str | Literal[False]:
        if topic is False:
            return False
        if not isinstance(topic, str) or "{array}" not in topic:
            raise ValueError(
                'must hold {array}, as in "spanwatch/{site}/{array}/alerts", or be false'
            )
        rest = topic.replace("{site}", "").replace("{array}", "")
        if set(rest) & set("+#{}") or rest.startswith("$") or not rest.isprintable():
            raise ValueError("may hold {site} and {array}, but no other braces, +, # or leading $")
        return topic

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [receiver.name for receiver in self.receivers]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two receivers are named "{name}"; rename one')
        return self

    def topic_of(self, site: str, array: str) -> str | None:
        return self.topic.format(site=site, array=array) if self.topic else None
