import pytest

from spanwatch.daemon import watch
from spanwatch.daemon.service import Service
from spanwatch.daemon.status.drawing import Drawing
from tests.daemon.services import InlineWorkers
from tests.sites import STATUS_TABLE, make_site


@pytest.fixture
def start(tmp_path, mosquitto, running, monkeypatch):
    """Starts a daemon in this process, with a broker and a status page, and without pictures."""

    def start(inline=True, tables="", folder=tmp_path, subscribed=True, **options):
        monkeypatch.setattr(Drawing, "picture", lambda *_: None)
        if inline:
            monkeypatch.setattr(watch, "Workers", InlineWorkers)
        site = make_site(folder, mosquitto.url, tables=tables + STATUS_TABLE, **options)
        service = running(Service(site))
        assert not subscribed or service.wait_subscribed(120)
        return service

    return start
