"""How one array is watched: its cycle, its model, its alerts and its sensors."""

import re
from datetime import timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, PlainValidator, StrictBool, StrictInt, model_validator

from ..estimation.options import Estimator, ModelName, Rule, Transform, Trend
from .fields import Duration, Name, Section, format_duration
from .formulas import checked

Severity = Literal["info", "warning", "critical"]
Kind = Literal[
    "changepoint",
    "zone",
    "local_anomaly",
    "stationarity",
    "gaussianity",
    "ergodicity",
    "resolution",
    "precision",
    "sensor_silent",
    "sensor_stuck",
    "sensor_out_of_range",
    "sensor_shifted",
    "too_few_sensors",
    "backlog",
    "deformation",
    "limit",
    "not_watched",
    "response",
    "sensor_noisy",
    "forecast",
]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
KINDS: tuple[Kind, ...] = get_args(Kind)

Subject = Literal["structure", "sensors", "precision", "heartbeat", "backlog"]
"""The subjects of Grafana's rules."""
SUBJECTS: dict[Subject, tuple[Kind, ...]] = {
    "structure": (
        *("changepoint", "zone", "local_anomaly", "stationarity"),
        *("deformation", "limit", "response", "forecast"),
    ),
    "sensors": tuple(kind for kind in KINDS if "sensor" in kind or kind == "not_watched"),
    "precision": ("precision", "gaussianity", "ergodicity", "resolution"),
    "heartbeat": ("not_watched",),
    "backlog": ("backlog",),
}

# These describe the layout or the model, not a change in the member, so they default to "info".
_INFORMATIVE: tuple[Kind, ...] = ("gaussianity", "ergodicity", "resolution")


def rank(severity: str) -> int:
    """0 for info, 1 for warning and 2 for critical."""
    return SEVERITIES.index(severity)


def _is_number(value: object) -> bool:
    return type(value) in (int, float) and abs(value) < float("inf")  # type: ignore[arg-type]


def _parse_nugget(value: str | float) -> str | float:
    if value in ("on", "off"):
        return value == "on"
    if value == "auto" or isinstance(value, bool):
        return value
    if _is_number(value) and float(value) >= 0:
        return float(value)
    raise ValueError('must be "auto", "on", "off" or a variance of zero or more')


def _parse_target(value: str | float) -> str | float:
    if _is_number(value) and float(value) > 0:
        return float(value)
    if isinstance(value, str) and re.fullmatch(r"\d*\.?\d+%", value) and float(value[:-1]) > 0:
        return value
    raise ValueError('must be a length above zero, such as 0.5, or a share of θ, such as "20%"')


Formula = Annotated[str, AfterValidator(checked)]


class SensorSettings(Section):
    disabled: StrictBool = Field(
        default=False, description="Store its readings, but do not watch it."
    )
    scale: float = Field(default=1.0, description="Cycles see scale × reading + offset.")
    offset: float = Field(
        default=0.0, description="Added after scaling. Stored readings stay as sent."
    )
    formula: Formula | None = Field(default=None, description="In place of the array's.")
    channels: dict[str, str] = Field(default={}, description="Beside the array's.")

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 erases the readings; write disabled = true instead")
        return self


class Limit(Section):
    on: Literal["value", "change", "rate"] = Field(
        description="The value, its change since the baseline, or its change in `per`."
    )
    above: float | None = Field(default=None, description="Alert above this.")
    below: float | None = Field(default=None, description="Alert below this.")
    per: Duration | None = Field(default=None, description="The period of a rate.")
    sensors: tuple[str, ...] | None = Field(default=None, description="Default: all.")
    severity: Severity | None = Field(default=None, description='Default: "warning".')
    name: Name | None = Field(default=None, description="Shown wherever the alert is.")
    action: str = Field(default="", description="What the site's plan asks for at this level.")
    readings: StrictInt | None = Field(
        default=None,
        ge=1,
        description="Judge each reading on arrival, and fire at so many in a row.",
    )
    clear: float | None = Field(
        default=None, description="The level at which it ends. Default: from the scatter."
    )
    ahead: Duration | None = Field(
        default=None, description="Raise `forecast` once the level is expected within this time."
    )

    @property
    def sides(self) -> list[tuple[int, float]]:
        """1 with the level `above`, and −1 with the level `below`, as far as they are set."""
        sides = (1, self.above), (-1, self.below)
        return [(sign, level) for sign, level in sides if level is not None]

    @property
    def margin(self) -> float | None:
        """How far inside a level `clear` lies. With two levels, inside the nearer one."""
        clear = self.clear
        return None if clear is None else min(sign * (at - clear) for sign, at in self.sides)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("a limit needs a level; give above, below or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("every value would alert; below must be less than above")
        if self.on == "rate" and not self.per:
            raise ValueError('a rate needs its period; add one, as in per = "1d"')
        if self.on != "rate" and self.per:
            raise ValueError('per belongs to a rate; remove it, or write on = "rate"')
        if self.on != "value" and ((self.above or 0) < 0 or (self.below or 0) > 0):
            raise ValueError(
                f"a {self.on} of zero would alert; give a rise as above = 5, a fall as below = -5"
            )
        if self.ahead and not timedelta(days=1) <= self.ahead <= timedelta(days=20 * 366):
            raise ValueError('a forecast looks from a day to 20 years ahead; give one such as "1y"')
        if self.sensors == ():
            raise ValueError("sensors is empty; name some, or remove it to mean all")
        if (self.margin or 0.0) < 0:
            raise ValueError("clear lies beyond the limit; give a level on its safe side")
        if self.on != "value" and (self.margin or 0.0) > min(abs(at) for _, at in self.sides) > 0:
            raise ValueError(f"a {self.on} of zero would not end it; give a clear nearer the level")
        return self


class WatchSettings(Section):
    every: Duration = Field(default=timedelta(hours=1), description="A cycle runs this often.")
    window: Duration | None = Field(
        default=None,
        description="A snapshot is each sensor's median over this long. Default: every.",
    )
    baseline: Duration = Field(
        default=timedelta(days=7),
        description="The first stretch of data, this long, is the baseline.",
    )
    unit: str = Field(default="", description="The unit of the values, for messages and plots.")
    length_unit: str = Field(default="m", description="The unit of the layout's positions.")

    model: ModelName = Field(default="exponential", description="The correlation model.")
    nu: float | None = Field(
        default=None,
        gt=0,
        description='The smoothness of "matern", or the power of "powered_exponential".',
    )
    nugget: Annotated[Literal["auto"] | bool | float, PlainValidator(_parse_nugget)] = Field(
        default="auto", description='Sensor noise: "auto", "on", "off" or its known variance.'
    )
    transform: Transform | None = Field(
        default=None, description="For positive, skewed values. Change is then judged as a ratio."
    )
    trend: Trend = Field(default="constant", description="The shape of the mean.")
    estimator: Estimator = Field(default="ml", description="The likelihood that gives θ.")
    anisotropic: StrictBool = Field(default=False, description="On a surface, one θ for each axis.")
    epsilon: Annotated[float | str, PlainValidator(_parse_target)] | None = Field(
        default=None,
        description='The precision target for θ: a length, or "20%". Alerts when unmet.',
    )
    rule: Rule = Field(default="interval", description="Which β is held against the target.")

    alert_level: float = Field(
        default=0.001, ge=1e-9, le=0.1, description="The significance level of each cycle's tests."
    )
    fire_after: int = Field(
        default=3, ge=1, description="Rejections in a row before an alert fires."
    )
    resolve_after: int = Field(
        default=6, ge=1, description="Clear cycles in a row before it resolves."
    )
    min_change: float = Field(
        default=0.0,
        ge=0,
        description="A change smaller than this, in the values' unit, raises no alert.",
    )
    severities: dict[Kind, Severity | Literal["off"]] = Field(
        default={}, description='By alert kind: "info", "warning", "critical" or "off".'
    )

    min_sensors: int = Field(
        default=8,
        ge=1,
        description="With fewer working sensors the array is not assessed. If it is not set, the "
        "spatial rule needs 8, and the other rules one.",
    )
    silent_after: Duration | None = Field(
        default=None,
        description="A sensor is silent after this long. Default: learnt from its dropouts.",
    )
    valid_range: tuple[float, float] | None = Field(
        default=None,
        description="Calibrated readings outside [low, high] are left out and reported.",
    )
    sensors: dict[str, SensorSettings] = Field(
        default={}, description="Settings of single sensors, by id."
    )

    formula: Formula | None = Field(default=None, description="From `value`, as sent, to the unit.")
    channels: dict[str, str] = Field(default={}, description="Other readings that it names, by id.")
    covariates: tuple[str, ...] = Field(
        default=(), description="Ids of quantities that move the array, such as a temperature."
    )
    limits: tuple[Limit, ...] = Field(default=(), description="Trigger levels.")
    remind_after: Duration | None = Field(
        default=None, description="A firing warning is sent again this often. Default: never."
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if len(set(self.covariates)) < len(self.covariates):
            raise ValueError("covariates names one id twice; remove one")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("valid_range is empty; write the lower limit first")
        if self.nu is not None and self.model not in ("matern", "powered_exponential"):
            raise ValueError('nu belongs to "matern" and "powered_exponential"; remove it')
        if self.silent_after and self.silent_after < self.every:
            every = format_duration(self.every)
            raise ValueError(f'silent_after is shorter than one cycle; give at least "{every}"')
        return self

    @property
    def span(self) -> timedelta:
        """The length of a snapshot's window."""
        return self.window or self.every

    def severity(self, kind: Kind) -> Severity | Literal["off"]:
        """The severity of a kind of alert, or "off" if `severities` turns it off.

        Args:
            kind: One of `KINDS`. Unless `severities` lists it, "gaussianity", "ergodicity" and
                "resolution" are "info", and every other kind is "warning".
        """
        return self.severities.get(kind, "info" if kind in _INFORMATIVE else "warning")
