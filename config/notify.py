"""Where alerts are sent."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .fields import Name, Secret, Section
from .watch import Severity


class Receiver(Section):
    name: Name = Field(description="Stands for the URL in the log and the outbox.")
    url: Secret = Field(description="An Apprise URL: mail, chat or a webhook.")
    severity: Severity = Field(default="warning", description="It gets this severity and worse.")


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
