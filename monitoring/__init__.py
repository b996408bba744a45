"""One array over time: readings and a state in, a state and alerts out. No clock or network.

Start at `cycle`. The daemon runs it on the clock, and `replay` runs it over a history.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
