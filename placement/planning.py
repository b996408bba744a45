"""`plan`: where the sensors go; and `evaluate`: how good someone's own layout is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.arrays import Floats
from ..estimation.options import Progress
from .layouts.conflicts import ground_for, most_sensors
from .member import as_points, distinct, make_member
from .methods import Methods
from .options import (
    FEWEST_SENSORS,
    LengthUnit,
    Method,
    NuggetMode,
    PlacementError,
    choice,
    positive,
    whole,
)
from .prior import make_prior
from .result import Plan
from .scoring.scores import LayoutTrial, ScoredLayout
from .sizing import fewest_sensors, make_goal

_THINNEST = 1e-3
"""A surface narrower than this share of its length is a line to `assess`, or nearly."""


def plan(
    length: float,
    sensors: int | None,
    theta: float | Sequence[float],
    *,
    width: float | None = None,
    method: Method = "optimal",
    segments: int | None = None,
    max_gap: float | None = None,
    min_gap: float | None = None,
    seed: int = 0,
    keep_out: Sequence[Sequence[float]] = (),
    installed: ArrayLike = (),
    tape: float | None = None,
    length_unit: LengthUnit = "m",
    theta_range: Sequence[float] | None = None,
    model: str = "exponential",
    nu: float | None = None,
    sigma: float = 1.0,
    noise: float = 0.0,
    nugget: NuggetMode = "auto",
    epsilon: float | str | None = None,
    mean_error: float | None = None,
    delta: float = 0.1,
    fields: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Place `sensors`, the installed ones included, on a member that runs from 0 to `length`.

    With `sensors=None`, place the fewest that meet `epsilon` (on β, a length or a share such as
    "50%") and `mean_error`. On a surface `theta` may be (θx, θy). A `keep_out` is (x0, x1) or
    (x0, x1, y0, y1). `sigma` and `noise` are the standard deviations of the field and of a sensor.
    """
    choice("method", method, Method)
    member = make_member(
        length,
        width,
        keep_out=keep_out,
        installed=installed,
        min_gap=min_gap,
        max_gap=max_gap,
        tape=tape,
        length_unit=length_unit,
    )
    prior = make_prior(
        theta,
        surface=width is not None,
        theta_range=theta_range,
        model=model,
        nu=nu,
        sigma=sigma,
        noise=noise,
        nugget=nugget,
    )
    _check_scales(member.size, prior.thetas)
    if positive("delta", delta) >= 1:
        raise PlacementError(f"`delta` is {delta}; give a share of θ below 1, such as 0.1.")
    count = None if fields is None else whole("fields", fields, 100, 1_000_000)
    trial = LayoutTrial(prior, float(delta), whole("seed", seed, 0), count)
    goal, report = make_goal(epsilon, mean_error), progress or (lambda what, done: None)
    if method == "segments" and width is not None:
        raise PlacementError("Segments lie along a line; with a `width`, choose another `method`.")
    if segments is not None and (method != "segments" or sensors is None):
        raise PlacementError("`segments` needs `method` segments, and a count of `sensors`.")
    if sensors is None:
        if goal is None:
            raise PlacementError(
                "Give a count of `sensors`, or a target: `epsilon` or `mean_error`."
            )
        sized = fewest_sensors(member, trial, goal, method, report)
        return Plan(sized.layout, sized.methods, goal, sized.curve)
    sensors = whole("sensors", sensors, FEWEST_SENSORS, most_sensors(member, prior))
    methods = Methods(ground_for(member, sensors, prior), trial, report)
    if segments is None:
        return Plan(methods.by(method), methods, goal)
    return Plan(methods.in_segments(whole("segments", segments, 1)), methods, goal)


def evaluate(
    positions: ArrayLike,
    theta: float | Sequence[float],
    *,
    length: float | None = None,
    width: float | None = None,
    **options: Any,
) -> Plan:
    """Score a layout beside those that `plan`, with these options, makes of as many sensors.

    Without a `length` the member is the layout's own extent, in whatever coordinates.
    """
    given = as_points("positions", positions)
    if len(given) < FEWEST_SENSORS:
        raise PlacementError(f"The layout has {len(given)} sensors; it needs {FEWEST_SENSORS}.")
    if given.shape[1] == 2 and np.ptp(given[:, 1]) == 0:
        given = given[:, :1]
    points = distinct("positions", given)
    if points.shape[1] == 1 and width is not None:
        raise PlacementError("The layout lies along a line; leave `width` out, or give each a y.")
    if points.shape[1] == 2:
        _check_spread(points)
    size = []
    for axis, name, side in zip(points.T, ("length", "width"), (length, width), strict=False):
        if side is None:
            axis -= axis.min()
        elif axis.min() < 0 or axis.max() > positive(name, side):
            raise PlacementError(
                f"The layout runs from {axis.min():g} to {axis.max():g}, beyond a `{name}` of "
                f"{side:g}. Correct one of them, or leave `{name}` out."
            )
        size.append(side or float(axis.max()))
    across = size[1] if len(size) > 1 else None
    rivals = plan(size[0], len(points), theta, width=across, method="regular", **options)
    own = ScoredLayout("given", _squeezed(points), rivals.layout.size, rivals.layout.trial)
    return replace(rivals, layout=own, given=_squeezed(given))


def _squeezed(points: Floats) -> Floats:
    return points[:, 0] if points.shape[1] == 1 else points


def _check_spread(points: Floats) -> None:
    along, across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if across < _THINNEST * along:
        raise PlacementError(
            "The layout's x and y lie on one straight line; give each sensor's distance along it "
            "as x, and no y."
        )


def _check_scales(size: Floats, thetas: tuple[float, ...]) -> None:
    if size.min() < _THINNEST * size.max():
        raise PlacementError(
            f"`length` ({size[0]:g}) and `width` ({size[1]:g}) make a line, not a surface; give "
            "both in one unit, or leave `width` out."
        )
    for theta in thetas:
        if not 1e-6 <= theta / size.max() <= 100:
            raise PlacementError(
                f"`theta` ({theta:g}) and `length` ({size[0]:g}) conflict: no layout can measure "
                f"that θ on this member. Give both in one unit; θ may be from "
                f"{1e-6 * size.max():g} to {100 * size.max():g}."
            )
