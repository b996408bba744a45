"""Users' tables and sensors' payloads: bytes in, values out.

Start at `surveys`, `layouts` or `readings` for files, and at `messages` for MQTT.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
