"""The prior that a quick survey supports."""

from dataclasses import dataclass

from ..estimation import Assessment
from .options import PlacementError

_WIDEST = 5.0
"""A range that reached further from θ than this factor would give a layout good for none of it."""


@dataclass(frozen=True)
class SurveyPrior:
    """The first four are `plan`'s options of the same names."""

    theta: tuple[float, ...]
    theta_range: tuple[float, float]
    sigma: float
    noise: float
    notes: tuple[str, ...]


def prior_from_survey(assessment: Assessment) -> SurveyPrior:
    """θ as fitted, within its 95 % interval, which is widened to at least half and double."""
    fit, notes = assessment.fit, []
    if fit is None:
        reason = assessment.hypotheses["stationarity"].reason
        raise PlacementError(f"The survey gives no θ, so give `theta` instead. {reason}")
    length, (low, high) = fit.sample.frame.length, fit.theta_interval
    shortest = fit.restricted.geometry.spacing * length / fit.recipe.model.practical_range
    thetas = tuple(_short(min(max(theta, shortest), length)) for theta in fit.thetas)
    if low == 0:
        notes.append(
            "The survey's points are too far apart to show their correlation, so θ may be much "
            "shorter than is planned for. Measure some close pairs too."
        )
    elif high is None:
        notes.append("The survey sets no upper bound on θ; it may be longer than is planned for.")
    if changes := len(assessment.changepoints) + len(assessment.zones):
        notes.append(
            f"The survey's mean changes abruptly ({changes} found); assess it to see where. "
            "The plan is for a member whose mean does not."
        )
    theta = thetas[0]
    ends = (
        min(max(low, theta / _WIDEST), theta / 2),
        max(min(high or length * _WIDEST, theta * _WIDEST), theta * 2),
    )
    # Where no correlation shows, the fit may put all the variance in the nugget.
    noise = fit.nugget if low else 0.0
    sigma = (fit.variance + fit.nugget - noise) ** 0.5
    return SurveyPrior(
        thetas,
        (_short(ends[0]), _short(ends[1])),
        _short(sigma),
        noise and _short(noise**0.5),
        tuple(notes),
    )


def _short(value: float) -> float:
    return float(f"{value:.3g}")
