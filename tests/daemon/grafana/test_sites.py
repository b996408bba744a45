"""The dashboard of all sites, on real InfluxDB. benchmarks/sites.py times it."""

from benchmarks.sites import DEAD, ask, write_heartbeats
from spanwatch.daemon.grafana.names import uid


def test_fifty_sites_are_listed_the_worst_first_and_one_is_dead(influxdb, tmp_path):
    database, now = influxdb.create_database(), 1_800_000_000
    write_heartbeats(influxdb, database, now, minutes=20, dead_for=6)
    rows, board = ask(influxdb, database, tmp_path, now)
    (panel,) = board["panels"]
    assert panel["transformations"][0]["options"]["sort"] == [{"field": "rank", "desc": True}]
    rows.sort(key=lambda row: -row["rank"])
    assert len(rows) == 50
    assert (rows[0]["site"], rows[0]["state"], rows[0]["age"]) == (f"site {DEAD}", 5, 360 + DEAD)
    for row in rows[1:]:
        n = int(row["site"].split()[1])
        own = {"state": n % 5, "unacknowledged": n % 3, "working": 100 + n, "faulty": n % 2}
        assert (own | {"age": n, "dashboard": uid(row["site"], "beam")}).items() <= row.items()
    order = [(row["state"], row["unacknowledged"]) for row in rows]
    assert order == sorted(order, reverse=True)
    assert "/d/${__data.fields.dashboard}" in str(panel["fieldConfig"])
    assert "quay" not in str(board)
