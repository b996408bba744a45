"""Why a server could not be reached, in words, and when to try again."""

import random
import socket
import ssl

_LONGEST_PAUSE = 30
_TLS_CURE = "check whether this port speaks TLS, and whether it wants a cert_file"


def explain(error: BaseException) -> str:
    """The network or TLS error behind a library's exception, and what to do about it."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        wrapped = (part for part in cause.args if isinstance(part, BaseException))
        cause = next(wrapped, None) or cause.__cause__ or cause.__context__
    match cause:
        case ssl.SSLCertVerificationError(verify_message=text) if "mismatch" in text:
            return f"its certificate is for another host ({text.rstrip('.')}); use its name in url"
        case ssl.SSLCertVerificationError(verify_message=text):
            return (
                f"its certificate is not trusted ({text}); check ca_file and this machine's clock"
            )
        case ssl.SSLError(reason=str(reason)) if "CERTIFICATE" in reason or "_CA" in reason:
            return f"it refused our certificate ({reason}); check cert_file and key_file"
        case ssl.SSLError():
            return f"TLS failed ({cause.reason or 'it hung up'}); {_TLS_CURE}"
        case socket.gaierror():
            return "the host's name is unknown; check url, and the network"
        case ConnectionRefusedError():
            return "nothing listens there; start it, or check url"
        case TimeoutError():
            return "it did not answer in time; check url, and the network"
        case ConnectionError():
            return f"it hung up; {_TLS_CURE}"
        case OSError():
            return f"{cause.strerror or cause}; check url, and the network"
    return f"{type(error).__name__}; check url"


def pause_after(failures: int) -> float:
    """Seconds to wait before a retry: 0.5 after one failure, doubling up to 30.

    Each wait is shortened at random by up to 30 %, so that gateways do not all retry together.
    """
    return min(0.25 * 2 ** min(failures, 10), _LONGEST_PAUSE) * random.uniform(0.7, 1)
