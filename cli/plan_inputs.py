"""From the arguments and files of `plan` to the options of `placement.plan`."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from .. import estimation, formats, placement
from ..formats.options import TableOptions
from ..formats.tables.headers import LENGTHS
from ..placement.options import LengthUnit
from .terminal import UsageError


def numbers(flag: str, text: str, example: str) -> tuple[float, ...]:
    """Read numbers separated by colons. A comma is refused, since it may be a decimal mark."""
    try:
        return tuple(float(part) for part in text.split(":"))
    except ValueError:
        raise UsageError(f'{flag}: "{text}" is not understood; write {example}.') from None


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

    def read_layout(self, path: Path) -> np.ndarray:
        layout = formats.read_layout(path, replace(self.table, value=None, spacing=None))
        if layout.positions is None:
            raise UsageError(f"{path} has no positions, and a plan needs them; add a column x.")
        positions = self._in_unit(path, layout.positions, layout.length_unit)
        if positions.ndim == 2 and not np.ptp(positions[:, 1]) and "width" not in self.options:
            positions = positions[:, 0]
        places = map(tuple, positions.reshape(len(positions), -1).tolist())
        self.sensors |= dict(zip(places, layout.sensors, strict=True))
        self.notes += layout.notes
        return positions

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
        found = {name: getattr(prior, name) for name in ("theta", "theta_range", "sigma", "noise")}
        self.options = found | self.options
        self.unit = self.unit or survey.unit or ""
        thetas = " and ".join(f"{theta:g}" for theta in prior.theta)
        self.notes += [
            *survey.notes,
            f"{path.name} gives θ = {thetas} (plausibly {prior.theta_range[0]:g} to "
            f"{prior.theta_range[1]:g}), σ = {prior.sigma:g} and noise {prior.noise:g}.",
            *prior.notes,
        ]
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
