"""Layouts of sensors, and how well each will do. Start at `planning`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
