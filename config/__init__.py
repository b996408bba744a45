"""The site file: its keys, their defaults and their checks. Start at `site`; `load` reads it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
