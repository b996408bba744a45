from spanwatch.daemon.store.journal import INFLUXDB, Journal
from tests.sites import PAST, make_site, upkeep_of

INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"'


def test_the_backlog_is_written_once_a_cycle_and_as_soon_as_it_changes(tmp_path):
    site, written = make_site(tmp_path, tables=INFLUX), []
    with Journal.open(site.site.state_dir, "own") as journal:
        upkeep = upkeep_of(site, journal)
        for minute in range(200):
            upkeep.check_backlog(PAST + 60 * minute, "disk full" if 75 <= minute < 130 else None)
            for item in journal.newest(INFLUXDB, 10):
                series, fields = item.payload.split(" ", 1)
                assert series == "alert,array=_site,kind=backlog,site=quay"
                written.append((minute, fields.startswith("firing=1.0")))
                journal.dequeue(item.id)
    resolved = 130 + 5
    assert written == [(0, 0), (60, 0), (75, 1), (120, 1), (resolved, 0), (180, 0)]
