"""Carry out a request. What changes an array's state is stored with its entry, or not at all."""

from ...monitoring.alerts.acknowledging import acknowledge, firing_alert
from ...monitoring.records.state import SITE
from ...monitoring.records.wording import few, moment
from ..delivery.results import commit_outcome
from ..store import checkpoints, ledger
from ..store.arrays import read_state
from .accepting import accept
from .excluding import exclude
from .requests import Answer, AnswerError, Asked


def answer(asked: Asked) -> Answer:
    """Raises AnswerError, StateError or ConfigError where the request is wrong."""
    actions = {
        "ack": _ack,
        "accept": accept,
        "silence": _silence,
        "exclude": exclude,
        "note": _note,
    }
    return actions[asked.request.action](asked)


def _ack(asked: Asked) -> Answer:
    request, journal = asked.request, asked.journal
    name, id_ = SITE if request.array == SITE else asked.array.name, request.alert
    if id_ is None:
        raise AnswerError("Name the alert with --alert; `spanwatch status` shows its number.")
    while True:  # A cycle may commit between our reading and our writing.
        state, revision = read_state(journal, name)
        what = firing_alert(name, state, id_).finding.what
        entries = [asked.entry("ack", name, f"alert {id_} is acknowledged: {what}", alerts=(id_,))]
        outcome = acknowledge(name, state, asked.now, request.by, id_)
        kept = checkpoints.listed(journal, name)
        if commit_outcome(journal, asked.site, outcome, [], revision, kept, ledger.adding(entries)):
            return Answer(entries)


def _silence(asked: Asked) -> Answer:
    request, array = asked.request, asked.request.array and asked.array.name
    asked.check_sensors()
    if request.end == bool(request.lasting):
        raise AnswerError("Give either how long the silence lasts, as in --for 4h, or --end.")
    if not request.lasting:
        with asked.journal.reading() as db:
            running = ledger.silences(db, asked.now)
        own = [one for one in running if array in (None, one.array)]
        own = [one for one in own if set(request.sensors or one.sensors) == set(one.sensors)]
        if not own:
            cure = "; without --array and --sensor, --end ends them all" * bool(running)
            raise AnswerError(f"There is no such silence to end{cure}.")
        ended = (
            asked.entry(
                "unsilence",
                one.array,
                f"the silence of {_of(one.sensors)} is ended",
                ends=(one.id,),
            )
            for one in own
        )
        return _noted(asked, *ended)
    if request.lasting.total_seconds() > ledger.LONGEST_SILENCE:
        raise AnswerError("A silence lasts 31 days at most; give less, and renew it if need be.")
    until = asked.now + request.lasting.total_seconds()
    what = f"nobody is told of {_of(request.sensors)} until {moment(until // 1)}"
    more = {"sensors": request.sensors, "since": asked.now, "until": until}
    return _noted(asked, asked.entry("silence", array or "", what, **more))


def _of(sensors: tuple[str, ...]) -> str:
    return f"the alerts at {few(sensors)}" if sensors else "its alerts"


def _note(asked: Asked) -> Answer:
    request = asked.request
    if not request.note:
        raise AnswerError('The note is empty; give its text, as in --note "crane on span 2".')
    time, array = asked.time("at") if request.at else asked.now, request.array and asked.array.name
    return _noted(
        asked, asked.entry("note", array or "", f"a note on {moment(time // 1)}", since=time)
    )


def _noted(asked: Asked, *entries: ledger.Entry) -> Answer:
    with asked.journal.writing() as db:
        ledger.add(db, entries)
    return Answer(entries)
