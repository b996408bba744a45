import os
from pathlib import Path

import pytest

from tests.command import run_command

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.servers", "tests.browser"]

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

_WAITING = (
    "test_phone",
    "test_docs",
    "test_notifications",
    "test_end_to_end",
    "test_folders",
    "test_demo",
    "test_late_delivery",
)


def pytest_collection_modifyitems(items):
    """The files that wait on the clock start first, so that the others can run meanwhile."""
    items.sort(key=lambda item: item.path.stem not in _WAITING)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements, which their licences keep out of the repository."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real measurements are not beside this checkout: see docs/validation.md")
    return REAL_DATA


@pytest.fixture(scope="session")
def cases():
    """The folder of made-up files, in the shapes of real loggers' and inspectors' exports."""
    return Path(__file__).with_name("cases")


@pytest.fixture(scope="session")
def spanwatch():
    """Run the command as a user would, and return the finished process."""
    return run_command
