"""Write a backup: a ZIP archive of the journal, the site file and the files that it names."""

import json
import os
import sqlite3
import time
import zipfile
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ...config.site import Site
from ..store.database import JOURNAL_FILE, JournalError, copy_journal
from .sitefile import portable

MANIFEST, SITE_FILE, FILES = "backup.json", "site.toml", "files/"
FORMAT = 1


class BackupError(ValueError):
    """The message names the cause and what to do."""


class Manifest(NamedTuple):
    """`files` are named from the site file's folder. The `secrets` are not in the backup."""

    format: int
    site: str
    time: float
    readings: int
    files: list[str]
    secrets: list[str]


def back_up(site: Site, out: Path) -> Manifest:
    """The daemon may run meanwhile. An earlier file `out` is replaced only by a checked one."""
    state_dir, own, now = site.site.state_dir, portable(site), time.time()
    if not (state_dir / JOURNAL_FILE).exists():
        raise JournalError(f"{state_dir}: there is no journal to back up; check state_dir")
    if out.resolve().parent == state_dir.resolve() and out.name.startswith(JOURNAL_FILE):
        raise BackupError(f"{out} is the journal itself; name another file")
    if out.resolve() in {path.resolve() for path in own.files.values()}:
        raise BackupError(f"{out} is one of the site's own files; name another")
    with TemporaryDirectory(prefix=f".{out.name}-", dir=out.parent) as scratch:
        copy, archive = Path(scratch, JOURNAL_FILE), Path(scratch, "backup.zip")
        copy_journal(state_dir, copy)
        with closing(sqlite3.connect(copy)) as db:
            (readings,) = db.execute("SELECT count(*) FROM readings").fetchone()
        manifest = Manifest(FORMAT, site.site.name, now, readings, [*own.files], own.secrets)
        with zipfile.ZipFile(
            archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as packed:
            packed.writestr(MANIFEST, json.dumps(manifest._asdict(), indent=2))
            packed.writestr(SITE_FILE, own.text)
            packed.write(copy, JOURNAL_FILE)
            for name, path in own.files.items():
                packed.write(path, FILES + name)
        sync(archive)
        with zipfile.ZipFile(archive) as packed:
            if damaged := packed.testzip():
                raise BackupError(f"{out}: {damaged} does not read back; try another disk")
        archive.replace(out)
    sync(out.parent)
    return manifest


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
