"""Looking through the folders for files that are new or have changed, and telling of bad ones."""

import math
import sqlite3
import stat
import threading
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.site import Folder, Site
from ...monitoring.records.array import WatchedArray
from ..runtime.clock import is_set
from ..runtime.vitals import FILE, Vitals
from ..store.journal import Batch, Journal
from .files import Taken, files_in, options_of, owners_of, take, units_of

_PAUSE_SECONDS = 1.0
_DUTY = 10  # Looking and reading take at most about a tenth of the time, however much there is.
_STALL_SECONDS = 900
_RESTING = 10.0  # seconds without a change, after which a faulty file is not just half-written
_FAILING = 300.0  # seconds after which a file that keeps changing is faulty all the same
_FINISHED = 3600.0  # seconds without a change, after which a last line without its end counts
_RETRY = 60.0
_MOST_TOLD = 10


@dataclass
class _File:
    """It was last read with this `stamp`, and may be again at `due`. It has been as it is since
    `changed`, and has had a `fault` since `failing`. It is `finished` once its last line counts."""

    stamp: list[int]
    taken: Taken
    finished: bool = False
    fault: str = ""
    changed: float = 0.0
    failing: float = math.inf
    due: float = 0.0
    told: bool = False


class Folders:
    """`idle` is clear while files are being stored, so that a cycle can wait for them.

    With `instead`, the readings go there, and nothing is written to the journal.
    """

    def __init__(
        self,
        site: Site,
        arrays: Mapping[str, WatchedArray],
        journal: Journal,
        vitals: Vitals,
        instead: Callable[[Batch], None] | None = None,
    ) -> None:
        self._instead = instead
        self._site, self._journal, self._vitals = site, journal, vitals
        self._owners = [owners_of(folder, arrays) for folder in site.folders]
        self._units = [units_of(folder, arrays) for folder in site.folders]
        self._files: dict[str, _File] | None = None
        self.idle = threading.Event()
        if not site.folders:
            self.idle.set()

    def run(self, stop: threading.Event) -> None:
        if not self._site.folders:
            self._tell({})  # of those that a reload has taken away
            return

        def alive() -> None:
            self._vitals.beat("folders", _STALL_SECONDS)
            if stop.is_set():
                raise _Stopped
            if self._journal.shortfall():
                raise sqlite3.OperationalError("the disk is full")

        try:
            with suppress(_Stopped):
                while True:
                    alive()
                    pause = self.look(time.monotonic(), alive) if is_set() else 0.0
                    stop.wait(min(max(_DUTY * pause, _PAUSE_SECONDS), _RETRY))
        finally:
            self.idle.set()

    def look(self, now: float, alive: Callable[[], None] = lambda: None) -> float:
        """Store what is new. Returns the seconds that listing the files took."""
        if self._files is None:
            stored = self._journal.notes(FILE).items()
            self._files = {k: _File(a, Taken(*b), c, changed=now) for k, (a, b, c) in stored}
        files, faults, present, listing = self._files, {}, set(), 0.0
        for number, folder in enumerate(self._site.folders):
            began, mark = time.monotonic(), zlib.crc32(repr(self._owners[number]).encode())
            try:
                stamps = _stamps(folder)
            except OSError as error:
                cure = "create it, or let spanwatch read it"
                faults[f"{FILE}{folder.path}"] = f"{folder.path}: {error.strerror}; {cure}"
                present |= files.keys()  # It may be a share that comes back.
                continue
            listing += time.monotonic() - began
            for path, stamp in stamps:
                present.add(key := f"{FILE}{path} {mark:x}")
                file = files.setdefault(key, _File([], Taken()))
                self._follow(key, file, path, stamp, number, now, alive)
                resting = now - max(file.changed, file.failing) >= _RESTING
                file.told = bool(file.fault) and (
                    file.told or resting or now - file.failing >= _FAILING
                )
                if file.told:
                    faults[f"{FILE}{path}"] = file.fault
        if not self._instead and (gone := files.keys() - present):
            self._journal.drop_notes(gone)
            self._files = {key: file for key, file in files.items() if key in present}
        self._tell(faults)
        self.idle.set()
        return listing

    def _follow(
        self,
        key: str,
        file: _File,
        path: Path,
        stamp: list[int],
        number: int,
        now: float,
        alive: Callable[[], None],
    ) -> None:
        changed = stamp != file.stamp
        finishing = not (changed or file.finished) and now - file.changed >= _FINISHED
        retrying = file.fault and now >= file.due + _RETRY
        if now < file.due or not (changed or finishing or retrying):
            return
        self.idle.clear()
        file.changed = now if changed else file.changed
        file.finished, file.stamp, began = now - file.changed >= _FINISHED, stamp, time.monotonic()
        options = options_of(self._site.folders[number], self._site.site.timezone)
        options, again = replace(options, growing=not file.finished), changed or file.fault
        file.fault = ""

        def store(batch: Batch) -> None:
            alive()
            if batch.readings:
                (self._instead or self._journal.store)(batch)

        try:
            if stamp[0] and (again or _unended(path)):
                arguments = options, self._owners[number], self._units[number], file.taken, store
                file.taken, file.fault = take(self._journal, path, *arguments)
        except (sqlite3.Error, _Stopped):
            file.stamp = []
            raise
        except Exception as error:  # It would come again at every start, and block the others.
            file.fault = f"spanwatch failed on {path} ({error!r}); please report it"
        file.due = now + _DUTY * (time.monotonic() - began)
        file.failing = min(file.failing, now) if file.fault else math.inf
        if not self._instead:  # After a restart, a faulty file is tried again.
            self._journal.leave_note(key, [[] if file.fault else stamp, file.taken, file.finished])

    def _tell(self, faults: dict[str, str]) -> None:
        told = dict(list(faults.items())[:_MOST_TOLD])
        if more := len(faults) - len(told):
            told[f"{FILE}others"] = f"{more:,} more files cannot be read; narrow the pattern"
        for part in self._vitals.problems():
            if part.startswith(FILE) and part not in told:
                self._vitals.clear(part)
        for part, text in told.items():
            self._vitals.report(part, text.rstrip("."))


class _Stopped(Exception):
    pass


def _stamps(folder: Folder) -> list[tuple[Path, list[int]]]:
    """Each file with its size, its times and its inode, the oldest first."""
    next(folder.path.iterdir(), None)  # `glob` hides the error.
    stamps = []
    for path in files_in(folder):
        with suppress(FileNotFoundError):  # It was renamed meanwhile.
            if stat.S_ISREG((found := path.stat()).st_mode):
                stamps.append(
                    (path, [found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino])
                )
    return sorted(stamps, key=lambda one: (one[1][1], one[0]))


def _unended(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, 2)
        return file.read() not in b"\r\n"
