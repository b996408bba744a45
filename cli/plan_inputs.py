"""From the arguments and files of `plan` to the options of `placement.plan`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from .. import estimation, formats, placement
from ..formats.options import TableOptions
from ..formats.outlines import METRES
from ..formats.tables.headers import LENGTHS
from ..placement.options import FEWEST_SENSORS, LengthUnit
from ..placement.survey import SurveyPrior
from ..report.wording import counted
from .terminal import UsageError

if TYPE_CHECKING:
    from .plan_site import RunningArray


def numbers(flag: str, text: str, example: str) -> tuple[float, ...]:
    """Read numbers separated by colons. A comma is refused, since it may be a decimal mark."""
    try:
        return tuple(float(part) for part in text.split(":"))
    except ValueError:
        raise UsageError(f'{flag}: "{text}" is not understood; write {example}.') from None


def weighted_area(text: str) -> tuple[float, ...]:
    area, _, weight = text.partition("=")
    try:
        return (*map(float, area.split(":")), float(weight))
    except ValueError:
        raise UsageError(
            f'--priority: "{text}" is not understood; write 38:42=5, where 5 is the weight.'
        ) from None


def place_key(point: Iterable[float]) -> tuple[float, ...]:
    """A position without the rounding errors of a change of origin."""
    return tuple(round(value, 7) for value in point)


def with_flags(message: str, names: dict[str, str]) -> str:
    """Replace each `argument` in a planner's message with its entry in `names`, or its flag."""
    return re.sub(r"`(\w+)`", lambda m: names.get(m[1], f"--{m[1].replace('_', '-')}"), message)


@dataclass
class Inputs:
    """The planner's `options`: what the user typed, completed from the files that are read."""

    options: dict[str, Any]
    table: TableOptions
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    sensors: dict[tuple[float, ...], str] = field(default_factory=dict)
    """The sensor ids read from layout files, by position."""
    taken: set[str] = field(default_factory=set)
    """All those ids, since a site's sensors may share a position."""
    faults: dict[str, str] = field(default_factory=dict)
    """The condition of each of a site's sensors that does not work."""
    drawing_unit: str | None = None
    """The unit of the outline's file."""

    def read_layout(self, path: Path) -> np.ndarray:
        layout = formats.read_layout(path, replace(self.table, value=None, spacing=None))
        if layout.positions is None:
            raise UsageError(f"{path} has no positions, and a plan needs them; add a column x.")
        positions = self._in_unit(path, layout.positions, layout.length_unit)
        if positions.ndim == 2 and not np.ptp(positions[:, 1]) and "width" not in self.options:
            positions = positions[:, 0]
        self._name(layout.sensors, positions)
        self.notes += layout.notes
        return positions

    def read_outline(self, path: Path, unit: str | None, layers: Sequence[str]) -> None:
        """It is converted to the plan's unit, since θ is seldom meant in a drawing's mm."""
        table = replace(self.table, value=None, sensor=None, spacing=None, length_unit=unit)
        outline = formats.read_outline(path, table, layers)
        stated = unit or outline.length_unit or self.options.get("length_unit")
        if stated is None and path.suffix.lower() == ".dxf":
            raise UsageError(
                f"{path}: the drawing has no units. Say what it is drawn in, such as "
                "--outline-unit mm, or set its units (INSUNITS) and save it as DXF 2000 or later."
            )
        wanted = self.options.get("length_unit", "m")
        own = stated if stated in METRES else (stated or wanted).lower()
        if own not in METRES:
            raise UsageError(f'{path}: its corners are in "{own}"; convert them to {wanted}.')
        rings = [ring * (METRES[own] / METRES[wanted]) for ring in outline.rings]
        self.options["outline"], self.drawing_unit = rings, own
        size = " × ".join(f"{side:.4g}" for side in np.ptp(rings[0], axis=0))
        self.notes += [
            *outline.notes,
            f"{path.name} was read in {own}: {size} {wanted} overall, with "
            f"{counted(len(rings) - 1, 'opening')}. If that is wrong, give --outline-unit.",
        ]

    def read_site(self, running: "RunningArray") -> None:
        """Take the sensors and the estimate of a running array. What was typed comes first."""
        array, settings = running.array, running.array.settings
        if self.options.get("length_unit", settings.length_unit) != settings.length_unit:
            raise UsageError(f"{array.name} is in {settings.length_unit}; leave --length-unit out.")
        points = self._in_unit(running.files[-1], array.coordinates, settings.length_unit)
        points = points if np.ptp(points[:, -1]) else points[:, :1]
        failed = np.isin(array.sensors, list(running.faults))
        for which in (failed, ~failed):
            self._name(list(compress(array.sensors, which)), points[which])
        self.faults, self.unit = running.faults, self.unit or settings.unit
        # Sensors in one place, such as at the top and the bottom of a section, count as one.
        working, broken = (np.unique(points[which], axis=0) for which in (~failed, failed))
        found: dict[str, Any] = {"installed": working, "failed": broken}
        if "noise" not in self.options:
            found["repeatability"] = running.repeatability
        self.options = found | self.options
        if fit := running.assessment.fit:
            model = {"model": fit.recipe.model.name, "nu": fit.recipe.model.nu}
            self.options = ({} if "model" in self.options else model) | self.options
            if isinstance(settings.nugget, bool):
                self.options.setdefault("nugget", "on" if settings.nugget else "off")
            prior = placement.prior_from_survey(running.assessment)
            noise = max(prior.noise, min(running.repeatability or 0, prior.sigma))
            notes = tuple(note.replace("survey", "site") for note in prior.notes)
            self._expect(array.name, replace(prior, noise=noise, notes=notes))
        elif "theta" not in self.options:
            raise UsageError(
                f"{array.name} gives no θ, so give --theta and --sigma. "
                + running.assessment.hypotheses["stationarity"].reason
            )
        else:
            self.options.setdefault("noise", running.repeatability or 0.0)
            self.options.setdefault("sigma", max(self.options["noise"], 1.0))

    def bound_by_sensors(self) -> None:
        """Without a size or an outline, the member runs from its first sensor to its last."""
        points = np.array(list(self.sensors))
        sides = ("length", "width")[: points.shape[1]]
        if "outline" in self.options or all(side in self.options for side in sides):
            return
        typed = np.array([side in self.options for side in sides])
        origin = np.where(typed, 0.0, points.min(axis=0))
        extent = dict(zip(sides, (points.max(axis=0) - origin).round(7).tolist(), strict=True))
        self.options = extent | {"origin": origin} | self.options
        self.notes.append(
            "The member is taken to end at its outermost sensors. If it does not, give "
            + ("--length." if len(sides) == 1 else "--length and --width, or --outline.")
        )

    def next_count(self) -> int:
        """A site's own count of sensors, and a tenth more."""
        count = max(math.ceil(1.1 * len(self.sensors) - 1e-9), FEWEST_SENSORS)
        self.notes.append(
            f"The plan is for {count} working sensors, where the site's layout has "
            f"{len(self.sensors)}; --sensors sets another number."
        )
        return count

    def _name(self, sensors: Sequence[str], positions: np.ndarray) -> None:
        places = (place_key(np.ravel(point).tolist()) for point in positions)
        self.sensors |= dict(zip(places, sensors, strict=True))
        self.taken.update(sensors)

    def _expect(self, source: str, prior: SurveyPrior) -> None:
        thetas = " and ".join(f"{theta:g}" for theta in prior.theta)
        self.notes.append(
            f"{source} gives θ = {thetas} (plausibly {prior.theta_range[0]:g} to "
            f"{prior.theta_range[1]:g}), σ = {prior.sigma:g} and noise {prior.noise:g}."
        )
        found: dict[str, Any] = {"sigma": prior.sigma, "noise": prior.noise}
        if "theta" not in self.options:
            found |= {"theta": prior.theta, "theta_range": prior.theta_range}
            self.notes += prior.notes
        self.options = found | self.options

    def read_survey(self, path: Path, transform: str | None, *, anisotropic: bool) -> np.ndarray:
        """Take θ, its range, σ and the noise from a survey, and return its extent on each axis."""
        survey = formats.read_survey(path, replace(self.table, sensor=None))
        positions = self._in_unit(path, survey.positions, survey.length_unit)
        fitting = {
            key: self.options[key] for key in ("model", "nu", "nugget") if key in self.options
        }
        try:
            assessment = estimation.assess(
                positions,
                survey.values,
                transform=transform,
                anisotropic=anisotropic,
                estimator="reml",
                adaptive=False,
                **fitting,
            )
            prior = placement.prior_from_survey(assessment)
        except (estimation.EstimationError, placement.PlacementError) as error:
            raise UsageError(f"{path}: {with_flags(str(error), {})}") from None
        self.unit = self.unit or survey.unit or ""
        self.notes += survey.notes
        self._expect(path.name, prior)
        assert assessment.fit is not None
        frame = assessment.fit.sample.frame
        extent = np.ptp(assessment.fit.sample.positions, axis=0) * frame.length
        return np.array([float(f"{side:.9g}") for side in extent])

    def _in_unit(self, path: Path, positions: np.ndarray, unit: str | None) -> np.ndarray:
        """The positions in the plan's unit: --length-unit, or else the first that a file states."""
        if unit is None:
            return positions
        unit = unit.lower()
        if unit in get_args(LengthUnit) and "length_unit" not in self.options:
            self.options["length_unit"] = unit
            if unit != "m":
                self.notes.append(f"{path.name} is in {unit}, so every length is taken in {unit}.")
        wanted = self.options.setdefault("length_unit", "m")
        if unit == wanted:
            return positions
        if unit not in LENGTHS:
            raise UsageError(f'{path}: its positions are in "{unit}"; convert them to {wanted}.')
        self.notes.append(f"The positions of {path.name} were converted from {unit} to {wanted}.")
        return np.round(positions * (LENGTHS[unit] / LENGTHS[wanted]), 9)
