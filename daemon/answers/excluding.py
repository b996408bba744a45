"""`exclude`, and its undoing. The readings stay stored, and nothing rests on them any more."""

import sqlite3
from collections.abc import Iterator
from functools import partial

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Outcome
from ...monitoring.records.wording import few, moment
from ...monitoring.running.excluding import restoring, unlearning
from ..delivery.results import commit_outcome
from ..store import ledger, undos
from ..store.arrays import exclusion_of, read_state, readings_of
from .requests import Answer, AnswerError, Asked


def exclude(asked: Asked) -> Answer:
    asked.check_sensors()
    entries = list(_undoings(asked) if asked.request.undo else _exclusions(asked))
    for entry in () if asked.request.dry_run else entries:
        _apply(asked, asked.arrays[entry.array], entry)
    return Answer(entries)


def _exclusions(asked: Asked) -> Iterator[ledger.Entry]:
    """One for each array that uses these readings, perhaps as a covariate."""
    since, until, named = (
        asked.time("since"),
        min(asked.time("until"), asked.now),
        asked.request.sensors,
    )
    if since >= until:
        raise AnswerError(
            "--since must be before --until, and in the past. For work that is planned, use "
            "`spanwatch silence`."
        )

    def stored(array: WatchedArray) -> dict[tuple[str, str], str]:
        return {(array.lenders.get(name, array.name), name): name for name in array.ids}

    bad = {
        (owner, name)
        for array in asked.chosen
        for owner, name in stored(array)
        if (name in named if named else owner == array.name)
    }
    for array in asked.arrays.values():
        if not (ids := tuple(name for key, name in stored(array).items() if key in bad)):
            continue
        readings, wanted = readings_of(asked.journal, array, since - 1e-6, until - 1e-6, ()), {*ids}
        count, own = sum(one[1] in wanted for one in readings), {*array.ids} - {*array.lenders}
        what = f"{count:,} reading{'s' * (count != 1)}" + f" of {few(ids)}" * (wanted != own)
        what += f" {'is' if count == 1 else 'are'} excluded"
        what += f", from {moment(since)} to before {moment(until // 1)}"
        sensors = () if wanted == own and not named else ids
        yield asked.entry("exclude", array.name, what, sensors=sensors, since=since, until=until)


def _undoings(asked: Asked) -> Iterator[ledger.Entry]:
    """Of the last exclusion, in every array that it was made in."""
    if asked.request.since or asked.request.until or asked.request.sensors:
        raise AnswerError("--undo takes back the last exclusion; give it alone, or with --array.")
    with asked.journal.reading() as db:
        standing = [one for one in ledger.exclusions(db, None) if one.array in asked.arrays]
    own = [one for one in standing if one.array in (array.name for array in asked.chosen)]
    if not own:
        raise AnswerError("No readings are excluded, so there is nothing to undo.")
    for one in (one for one in standing if one.time == own[-1].time):
        since, until = (moment((time or 0) // 1) for time in (one.since, one.until))
        what = f"the readings from {since} to {until} count again"
        more = {"sensors": one.sensors, "since": one.since, "until": one.until, "ends": (one.id,)}
        yield asked.entry("undo", one.array, what, **more)


def _apply(asked: Asked, array: WatchedArray, entry: ledger.Entry) -> None:
    journal, change = asked.journal, restoring if entry.ends else unlearning

    def also(db: sqlite3.Connection) -> None:
        ledger.add(db, [entry])
        undos.clear(db, array.name)

    while True:  # A cycle may commit between our reading and our writing.
        state, revision = read_state(journal, array.name)
        with journal.reading() as db:
            others = [one for one in ledger.exclusions(db, array.name) if one.id not in entry.ends]
        source = partial(readings_of, journal, array, bad=[exclusion_of(array, e) for e in others])
        state = change(array, state, exclusion_of(array, entry), source)
        outcome = Outcome(array.name, asked.now, state)
        if commit_outcome(journal, asked.site, outcome, [], revision, also=also):
            return
