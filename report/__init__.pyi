from .assessment import assessment_page as assessment_page
from .status import status_page as status_page
from .views import AlertView as AlertView
from .views import ArrayView as ArrayView
from .views import EventView as EventView
from .views import Moment as Moment
from .views import SensorView as SensorView
from .views import SiteView as SiteView
