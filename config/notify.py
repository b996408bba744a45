"""Where alerts are sent."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .fields import Duration, Name, Secret, Section
from .watch import SUBJECTS, Severity, Subject, rank

_STATUS = "spanwatch/{site}/status"


def _is_plain(topic: str) -> bool:
    return not set(topic) & set("+#{}") and not topic.startswith("$") and topic.isprintable()


class Receiver(Section):
    name: Name = Field(description="Stands for the URL in the log and the outbox.")
    url: Secret = Field(description="An Apprise URL: mail, chat or a webhook.")
    severity: Literal[Severity, "off"] = Field(
        default="warning", description="It gets this severity and worse."
    )
    arrays: tuple[str, ...] | None = Field(default=None, description="Default: all.")
    subjects: tuple[Subject, ...] | None = Field(default=None, description="Default: all.")
    after: Duration | None = Field(
        default=None, description="It gets only what nobody has acknowledged by then."
    )
    report: Literal["monthly", "weekly"] | None = Field(
        default=None, description="It gets the report on each such period."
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
            self.severity != "off"
            and rank(severity) >= rank(self.severity)
            and (not self.arrays or array in self.arrays or array.startswith("_"))
            and (not self.subjects or any(kind in SUBJECTS[one] for one in self.subjects))
        )


class NotifySettings(Section):
    topic: str | Literal[False] = Field(
        default="spanwatch/{site}/{array}/alerts",
        description="The retained MQTT topic that lists an array's firing alerts, or false.",
    )
    receivers: tuple[Receiver, ...] = Field(default=(), description="Who hears of alerts.")
    ping: Secret | None = Field(
        default=None, description="A URL that is fetched every minute while all is well."
    )
    status_topic: str | Literal[False] | None = Field(
        default=None, description="The retained MQTT topic that says how the gateway is, or false."
    )

    @field_validator("topic", mode="plain")
    @classmethod
    def _check_topic(cls, topic: object) -> str | Literal[False]:
        if topic is False:
            return False
        if not isinstance(topic, str) or "{array}" not in topic:
            raise ValueError(
                'must hold {array}, as in "spanwatch/{site}/{array}/alerts", or be false'
            )
        if not _is_plain(topic.replace("{site}", "").replace("{array}", "")):
            raise ValueError("may hold {site} and {array}, but no other braces, +, # or leading $")
        return topic

    @field_validator("status_topic", mode="plain")
    @classmethod
    def _check_status_topic(cls, topic: object) -> str | Literal[False]:
        if topic is False:
            return False
        if not (isinstance(topic, str) and topic and _is_plain(topic.replace("{site}", ""))):
            raise ValueError(
                f'must be false or a topic like "{_STATUS}", with no other braces, + or #'
            )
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

    def status_topic_of(self, site: str) -> str | None:
        """By default none where `topic` is false, as the broker then forbids publishing."""
        topic = self.topic and _STATUS if self.status_topic is None else self.status_topic
        return topic.format(site=site) if topic else None
