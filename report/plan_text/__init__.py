"""A plan in words and tables, for its page and for the terminal. Start at `figures`."""

from .figures import PlanText, method_name, share
from .watch import Rows

__all__ = ["PlanText", "Rows", "method_name", "share"]
