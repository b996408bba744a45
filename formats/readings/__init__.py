"""A readings file of any shape, streamed so that memory does not grow with its length."""

from .shapes import read_history as read_history
from .shapes import read_readings as read_readings
from .stream import Reading as Reading
from .stream import Readings as Readings
