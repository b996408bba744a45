from .outcome import Outcome as Outcome
from .replaying import Replay as Replay
from .replaying import replay as replay
from .state import Notification as Notification
