"""The daemon in the test's own process, where faults can be arranged."""

from tests.servers import HTTP

FAST = 'every = "200ms"'


class InlineWorkers:
    """Spares each test the start of a process; test_workers.py has the real ones."""

    def __init__(self, *_):
        pass

    def run(self, function, *arguments, **_):
        return function(*arguments)

    run_if_idle = run
    retire_spares = close = __init__


def ask(service, path, method="GET", **headers):
    url = "http://{}:{}{}".format(*service.status_address, path)
    return HTTP.request(method, url, headers=headers)
