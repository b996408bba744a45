"""The θ, σ and noise to plan with, taken from a quick survey."""

from dataclasses import dataclass

from ..estimation import Assessment
from .options import PlacementError

_WIDEST = 5.0
"""The range of θ is kept within this factor of θ. No one layout suits a wider range."""


@dataclass(frozen=True)
class SurveyPrior:
    """The first four fields are `plan`'s arguments of the same names; `notes` are warnings."""

    theta: tuple[float, ...]
    theta_range: tuple[float, float]
    sigma: float
    noise: float
    notes: tuple[str, ...]


def prior_from_survey(assessment: Assessment) -> SurveyPrior:
    """The `theta`, `theta_range`, `sigma` and `noise` for `plan` that a survey supports.

    θ is the fitted one, but no longer than the survey, and with a practical range of at least one
    spacing. Its range is the 95 % interval, with each end kept a factor of 2 to 5 from θ.

    Args:
        assessment: The result of `assess` on the survey. It must have a `fit`. Lengths keep the
            unit of its positions, and `sigma` and `noise` are on its transformed scale.
    """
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
