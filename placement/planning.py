"""`plan`: where the sensors go; and `evaluate`: how good someone's own layout is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.arrays import Floats
from ..estimation.options import Progress
from ..estimation.threads import one_thread
from .layouts.conflicts import ground_for, most_sensors
from .member import as_points, distinct, make_aim, make_member, on_member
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
from .replacements import with_replacements
from .result import Plan
from .scoring.scores import LayoutTrial
from .sizing import check_cover, fewest_sensors, make_goal

_THINNEST = 1e-3
"""The least width of a surface, as a share of its length. A narrower one is in effect a line."""


@one_thread()
def plan(
    length: float | None,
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
    edge: float = 0.0,
    reach: float | None = None,
    cover: float | str | None = None,
    priority: Sequence[Sequence[float]] = (),
    repeatability: float | None = None,
    outline: Sequence[ArrayLike] | None = None,
    origin: ArrayLike | None = None,
    failed: ArrayLike = (),
    progress: Progress | None = None,
) -> Plan:
    """Place sensors on a member, so that `assess` can estimate θ and the daemon can see damage.

    All lengths are in `length_unit`. Raises `PlacementError` where no layout keeps the limits.

    Args:
        length: The member runs from x = 0 to this. None with an `outline`.
        sensors: How many to place, the installed ones included: from 8 to 5,000 on a line with the
            exponential model, and otherwise to 1,000. None places the fewest that meet `epsilon`
            and `mean_error`, and keep `cover` within `reach`; give at least one of those.
        theta: The expected θ, from 10⁻⁶ to 100 times the member's longer side. On a surface it may
            be (θx, θy).
        width: Makes the member a surface, from y = 0 to this. Default: a line.
        method: "optimal" minimises the error of log θ, "regular" spaces the sensors evenly, and
            "segments" (lines only) gives equal segments ever fewer sensors. With `sensors=None`,
            "optimal" gives a regular layout where that needs fewer sensors, or where `mean_error`
            is the only target.
        segments: The number of segments. It needs `method="segments"` and a count of `sensors`.
            Default: the number, up to 20, that most often brings θ̂ within `delta`.
        max_gap: The largest gap allowed; on a surface, the diameter of the widest circle without a
            sensor. Default: 3 regular spacings, or more where no layout could keep that.
        min_gap: The smallest distance allowed between sensors. Default: θ/20, at most a quarter of
            the regular spacing, or less where no layout could keep that.
        seed: Seeds the search and the simulations; 0 or more. The same seed gives the same plan.
        keep_out: Areas where no new sensor may go, each (x0, x1) or, on a surface, also (x0, x1,
            y0, y1). Their edges are allowed. Default: none.
        installed: The positions of sensors that are already in place and stay there: shape (k,) on
            a line or (k, 2) on a surface. Default: none.
        tape: New positions are multiples of this length. Default: 1 mm, 0.01 ft or 0.1 in, divided
            by 10 until it is at most a fifth of the smallest gap.
        length_unit: "m", "cm", "mm", "ft" or "in". It labels the lengths and sets the default
            `tape`; nothing is converted.
        theta_range: The shortest and the longest plausible θ, on either side of `theta`. With (θx,
            θy) it is the range of θx, and θy varies in proportion. Default: half to double.
        model: The correlation model: a name that `correlation_model` takes, so not "auto".
        nu: The shape of the "matern" (0.1 to 20) or "powered_exponential" (0.1 to 2) model.
            Default: 1.5. It is an error with any other `model`.
        sigma: The field's standard deviation, in the unit of the values. With the default of 1,
            steps and errors of the mean are in units of σ.
        noise: The standard deviation of a sensor's error, in the unit of `sigma` and at most 10
            times it. Default: no noise.
        nugget: The `nugget` option that `assess` will be given: "auto", "on" or "off".
        epsilon: A target on β, to be met on 4 members in 5: a length, or a share of θ̂ such as
            "50%". With a count of `sensors`, the plan only reports whether it is met. Default: no
            target.
        mean_error: A target on the error of the mean, in the unit of `sigma`, to be met on 19
            members in 20. It is used as `epsilon` is. Default: no target.
        delta: The tolerance Δ of `Accuracy.within`, as a share of θ above 0 and below 1.
        fields: How many fields are simulated to score a layout, from 100 to 1,000,000. Default:
            10,000, and fewer (at least 400) above 200 sensors or with two θs.
        edge: No new sensor goes nearer than this to an end of a line or an edge of a surface. It
            must be under half of each side. Default: 0, so a line gets a sensor on each end.
        reach: Damage shows within this distance of a sensor. With `reach`, `cover` or `priority`,
            "optimal" is the best layout for θ that keeps `cover` in view. Default: half the regular
            spacing.
        cover: The share of the member to keep in view: 0.95 or "95%". Default: 95 %, or as much as
            the sensors can.
        priority: Places that matter more, each (x0, x1, weight) or, on a surface, also (x0, x1, y0,
            y1, weight). They count so many times towards `cover`, and get their sensors first.
            Where two overlap, the later one counts. Default: every place has a weight of 1.
        repeatability: The standard deviation of one sensor's readings over time, from which the
            daemon's sensitivity follows. Default: `noise`.
        outline: The corners of a surface's outer edge, then those of each opening: a list of arrays
            of shape (k, 2). All places are then in its coordinates. It needs shapely. Default: a
            rectangle, or a line.
        origin: The x, or x and y, at which a member without an `outline` starts. All places are
            then in those coordinates. Default: 0.
        failed: The positions of failed sensors, beside the `installed` ones that work. Those worth
            replacing get the first new sensors; see the plan's `replacements`. Default: none.
        progress: Called with the name of the present step and the fraction of it that is done, from
            0 to 1. Default: progress is not reported.
    """
    choice("method", method, Method)
    member = make_member(
        length,
        width,
        outline=outline,
        origin=origin,
        keep_out=keep_out,
        installed=installed,
        min_gap=min_gap,
        max_gap=max_gap,
        tape=tape,
        length_unit=length_unit,
        edge=edge,
    )
    member = replace(member, aim=make_aim(member, reach, cover, priority, repeatability))
    prior = make_prior(
        theta,
        surface=member.width is not None,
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
    if method == "segments" and member.width is not None:
        raise PlacementError("Segments lie along a line; on a surface, choose another `method`.")
    if segments is not None and (method != "segments" or sensors is None):
        raise PlacementError("`segments` needs `method` segments, and a count of `sensors`.")
    if sensors is not None:
        sensors = whole("sensors", sensors, FEWEST_SENSORS, most_sensors(member, prior))
    elif not (member.aim.reach or (goal and not member.aim.share)):
        raise PlacementError(
            "Give a count of `sensors`, or a target: `reach`"
            + ("." if member.aim.share else ", `epsilon` or `mean_error`.")
        )
    member, replaced = with_replacements(
        member, on_member("failed", failed, member), sensors, prior
    )
    if sensors is None:
        sized = fewest_sensors(member, trial, goal, method, report)
        return Plan(
            sized.layout, sized.methods, goal, sized.curve, fewest=True, replacements=replaced
        )
    methods = Methods(ground_for(member, sensors, prior), trial, report)
    if method == "optimal":
        check_cover(methods)
    if segments is None:
        return Plan(methods.by(method), methods, goal, replacements=replaced)
    layout = methods.in_segments(whole("segments", segments, 1))
    return Plan(layout, methods, goal, replacements=replaced)


@one_thread()
def evaluate(
    positions: ArrayLike,
    theta: float | Sequence[float],
    *,
    length: float | None = None,
    width: float | None = None,
    **options: Any,
) -> Plan:
    """Score your own layout, beside those that `plan` makes with the same number of sensors.

    Args:
        positions: At least 8 different positions, in any order: shape (n,) for a line or (n, 2) for
            a surface. If every y is the same, the layout is a line.
        theta: The expected θ, in the unit of the positions. On a surface it may be (θx, θy).
        length: The member runs from x = 0 to this, and must hold every sensor. Default: it runs
            from the layout's lowest x to its highest, in any coordinates.
        width: The same along y, for a surface only. Default: the layout's extent along y.
        **options: Keyword arguments of `plan`, except `method` and `segments`. Its limits apply
            only to the layouts that are made for comparison. `keep_out`, `priority` and
            `installed` are measured from the start of the member, which by default is the lowest
            coordinate. With an `outline`, all are in its coordinates.
            `edge` needs the member's `length`, and on a surface its `width`; the result's
            `near_edge` lists the sensors that break it.
    """
    given = as_points("positions", positions)
    if len(given) < FEWEST_SENSORS:
        raise PlacementError(f"The layout has {len(given)} sensors; it needs {FEWEST_SENSORS}.")
    if options.get("outline") is not None or options.get("origin") is not None:
        rivals = plan(length, len(given), theta, width=width, method="regular", **options)
        points = on_member("positions", given, rivals.limits.member)
        _check_spread(points)
        return _beside(rivals, points, given)
    if given.shape[1] == 2 and np.ptp(given[:, 1]) == 0:
        given = given[:, :1]
    points = distinct("positions", given)
    if points.shape[1] == 1 and width is not None:
        raise PlacementError("The layout lies along a line; leave `width` out, or give each a y.")
    _check_spread(points)
    size, unknown = [], []
    for axis, name, side in zip(points.T, ("length", "width"), (length, width), strict=False):
        if side is None:
            axis -= axis.min()
            unknown.append(name)
        elif axis.min() < 0 or axis.max() > positive(name, side):
            raise PlacementError(
                f"The layout runs from {axis.min():g} to {axis.max():g}, beyond a `{name}` of "
                f"{side:g}. Correct one of them, or leave `{name}` out."
            )
        size.append(side or float(axis.max()))
    if unknown and positive("edge", options.get("edge", 0), or_zero=True):
        raise PlacementError(
            "`edge` is measured from the member's edges, which the layout does not show. Give its "
            + " and ".join(f"`{name}`" for name in unknown)
            + "."
        )
    across = size[1] if len(size) > 1 else None
    rivals = plan(size[0], len(points), theta, width=across, method="regular", **options)
    return replace(_beside(rivals, points, given), assumed_sides=tuple(unknown))


def _beside(rivals: Plan, points: Floats, given: Floats) -> Plan:
    own = replace(rivals.layout, method="given", positions=_squeezed(points))
    return replace(rivals, layout=own, given=_squeezed(given))


def _squeezed(points: Floats) -> Floats:
    return points[:, 0] if points.shape[1] == 1 else points


def _check_spread(points: Floats) -> None:
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spreads[-1] < _THINNEST * spreads[0]:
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
