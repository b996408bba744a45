"""What to fit, and the scaled likelihood that follows from it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from ..covariance.correlation import Model, correlation_model
from ..covariance.solvers import Geometry
from ..options import (
    EstimationError,
    Estimator,
    NoEstimateError,
    Nugget,
    Transform,
    Trend,
    check_choice,
)
from ..sample import Measurements
from .data_checks import FEWEST_POSITIONS
from .likelihood import LARGEST_RATIO, Likelihood, parameter_space
from .mean_terms import Terms, design
from .transforms import Scale


@dataclass(frozen=True)
class Recipe:
    model: Model
    nugget: Literal["auto", "on", "off", "fixed"]
    noise: float | None
    """τ², where the nugget is fixed."""
    scale: Scale
    trend: str
    estimator: str
    anisotropic: bool
    choose_model: bool = False


def make_recipe(
    sample: Measurements,
    *,
    model: str,
    nu: float | None,
    nugget: Nugget,
    transform: str | None,
    trend: str,
    estimator: str,
    anisotropic: bool,
    bias: float,
) -> Recipe:
    """Check the user's options against each other and against the points."""
    check_choice("trend", trend, Trend)
    check_choice("estimator", estimator, Estimator)
    if transform is not None:
        check_choice("transform", transform, Transform)
    if not math.isfinite(bias):
        raise EstimationError(f"bias is {bias}; give the amount that the instrument reads high.")
    if anisotropic and sample.on_line and sample.frame.direction is None:
        raise EstimationError("An anisotropic fit needs a surface: give x and y for each point.")
    chosen = correlation_model("exponential" if model == "auto" else model, nu)
    Geometry(sample.positions, chosen)
    scale = Scale(transform, bias)
    scale.forward(sample.values)
    mode, noise = _nugget_mode(nugget)
    if sample.repeats.any() and mode == "off" and sample.distinct >= FEWEST_POSITIONS:
        where = sample.frame.place(sample.positions[int(sample.repeats.argmax())])
        raise EstimationError(
            f"There are different values at {sample.frame.describe(where)}, which only measurement "
            "noise can explain. Set the nugget to 'on' or 'auto'."
        )
    if sample.repeats.any() and mode == "auto":
        mode = "on"
    on_surface = anisotropic and not sample.on_line
    return Recipe(chosen, mode, noise, scale, trend, estimator, on_surface, model == "auto")


def _nugget_mode(nugget: Nugget) -> tuple[Literal["auto", "on", "off", "fixed"], float | None]:
    if isinstance(nugget, bool | np.bool_):
        return "on" if nugget else "off", None
    if isinstance(nugget, str) and nugget in ("auto", "on", "off"):
        return nugget, None
    if isinstance(nugget, Real) and 0 <= float(nugget) < math.inf:
        return ("fixed", float(nugget)) if nugget else ("off", None)
    raise EstimationError(
        f"nugget cannot be {nugget!r}; choose auto, on or off, or give the variance of the "
        "sensor's noise."
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """A likelihood of the values (transformed − centre) / spread."""

    likelihood: Likelihood
    centre: float
    spread: float


def pose(sample: Measurements, recipe: Recipe, terms: Terms) -> Problem:
    """The ML problem, with a nugget unless it is off."""
    values = recipe.scale.forward(sample.values)
    centre = float(values.mean())
    largest = float(np.abs(values - centre).max())
    if not largest or sample.distinct < len(terms) + 4:
        raise NoEstimateError(
            f"{sample.distinct} positions are too few for a mean of {len(terms) + 1} terms. Use a "
            "constant trend or fewer changepoints, or measure at more places."
        )
    spread = largest * float(np.std((values - centre) / largest))
    geometry = Geometry(sample.positions, recipe.model, recipe.anisotropic)
    never_zero = recipe.noise is not None or bool(sample.repeats.any())
    space = parameter_space(geometry, nugget=recipe.nugget != "off", never_zero=never_zero)
    noise = None if recipe.noise is None else recipe.noise / spread**2
    if noise is not None:
        space = space.limit(-1, space.q(min(noise * 1e-6, 1.0)), space.q(LARGEST_RATIO))
    rows = design(terms, sample.positions)
    likelihood = Likelihood(geometry, space, rows, (values - centre) / spread, noise=noise)
    return Problem(likelihood, centre, spread)
