"""A notification for a channel with little room, such as a text message."""

from collections.abc import Iterator, Sequence

from ...config.watch import SUBJECTS, rank
from ...monitoring.records.outcome import Record
from ...monitoring.records.state import SITE


def shortened(details: Sequence[Record], site: str, link: str, room: int) -> str:
    """The gravest first. Words go before alerts do, and the link goes last."""
    latest = {one["id"]: one for one in details}.values()
    alerts = sorted(
        latest,
        key=lambda one: (
            ("firing", "pending", "resolved").index(one["state"]),
            -rank(one["severity"]),
            one["kind"] not in SUBJECTS["structure"],
        ),
    )
    lead = alerts[0]
    word = "resolved" if lead["state"] == "resolved" else lead["severity"]
    head = f"[{word}] {site} {lead['array']}".removesuffix(f" {SITE}")
    texts = [f"{head}: {text}" for text in _lists(alerts, word == "resolved")]
    choices = [f"{text} {link}" for text in texts if link] + texts
    return next((text for text in choices if len(text) <= room), texts[-1][:room])


def _lists(alerts: Sequence[Record], all_over: bool) -> Iterator[str]:
    """The longest first."""
    notes = {"pending": "unconfirmed: ", "resolved": "" if all_over else "over: "}
    short = [notes.get(one["state"], "") + _brief(one) for one in alerts]
    long = [
        brief if one["state"] != "firing" else f"#{one['id']} {_words(one)}"
        for one, brief in zip(alerts, short, strict=True)
    ]
    for count in range(len(alerts), -1, -1):
        yield "; ".join(long[:count] + short[count:])
    for count in range(len(alerts) - 1, 0, -1):
        yield f"{'; '.join(short[:count])}; {len(alerts) - count} more"


def _words(alert: Record) -> str:
    action = alert.get("action")
    return alert["what"] + (f". Action: {action.rstrip('. ')}" if action else "")


def _brief(alert: Record) -> str:
    sensors = alert["sensors"]
    where = "+".join(sensors) if len(sensors) <= 3 else f"{len(sensors)} sensors"
    kind = " ".join(filter(None, (alert["kind"].replace("_", " "), alert.get("name"))))
    return f"#{alert['id']} {kind}" + f" at {where}" * bool(where)
