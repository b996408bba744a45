"""Bring a backup back. The journal is replaced last, when the new one is whole."""

import getpass
import json
import os
import re
import shutil
import sqlite3
import tempfile
import time
import tomllib
import zipfile
import zlib
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...config.fields import ConfigError
from ...config.load import load_site, read_text
from ...config.site import Site, SiteSettings
from ...monitoring.records.wording import moment
from ..delivery.influx import Unavailable
from ..delivery.queries import Reader
from ..store import ledger
from ..store.database import JOURNAL_FILE, is_running, lock
from ..store.journal import Journal
from . import refilling
from .packing import FILES, FORMAT, MANIFEST, SITE_FILE, BackupError, Manifest, sync
from .sitefile import quoted, rewritten

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, json.JSONDecodeError)


@dataclass
class Restored:
    """Files were `written`, or else put `beside` present ones that differ. The journal that was
    replaced is `kept`. So many readings were `regained`; `lacking` says why some may not be."""

    manifest: Manifest
    written: list[Path] = field(default_factory=list)
    beside: list[Path] = field(default_factory=list)
    kept: Path | None = None
    regained: int = 0
    lacking: str = ""


def restore(site_file: Path, backup: Path, state_dir: Path | None = None) -> tuple[Site, Restored]:
    """A site file that is there stands. One from the backup gets this `state_dir`, if given."""
    if not backup.is_file():
        raise BackupError(f"{backup}: there is no such file; name what `spanwatch backup` wrote.")
    try:
        with zipfile.ZipFile(backup) as packed:
            done = Restored(_manifest(packed, backup))
            site = _site(packed, site_file, state_dir, done)
            site.site.state_dir.mkdir(parents=True, exist_ok=True)
            with closing(lock(site.site.state_dir)):
                _journal(packed, site, done)
    except _DAMAGED as error:
        raise BackupError(
            f"{backup} is damaged, or is no spanwatch backup ({error}); give a file that "
            "`spanwatch backup` wrote. The journal was left as it is."
        ) from None
    return site, done


def _manifest(packed: zipfile.ZipFile, backup: Path) -> Manifest:
    document = json.loads(packed.read(MANIFEST))
    if document["format"] > FORMAT:
        raise BackupError(f"{backup} is from a newer spanwatch; upgrade this one")
    manifest = Manifest(**document)
    if damaged := packed.testzip():
        raise zipfile.BadZipFile(f"{damaged} fails its checksum")
    for name in map(PurePosixPath, manifest.files):
        if name.is_absolute() or ".." in name.parts:
            raise zipfile.BadZipFile(f"{name} lies outside the site's folder")
    return manifest


def _site(packed: zipfile.ZipFile, path: Path, state_dir: Path | None, done: Restored) -> Site:
    """Nothing is written until it is clear that the journal may be replaced."""
    text = packed.read(SITE_FILE).decode()
    if state_dir:
        text = _with_state_dir(text, state_dir.absolute())
    name, folder = _name_and_state(read_text(path) if path.exists() else text, path)
    if name != done.manifest.site:
        raise BackupError(
            f'The backup is of the site "{done.manifest.site}", but {path} is of "{name}"; '
            "name another site file, which need not exist yet."
        )
    if state_dir and folder.resolve() != state_dir.resolve():
        raise BackupError(
            f"{path} is there already, with its state in {folder}; edit state_dir in it."
        )
    if is_running(folder):
        raise BackupError(f"A daemon is running on {folder}; stop it first. Nothing was changed.")
    files = {path.parent / one: packed.read(FILES + one) for one in done.manifest.files}
    for target, content in (files | {path: text.encode()}).items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
            done.written.append(target)
        elif target.read_bytes() != content:
            with suppress(OSError):  # In a container the site's folder is read-only.
                (beside := target.with_name(f"{target.name}.from-backup")).write_bytes(content)
                done.beside.append(beside)
    return load_site(path)


def _with_state_dir(text: str, state_dir: Path) -> str:
    new = rewritten(
        text,
        lambda key, _, comment: quoted(state_dir) if key == "state_dir" and not comment else None,
    )
    if "state_dir" in tomllib.loads(text)["site"]:
        return new
    return re.sub(
        r"(?m)^\s*\[site\].*", lambda found: f"{found[0]}\nstate_dir = {quoted(state_dir)}", text
    )


def _name_and_state(text: str, path: Path) -> tuple[str, Path]:
    """Of a site file whose layouts may be missing."""
    try:
        own = SiteSettings.model_validate(tomllib.loads(text)["site"], context={"path": path})
    except (ValueError, KeyError):
        raise BackupError(
            f"{path} is faulty; mend it, or move it away to get the backup's."
        ) from None
    return own.name, own.state_dir


def _journal(packed: zipfile.ZipFile, site: Site, done: Restored) -> None:
    state_dir, manifest = site.site.state_dir, done.manifest
    with tempfile.TemporaryDirectory(prefix=".restoring-", dir=state_dir) as scratch:
        new = Path(packed.extract(JOURNAL_FILE, scratch))
        with Journal.open(Path(scratch), "own") as journal:
            _refill(journal, site, done)
            what = f"{manifest.site}: the backup of {moment(int(manifest.time))} was restored."
            with journal.writing() as db:
                ledger.add(db, [ledger.Entry(time.time(), "edit", "", what, getpass.getuser())])
                # The broker may be another, so a session that it lacks is no sign of a loss.
                db.execute("DELETE FROM notes WHERE name IN ('session', 'health')")
        # A log that stayed beside the new file would corrupt it.
        if old := sorted(state_dir.glob(f"{JOURNAL_FILE}*")):
            stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
            done.kept = Path(tempfile.mkdtemp(prefix=f"replaced-{stamp}-", dir=state_dir))
            for path in old:
                path.rename(done.kept / path.name)
        sync(new)
        new.rename(state_dir / JOURNAL_FILE)
    if os.geteuid() == 0:  # The daemon's own user must be able to write to them.
        for name in (JOURNAL_FILE, "daemon.lock"):
            shutil.chown(state_dir / name, state_dir.stat().st_uid, state_dir.stat().st_gid)
    sync(state_dir)


def _refill(journal: Journal, site: Site, done: Restored) -> None:
    since, before = (
        refilling.starts(journal, site, done.manifest.time),
        journal.counters()["readings"],
    )
    try:
        if site.influxdb:
            refilling.from_influxdb(journal, Reader(site.influxdb, site.site.name), since)
    except (Unavailable, ConfigError) as error:
        done.lacking = str(error)
    with suppress(sqlite3.DatabaseError):  # It may be corrupt, or absent.
        refilling.from_journal(journal, site.site.state_dir / JOURNAL_FILE, since)
    done.regained = journal.counters()["readings"] - before
