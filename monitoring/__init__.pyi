from .records.outcome import Outcome as Outcome
from .records.state import Notification as Notification
from .running.replaying import Replay as Replay
from .running.replaying import replay as replay
