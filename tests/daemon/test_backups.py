import re
import shutil
import sqlite3
import time
import zipfile
from contextlib import closing

import pytest

from spanwatch.config import load_site
from spanwatch.daemon.backups.packing import BackupError, back_up
from spanwatch.daemon.backups.restoring import restore
from spanwatch.daemon.delivery.forwarder import Forwarder
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.database import JournalError
from spanwatch.daemon.store.journal import Journal
from tests.released import journals
from tests.servers import InfluxDB, wait_for
from tests.sites import influx_table, looping, make_site, store, values, write_site

NOW = int(time.time())


def stored(site):
    with Journal.open(site.site.state_dir) as journal:
        return values(journal)


def forward(site, journal):
    while Forwarder("quay", site.influxdb, journal, Vitals()).forward():
        pass


@pytest.fixture
def site(tmp_path):
    """With 24 readings, and a backup of them."""
    site = make_site(tmp_path / "site")
    with Journal.open(site.site.state_dir, "own") as journal:
        store(journal, range(24), start=NOW - 600)
    back_up(site, tmp_path / "quay.zip")
    return site


def test_a_backup_of_a_busy_journal_ends_and_is_of_one_moment(tmp_path, running):
    site = make_site(tmp_path / "site")
    journal = running(Journal.open(site.site.state_dir, "own"))
    store(journal, range(60_000), start=NOW - 10**6)

    def write(stop):
        for first in range(60_000, 10**6, 12):
            if not stop.is_set():
                store(journal, range(first, first + 12), start=NOW - 10**6)

    with looping(write) as writer:
        manifest = back_up(site, tmp_path / "quay.zip")
        assert writer.is_alive()
    moved, _ = restore(tmp_path / "new/site.toml", tmp_path / "quay.zip")
    assert stored(moved) == list(range(manifest.readings))
    with Journal.open(moved.site.state_dir) as restored, restored.reading() as db:
        assert restored.counters()["readings"] == manifest.readings >= 60_000
        assert db.execute("PRAGMA auto_vacuum").fetchone() == (2,)


def test_the_readings_since_come_back_from_influxdb_also_late_ones(tmp_path, running, monkeypatch):
    server = running(InfluxDB(tmp_path / "influxdb", "admin:pw"))
    server.query("CREATE USER admin WITH PASSWORD 'pw' WITH ALL PRIVILEGES")
    database = server.create_database()
    server.query("CREATE USER writer WITH PASSWORD 'pw'")
    server.query(f"GRANT WRITE ON {database} TO writer")
    monkeypatch.setenv("QUAY_PASSWORD", "pw")
    login = 'username = "writer"\npassword = { env = "QUAY_PASSWORD" }\n'
    site = make_site(tmp_path / "site", tables=influx_table(server, database) + login)
    with Journal.open(site.site.state_dir, "own") as journal:
        store(journal, range(12), start=NOW - 600)
        forward(site, journal)
        store(journal, range(12, 24), start=NOW - 600)
        back_up(site, tmp_path / "quay.zip")
        store(journal, range(24, 12_000), start=NOW - 5000)
        store(journal, [12_000], start=NOW - 40 * 86_400)
        forward(site, journal)
    moved, done = restore(tmp_path / "new/site.toml", tmp_path / "quay.zip")
    assert "set INFLUXDB_READ_USER" in done.lacking
    assert stored(moved) == list(range(24))
    monkeypatch.setenv("INFLUXDB_READ_USER", "admin")
    monkeypatch.setenv("INFLUXDB_READ_PASSWORD", "pw")
    moved, done = restore(moved.path, tmp_path / "quay.zip")
    assert (done.lacking, done.regained) == ("", 11_977)
    with Journal.open(site.site.state_dir) as old, Journal.open(moved.site.state_dir) as new:
        assert sorted(new.readings("beam")) == sorted(old.readings("beam"))
        assert new.counters()["unsent"] == len(new.unsent(100)) == 12


def test_what_is_replaced_is_kept_and_its_log_corrupts_nothing(site, tmp_path, spanwatch):
    state = site.site.state_dir
    with Journal.open(state, "own") as journal:
        store(journal, range(24, 36), start=NOW - 600)
        refused = spanwatch("restore", site.path, tmp_path / "quay.zip")
        assert (refused.returncode, "stop it first" in refused.stderr) == (2, True)
        shutil.copytree(state, tmp_path / "killed")
    shutil.copytree(tmp_path / "killed", state, dirs_exist_ok=True)
    assert (state / "journal.sqlite-wal").stat().st_size
    site.path.write_text(edited := site.path.read_text() + "# edited\n")
    (site.path.parent / "layout.csv").unlink()
    done = spanwatch("restore", site.path, tmp_path / "quay.zip")
    assert "Later readings taken back: 12" in done.stdout, done.stderr
    assert (site.path.read_text(), stored(load_site(site.path))) == (edited, list(range(36)))
    assert (site.path.parent / "site.toml.from-backup").read_text() + "# edited\n" == edited
    (kept,) = state.glob("replaced-*")
    with Journal.open(kept) as journal:
        assert len(values(journal)) == 36


def test_a_corrupt_journal_is_not_backed_up_but_can_be_replaced(site, tmp_path):
    path, good = site.site.state_dir / "journal.sqlite", (tmp_path / "quay.zip").read_bytes()
    path.write_bytes(path.read_bytes()[:5000] + b"\xff" * 90_000)
    with pytest.raises(JournalError, match="corrupt"):
        back_up(site, tmp_path / "quay.zip")
    assert (tmp_path / "quay.zip").read_bytes() == good
    assert len(stored(restore(site.path, tmp_path / "quay.zip")[0])) == 24


@pytest.mark.parametrize("damage", ["cut", "flipped", "text", "outside", "other site"])
def test_a_wrong_backup_changes_nothing(site, tmp_path, damage):
    backup = tmp_path / "quay.zip"
    good, half = backup.read_bytes(), backup.stat().st_size // 2
    flipped = good[:half] + bytes([good[half] ^ 255]) + good[half + 1 :]
    backup.write_bytes({"cut": good[:half], "flipped": flipped, "text": b"a,b"}.get(damage, good))
    if damage == "outside":
        with zipfile.ZipFile(backup) as packed:
            parts = {name: packed.read(name) for name in packed.namelist()}
        with zipfile.ZipFile(backup, "w") as packed:
            for name, content in parts.items():
                content = content.replace(b'"layout.csv"', b'"../layout.csv"')
                packed.writestr(name.replace("layout", "../layout"), content)
    if damage == "other site":
        site.path.write_text(site.path.read_text().replace('"quay"', '"pier"'))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(BackupError, match='of "pier"' if damage == "other site" else "damaged"):
        restore(site.path, backup)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_missing_backup_and_a_watched_folder_that_stayed_behind_are_named(tmp_path, spanwatch):
    site = make_site(tmp_path / "site", tables='[[folders]]\npath = "incoming"\n')
    with pytest.raises(BackupError, match="no such file; name what"):
        restore(site.path, tmp_path / "quay.zip")
    Journal.open(site.site.state_dir, "own").close()
    back_up(site, tmp_path / "quay.zip")
    done = spanwatch("restore", tmp_path / "new/site.toml", tmp_path / "quay.zip")
    assert f"{tmp_path / 'new/incoming'} is not there" in done.stdout, done.stderr


def test_secrets_stay_out_and_files_from_elsewhere_come_along(tmp_path):
    tables = """
# password = "hunter0"
[[status.users]]
name = "duty"
password = { file = "duty.password" }
[notify]
ping = '''https://example.org/hunter1'''
receivers = [{ name = "a", "url" = "json://127.0.0.1:1/\\u0068unter2" }]
"""
    login = "username = 'hunter'\npassword='hunter#3' # of the broker"
    path = write_site(tmp_path / "site", tables=tables, mqtt=login, arrays=("beam", "pier"))
    (path.parent / "duty.password").write_text("hunter4")
    (tmp_path / "layout.csv").write_text("sensor,x\nfar,1\n")
    text = path.read_text().replace('"layout.csv"', '"../layout.csv"', 1)
    path.write_text(text, encoding="utf-16")
    Journal.open(path.parent / "state", "own").close()
    manifest = back_up(load_site(path), tmp_path / "quay.zip")
    with zipfile.ZipFile(tmp_path / "quay.zip") as packed:
        assert not [
            name for name in packed.namelist() if re.search(rb"unter#?\d", packed.read(name))
        ]
    assert {"$SPANWATCH_MQTT_PASSWORD", str(path.parent / "duty.password")} < {*manifest.secrets}
    moved, _ = restore(tmp_path / "new/site.toml", tmp_path / "quay.zip", tmp_path / "var")
    assert (moved.mqtt.password.env, moved.site.state_dir) == (
        "SPANWATCH_MQTT_PASSWORD",
        tmp_path / "var",
    )
    assert ["far" in one.layout.read_text() for one in moved.arrays] == [True, False]
    assert all(one.layout.is_relative_to(tmp_path / "new") for one in moved.arrays)
    assert "# of the broker" in moved.path.read_text()


@pytest.mark.parametrize("release", journals.SITES)
def test_a_released_journal_is_backed_up_as_it_is_and_restored_with_its_alerts(tmp_path, release):
    site = load_site(journals.copied(tmp_path / "old", release) / "site.toml")
    back_up(site, tmp_path / "quay.zip")
    with closing(sqlite3.connect(site.site.state_dir / "journal.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone()[0] <= 3
    moved, _ = restore(tmp_path / "new/site.toml", tmp_path / "quay.zip")
    with Journal.open(site.site.state_dir, "own") as old, Journal.open(moved.site.state_dir) as new:
        assert read_state(new, "beam") == read_state(old, "beam")
        assert read_state(new, "beam")[0].firing


def test_an_empty_journal_beside_a_site_that_influxdb_knows_gets_a_warning(
    start, tmp_path, influxdb, spanwatch
):
    tables = influx_table(influxdb, database := influxdb.create_database())
    service = start(tables=tables, folder=tmp_path / "first")
    store(service.journal, range(12))
    wait_for(lambda: influxdb.count(database))
    assert "empty journal" not in service.vitals.problems()
    service.stop()
    service = start(tables=tables, folder=tmp_path / "second")
    assert "run `spanwatch restore`" in wait_for(
        lambda: service.vitals.problems().get("empty journal")
    )
    checked = spanwatch("check", service.site.path, "--connect", "--seconds", "0")
    assert "starts with no past" in checked.stdout
    assert "Warning: InfluxDB has readings of quay" in checked.stderr
