"""`accept`, and its undoing."""

from dataclasses import replace
from functools import partial

from ...monitoring.alerts.acceptance import accept_alert, accept_present, accept_sensors
from ...monitoring.records.outcome import Outcome, seconds
from ...monitoring.records.state import State
from ...monitoring.running.lateness import undone
from ..delivery.results import commit_outcome
from ..store import undos
from ..store.arrays import read_state
from .requests import Answer, AnswerError, Asked


def accept(asked: Asked) -> Answer:
    request, journal, name = asked.request, asked.journal, asked.array.name
    if request.alert is not None and request.sensors:
        raise AnswerError("Give either --alert or --sensor; accept one thing at a time.")
    while True:  # A cycle may commit between our reading and our writing.
        state, revision = read_state(journal, name)
        if request.undo:
            outcome, also = _undone(asked, state), partial(undos.pop, array=name)
        else:
            outcome = _accepted(asked, state)
            also = partial(undos.push, array=name, accept=outcome.events[0], before=state)
        if request.dry_run or commit_outcome(
            journal, asked.site, outcome, [], revision, also=also, now=asked.now
        ):
            return Answer(events=outcome.events)


def _accepted(asked: Asked, state: State) -> Outcome:
    request = asked.request
    arguments = asked.array, state, asked.now, request.note
    if request.alert is not None:
        return accept_alert(*arguments, request.alert, request.by)
    if request.sensors:
        return accept_sensors(*arguments, request.sensors, request.by)
    return accept_present(*arguments, request.by)


def _undone(asked: Asked, state: State) -> Outcome:
    request, name = asked.request, asked.array.name
    with asked.journal.reading() as db:
        db.execute("BEGIN")
        last = undos.latest(db, name)
        kept = asked.site.journal.retention.total_seconds()
        if not last or asked.now - seconds(last["time"]) > kept:
            raise AnswerError(
                f"{name} has no acceptance that can be undone. Only the last ten can, while their "
                "readings are in the journal, and none from before an import or an exclusion."
            )
        if request.alert not in (None, *last["alerts"]) or {*request.sensors} - {*last["sensors"]}:
            raise AnswerError(
                f"The last acceptance is another: {last['message']} Undo that one first, with "
                "--undo alone."
            )
        outcome = undone(name, state, undos.state_before(db, name), last, asked.now)
    record, *events = outcome.events
    return replace(outcome, events=(record | {"by": request.by, "note": request.note}, *events))
