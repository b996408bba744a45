from .outcome import Notification as Notification
from .outcome import Outcome as Outcome
from .replaying import Replay as Replay
from .replaying import replay as replay
