"""Read a site file, and explain everything that is wrong with it at once."""

import codecs
import difflib
import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .fields import ConfigError
from .site import Site

_LARGEST = 5_000_000
_EXPECTED = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false, without quotes",
    "dict_type": "a table",
    "model_type": "a table, such as [name] or { key = value }",
    "tuple_type": "a list in square brackets",
}


def load_site(path: Path | str) -> Site:
    """Read and check a site file. The layouts and secrets that it names are not read yet.

    Args:
        path: The TOML file: UTF-8, or UTF-16 with a byte order mark, and at most 5 MB. Relative
            paths inside it start from its folder.

    Raises:
        ConfigError: The file cannot be read or is wrong. The message has one line for each fault.
    """
    path = Path(path)
    document = _parse(path, read_text(path))
    try:
        return Site.model_validate(document, context={"path": path})
    except ValidationError as error:
        raise faults_in(path, list(_explain_all(error.errors()))) from None


def faults_in(path: Path, faults: Sequence[str]) -> ConfigError:
    lines = (f"{path}: {fault.rstrip('.')}." for fault in dict.fromkeys(faults))
    return ConfigError("\n".join(lines))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST + 1)
    except OSError as error:
        raise faults_in(path, [f"{error.strerror}; give the path of a site file"]) from None
    if len(raw) > _LARGEST:
        raise faults_in(path, ["over 5 MB is too large for a site file; check the path"])
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise faults_in(path, [f"line {line} is not UTF-8; save the file as UTF-8"]) from None
    if "\0" in text:
        raise faults_in(path, ["it is not UTF-8 text; save the file as UTF-8"])
    return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise faults_in(path, ["its brackets nest too deeply; check the path"]) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise faults_in(path, [f"not valid TOML: {error}; {_toml_cure(line, error)}"]) from None


def _toml_cure(line: str, error: Exception) -> str:
    # The line itself is never shown, since it may hold a password.
    if re.search("[“”„‘’]", line):
        return 'replace the curly quotes with straight ones (")'
    if re.search("[\xa0\u200b\u202f\ufeff]", line):
        return "the line holds an invisible character; type it again"
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    if re.search("twice|overwrite", str(error)):
        return "give each key and table once, and start each array with [[arrays]]"
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point"
    return 'write key = value, with text and durations in quotes, as in every = "1h"'


def place(location: Sequence[int | str]) -> str:
    """Spell a key's path as `arrays[0].every`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".").removesuffix(".[key]")


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def tables(model: type[BaseModel] = Site, name: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Every table of the file, by its dotted name."""
    yield name, model
    for key, field in model.model_fields.items():
        if inner := _model_in(field.annotation):
            yield from tables(inner, f"{name}.{key}".lstrip("."))


def _table_at(location: Sequence[int | str]) -> type[BaseModel]:
    model: type[BaseModel] = Site
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return model


def _nearest_key(location: Sequence[int | str]) -> str | None:
    keys = _table_at(location[:-1]).model_fields
    return next(iter(difflib.get_close_matches(str(location[-1]).lower(), keys, 1, 0.7)), None)


def _explain_all(errors: Sequence[ErrorDetails]) -> Iterator[str]:
    unknown = [error["loc"] for error in errors if error["type"] == "extra_forbidden"]
    misspelt = {(*location[:-1], _nearest_key(location)) for location in unknown}
    for error in errors:
        if error["type"] != "missing" or error["loc"] not in misspelt:
            yield f"{place(error['loc'])}: {_explain(error)}"


def _explain(error: ErrorDetails) -> str:
    kind, location, given = error["type"], error["loc"], error["input"]
    key = location[-1]
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "missing":
        header = {"site": "a [site] table", "arrays": "an [[arrays]] table"}
        return f"missing; add {header.get(place(location), 'it')}"
    if kind == "extra_forbidden":
        homes = [name for name, model in tables() if name and key in model.model_fields]
        if (nearest := _nearest_key(location)) and not homes:
            return f'unknown key; write "{nearest}"'
        if homes:
            return f"unknown key here; it belongs in {' or '.join(homes)}"
        return f"unknown key; choose from {', '.join(_table_at(location[:-1]).model_fields)}"
    if kind == "tuple_type" and isinstance(given, dict):
        return f"must be a list of tables; write [[{place(location)}]], with double brackets"
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}"
    rule = error["msg"].replace("Input should", "must").replace("'", '"')
    shown = isinstance(given, str | int | float)
    return f"{rule}, not {json.dumps(given, ensure_ascii=False)}" if shown else rule
