"""The choices that `plan` offers, and the error for a wrong one."""

from typing import Literal

Method = Literal["regular", "segments"]


class PlacementError(ValueError):
    """No layout can be planned from these arguments. The message names the cause and the cure."""
