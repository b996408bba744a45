import importlib
import inspect
import re

import pytest

from tests.released.surface import PACKAGES


def public_functions():
    for package in PACKAGES:
        module = importlib.import_module(f"spanwatch.{package}")
        things = (getattr(module, name) for name in module.__all__)
        yield from filter(inspect.isfunction, map(inspect.unwrap, things))


@pytest.mark.parametrize(
    "function", list(public_functions()), ids=lambda function: function.__name__
)
def test_a_public_function_explains_each_of_its_arguments(function):
    explained = re.findall(r"^ +\**(\w+): ", inspect.getdoc(function), re.MULTILINE)
    assert set(inspect.signature(function).parameters) <= set(explained)
