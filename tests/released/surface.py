"""Everything that a user's program can rely on, as one line for each name.

To record a release, run `python -m tests.released.surface > tests/released/COMMIT.txt` with that
commit installed.
"""

import dataclasses
import importlib
import inspect
import json
import re
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

import numpy as np
import typer

from spanwatch.cli.app import app
from spanwatch.config import Site
from spanwatch.estimation import simulate
from tests.command import run_command
from tests.released import journals

PACKAGES = ("config", "estimation", "formats", "monitoring", "placement", "report")


def _arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return
    for place, one in enumerate(parameters):
        where = "keyword" if one.kind >= one.KEYWORD_ONLY else place
        yield f"python {name}({one.name}) is {where}"
        if one.default is not one.empty:
            plain = isinstance(one.default, str | int | float | None)
            yield f"python {name}({one.name}) defaults" + (f" to {one.default!r}" if plain else "")
    needed = [p.name for p in parameters if p.default is p.empty and "*" not in str(p)[0]]
    yield f"python {name} needs {', '.join(needed) or 'nothing'}"


def _attributes(name, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    ours = [base for base in cls.__mro__ if base.__module__.startswith("spanwatch")]
    for attribute in {*fields, *(key for base in ours for key in vars(base))}:
        if not attribute.startswith(("_", "model_config", "model_post_init")):
            yield f"python {name}.{attribute}"
            if inspect.isfunction(method := getattr(cls, attribute, None)):
                yield from _arguments(f"{name}.{attribute}", method)


def python_names():
    for package in PACKAGES:
        module = find_spec(f"spanwatch.{package}") and importlib.import_module(
            f"spanwatch.{package}"
        )
        for short in module.__all__ if module else ():
            thing, name = getattr(module, short), f"{package}.{short}"
            yield f"python {name}"
            if inspect.isclass(thing):
                yield from _attributes(name, thing)
            if inspect.isclass(thing) or inspect.isfunction(thing):
                yield from _arguments(name, thing)


def flags():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for place, parameter in enumerate(command.params):
            option = parameter.opts[0].startswith("-")
            for flag in [*parameter.opts, *parameter.secondary_opts] if option else [f"#{place}"]:
                yield f"flag {name} {flag}"
                yield from _settings(parameter.type_descriptor.annotation, f"flag {name} {flag}")


def _settings(kind, path):
    """The keys of a table, and the words that a key or a flag may be set to."""
    if isinstance(kind, str):
        yield f"{path} = {kind}"
    for key, field in getattr(kind, "model_fields", {}).items():
        yield f"{path}.{key}"
        yield from _settings(field.annotation, f"{path}.{key}")
    for part in get_args(kind):
        yield from _settings(part, path)


def site_keys():
    return _settings(Site, "key ")


def _keys(path, document):
    if isinstance(document, dict):
        for key, value in document.items():
            inner = f"{path}.{re.sub(r'^s[0-9]+$', 'SENSOR', key)}"
            yield inner
            yield from _keys(inner, value)
    elif isinstance(document, list):
        for value in document:
            yield from _keys(path, value)


def _output(folder, command):
    done = run_command(*command.split(), cwd=folder)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def _write_surveys(folder):
    def write(name, header, *columns):
        np.savetxt(folder / name, np.column_stack(columns), "%g", ",", header=header, comments="")

    x = np.arange(80) / 2
    line = 20 + simulate(x, 1.0, seed=1) + 8 * (x > 25) + 10 * (x == 10)
    write("line.csv", "x,value,face", x, line, np.arange(80) % 2)
    deck = np.array([divmod(i, 8) for i in range(64)], float)
    write("deck.csv", "x,y,value", deck, simulate(deck, 1.5, seed=1) + 10 * (deck[:, 0] > 3))
    depths = np.tile([5, 15, 25, 35], 2)
    write("cores.csv", "x,depth (mm),chloride", np.repeat([0, 1], 4), depths, np.exp(-depths / 15))


def _json_keys(folder):
    _write_surveys(folder)
    for command in (
        "assess line.csv --value value --model auto --transform log --trend linear",
        "assess line.csv --value value --group face",
        "assess deck.csv --anisotropic",
        "chloride cores.csv --age 30",
        "plan --length 10 --sensors 12 --theta 1",
        "plan --evaluate layout.csv --theta 1",
        "status site.toml",
    ):
        document = json.loads(_output(folder, f"{command} --json"))
        yield from _keys(f"json {command.split()[0]} ", document)
    (folder / "readings.csv").write_text(_output(folder, "export site.toml readings"))
    for line in _output(folder, "replay site.toml readings.csv --json").splitlines():
        record = json.loads(line)
        yield from _keys(f"json replay {record['type']}", record)
    for what in ("readings", "assessments", "alerts"):
        header = _output(folder, f"export site.toml {what}").partition("\n")[0]
        yield from (f"column {what} {name}" for name in header.lstrip("\ufeff").strip().split(","))


def _influx_names(lines):
    for line in lines:
        series, fields = re.sub(r'"(\\.|[^"])*"', "", line).split()[:2]
        measurement, *tags = series.split(",")
        yield from (f"influx {measurement} tag {tag.partition('=')[0]}" for tag in tags)
        yield from (f"influx {measurement} {one.partition('=')[0]}" for one in fields.split(","))


def output_names(scratch):
    """The JSON keys, exported columns and InfluxDB names that the installed version writes."""
    step, crack = (journals.opened(scratch, release) for release in journals.SITES)
    yield from _json_keys(step)
    # An interval that allows for noise is open on so few sensors, and an open end has no field.
    with (step / "site.toml").open("a", encoding="utf-8") as site:
        site.write('nugget = "off"\n')
    for folder, rows in ((step, journals.repeated(step, range(12))), (crack, journals.later()[:8])):
        before = len(journals.outbox(folder, "influxdb"))
        journals.go_on(folder, rows)
        yield from _influx_names(
            "\n".join(journals.outbox(folder, "influxdb")[before:]).splitlines()
        )
    yield from _keys("json status ", json.loads(_output(crack, "status site.toml --json")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {*python_names(), *flags(), *site_keys(), *output_names(Path(scratch))}
        print("\n".join(sorted(found)))
