from .fields import ConfigError as ConfigError
from .load import load_site as load_site
from .minimal import minimal_site as minimal_site
from .site import Array as Array
from .site import Site as Site
