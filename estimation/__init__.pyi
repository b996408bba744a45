from .correlation import Model as Model
from .correlation import correlation_model as correlation_model
from .options import EstimationError as EstimationError
from .simulation import simulate as simulate
from .solvers import Geometry as Geometry
from .solvers import log_theta_covariance as log_theta_covariance
from .fitting import fit as fit
from .result import Fit as Fit
