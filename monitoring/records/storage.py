"""A state as it is stored: a JSON document, and its larger tables of numbers apart from it.

A table is named by a hash of its contents. Most stay the same from one cycle to the next, and need
not be written again.
"""

import ast
import base64
import hashlib
import json
import re
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from .state import VERSION, News, State, StateError

_INLINE = 600  # bytes

_STORED = TypeAdapter(State)


def dump_state(state: State, tables: MutableMapping[str, bytes] | None = None) -> str:
    """The document. With `tables`, the larger tables go there instead of into it."""

    def pack(table: np.ndarray) -> dict[str, Any]:
        data = table.tobytes()
        packed = {"dtype": table.dtype.str, "shape": table.shape}
        if tables is None or len(data) <= _INLINE:
            return packed | {"base64": base64.b64encode(data).decode()}
        key = hashlib.sha256(data).hexdigest()[:24]
        tables[key] = data
        return packed | {"table": key}

    # Most fields of most sensors have their defaults, which would triple the document.
    fields = _STORED.dump_json(state, context=pack, exclude_defaults=True, exclude={"version"})
    return f'{{"version":{VERSION}{"," * (len(fields) > 2)}{fields.decode()[1:]}'


def load_state(text: str | None, tables: Mapping[str, bytes] | None = None) -> State:
    def unpack(packed: dict[str, Any]) -> np.ndarray:
        data = (
            (tables or {})[packed["table"]]
            if "table" in packed
            else base64.b64decode(packed["base64"])
        )
        return np.frombuffer(data, packed["dtype"]).reshape(packed["shape"])

    if text is None:
        return State()
    version = re.search(r'"version": ?(\d+)', text)
    if version and int(version[1]) > VERSION:
        raise StateError("the journal was written by a newer spanwatch; upgrade this one")
    if version and int(version[1]) < VERSION:
        text = _upgraded(text)
    return replace(_STORED.validate_json(text, context=unpack), version=VERSION)


def _upgraded(text: str) -> str:
    """Up to version 2 the history was of another kind, so it is learnt again from the journal.

    It also held the covariates' last values.
    """
    document = json.loads(text)
    if (history := document.pop("history", None)) and "base64" in history["covariates"]:
        names = ast.literal_eval(history["basis"])[2]
        values = np.frombuffer(base64.b64decode(history["covariates"]["base64"]))
        for name, value in zip(names, values[-len(names) :].tolist(), strict=False):
            known = {"value": value} if value == value else {}
            document["health"].setdefault("sensors", {})[name] = known
    document["unsent"] = [_as_news(*one) for one in document.get("unsent", ())]
    return json.dumps(document)


def _as_news(severity: str, title: str, body: str, alerts: Sequence[int] = (0,)) -> dict[str, Any]:
    """Up to version 2, what a backlog held back was kept as notifications."""
    label, why = title.rpartition(": ")[2], "resolved" if "[resolved]" in title else "fired"
    kind = re.split(", | and ", label)[0].replace(" ", "_")
    return asdict(News(0.0, alerts[0], why, severity, kind, label, (), body))  # type: ignore[arg-type]


def table_keys(document: str) -> list[str]:
    """The tables that a document names. A quote inside a string is escaped, so none can match."""
    return sorted(set(re.findall(r'\],"table":"(\w+)"', document)))
