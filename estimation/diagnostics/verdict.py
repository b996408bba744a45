"""What is concluded of one hypothesis."""

from dataclasses import dataclass
from typing import Literal

from .residuals import Check


@dataclass(frozen=True)
class Verdict:
    verdict: Literal["holds", "broken", "unknown"]
    reason: str
    p_value: float | None = None
    """The combined p-value of the tests that decide the verdict."""
    tests: tuple[Check, ...] = ()
