"""Statistics of one survey or snapshot: numbers in, frozen results out. Start at `assessment`.

The public names are listed in `__init__.pyi` and load on first use, so that the site file's
options can be read without importing scipy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
