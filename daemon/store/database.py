"""The journal's SQLite file: its lock, its version, its transactions."""

import shutil
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Literal, Self

Mode = Literal["read", "write", "own"]

JOURNAL_FILE = "journal.sqlite"
APPLICATION_ID = 0x5350414E  # "SPAN"
MIGRATIONS = tuple(
    (files(__package__ or "") / f"schema-{version}.sql").read_text(encoding="utf-8")
    for version in (1, 2, 3, 4, 5)
)
_BUSY_SECONDS = 15
_RESERVE = 32_000_000
_SPARE = 250_000
"""Bytes kept in a file, and freed at the start: on a full disk SQLite could not even read."""


class JournalError(ValueError):
    """The journal cannot be used. The message names the cause and what to do."""


def count(db: sqlite3.Connection, increments: Mapping[str, int]) -> None:
    db.executemany(
        "INSERT INTO counters VALUES (?, ?) "
        "ON CONFLICT (name) DO UPDATE SET count = count + excluded.count",
        [(name, step) for name, step in increments.items() if step],
    )


def _connect(path: Path, mode: str, timeout: float = _BUSY_SECONDS) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, timeout, isolation_level=None, check_same_thread=False, uri=True)


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY


def is_running(state_dir: Path) -> bool:
    """Whether a daemon holds this state folder."""
    try:
        with closing(_connect(state_dir / "daemon.lock", "ro", timeout=0)) as db:
            db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        return _is_busy(error)
    return False


def lock(state_dir: Path) -> sqlite3.Connection:
    """Lock the folder with an open transaction, which is portable and ends with the process."""
    db = _connect(state_dir / "daemon.lock", "rwc", timeout=1)
    try:
        db.execute("PRAGMA journal_mode = OFF")
        db.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        db.close()
        if not _is_busy(error):
            raise
        raise JournalError(
            f"{state_dir}: another spanwatch daemon is running on this state; "
            "stop it, or give this site its own state_dir"
        ) from None
    return db


def _corrupt(path: Path, detail: object) -> JournalError:
    return JournalError(
        f"{path}: the journal is corrupt ({detail}) and was left as it is; restore a backup with "
        f"`spanwatch restore`, or move {path.name}* out of the folder to start a new one"
    )


def _inspect(path: Path, *, thorough: bool) -> int:
    """The file's schema version, read through a connection that cannot change it."""
    with closing(_connect(path, "ro")) as db:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        (application,) = db.execute("PRAGMA application_id").fetchone()
        if application != APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise JournalError(f"{path}: not a spanwatch journal; move it, or change state_dir")
        if version > len(MIGRATIONS):
            raise JournalError(
                f"{path}: the journal has version {version}, from a newer spanwatch than this "
                f"one, which reads up to {len(MIGRATIONS)}; upgrade spanwatch, or restore a backup"
            )
        if thorough and (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise _corrupt(path, verdict.splitlines()[-1])
    return version


def copy_journal(state_dir: Path, copy: Path) -> None:
    """A checked copy of one moment, of any version. SQLite's own backup would start again at each
    of the daemon's commits."""
    path = state_dir / JOURNAL_FILE
    try:
        with closing(_connect(path, "ro")) as db:
            db.execute("VACUUM INTO ?", (str(copy),))
        _inspect(copy, thorough=True)
    except sqlite3.OperationalError as error:
        raise JournalError(
            f"{path} cannot be copied ({error}); run this as the daemon's user or as root, and "
            "write to a disk with room for the journal and half as much again"
        ) from None
    except sqlite3.DatabaseError as error:
        raise _corrupt(path, error) from None


def _migrate(db: sqlite3.Connection, version: int) -> None:
    if version == 0:
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")
    db.execute("PRAGMA journal_mode = WAL")
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN IMMEDIATE; {script}; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {number}; COMMIT"
        )


class Database:
    """One connection that threads take turns to write through, and one more for each read.

    Only the mode "own" creates, checks and migrates the file, and only one process can have it.
    """

    def __init__(self, state_dir: Path, mode: Mode) -> None:
        self.path = state_dir / JOURNAL_FILE
        self._turn, self._spare = threading.Lock(), state_dir / "spare-room"
        try:
            with ExitStack() as stack:
                self._writer = self._open(stack, mode)
                self._held = stack.pop_all()
        except (OSError, sqlite3.OperationalError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise JournalError(
                f"{state_dir}: cannot open the journal ({cause}); check that state_dir is a "
                "folder this user may write to, on a disk with room"
            ) from None
        except sqlite3.DatabaseError as error:
            raise _corrupt(self.path, error) from None

    def _open(self, stack: ExitStack, mode: Mode) -> sqlite3.Connection:
        if mode == "own":
            self.path.parent.mkdir(parents=True, exist_ok=True)
            stack.callback(lock(self.path.parent).close)
            self._spare.unlink(missing_ok=True)
        version = _inspect(self.path, thorough=mode == "own") if self.path.exists() else 0
        if mode != "own" and version < len(MIGRATIONS):
            fault = "is from an older spanwatch" if version else "does not exist yet"
            raise JournalError(f"{self.path}: the journal {fault}; start `spanwatch run` first")
        db = _connect(self.path, {"read": "ro", "write": "rw", "own": "rwc"}[mode])
        stack.callback(db.close)
        if mode == "own":
            _migrate(db, version)
        # FULL syncs the log at every commit, so what was acknowledged survives a power cut.
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA fullfsync = ON")
        db.execute("PRAGMA journal_size_limit = 8000000")
        if mode == "own":
            with suppress(OSError):
                self._spare.write_bytes(bytes(_SPARE))
        return db

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.close()
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_CORRUPT:
            raise _corrupt(self.path, error) from None
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_READONLY):
            raise JournalError(
                f"{self.path}: {error}; run this as the daemon's user, with room on the disk"
            ) from None

    def close(self) -> None:
        with self._turn:
            self._held.close()

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction. When the block ends it is on the disk, or none of it happened."""
        with self._turn, self._writer as db:
            db.execute("BEGIN IMMEDIATE")
            yield db

    def reading(self) -> closing[sqlite3.Connection]:
        return closing(_connect(self.path, "ro"))

    def size(self) -> int:
        """The bytes in use. Free pages are not counted, so this falls when rows are deleted."""
        with self.reading() as db:
            return db.execute(
                "SELECT (page_count - freelist_count) * page_size "
                "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
            ).fetchone()[0]

    def shortfall(self) -> int:
        """The bytes to free on the disk to restore the reserve for delivering and pruning.

        The reserve is 32 MB, or a quarter of the disk if that is less.
        """
        disk = shutil.disk_usage(self.path.parent)
        return max(0, min(_RESERVE, disk.total // 4) - disk.free)

    def shrink(self) -> None:
        """Give up to 2,000 unused pages back to the disk."""
        with self._turn:
            self._writer.executescript("PRAGMA incremental_vacuum(2000)")
