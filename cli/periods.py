"""The options --since and --until."""

from .terminal import UsageError


def period_of(since: str | None, until: str | None) -> tuple[float | None, float | None]:
    start, end = _time("--since", since), _time("--until", until)
    if start is not None and end is not None and start >= end:
        raise UsageError("--since is not before --until; swap them.")
    return start, end


def _time(option: str, text: str | None) -> float | None:
    from ..formats import FormatError, parse_time

    try:
        return None if text is None else parse_time(text)
    except FormatError as error:
        raise UsageError(f"{option}: {error}") from None
