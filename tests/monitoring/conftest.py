import copy
from functools import cache

import pytest

from tests.monitoring.members import Member, raised


@cache
def _grown(sensors, across):
    member = Member(sensors, across=across)
    assert not raised(member.run(200))
    return member


@pytest.fixture
def grown():
    """Makes a member that has been watched for 50 quiet days."""
    return lambda sensors=16, across=1: copy.deepcopy(_grown(sensors, across))
