"""The site file as it goes into a backup: without secrets, and naming only files beside it."""

import json
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...config.load import faults_in, place, read_text
from ...config.site import Site
from ..preflight import secrets_in

_STRING = r"""(?:"{3}[\s\S]*?"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_SETTING = re.compile(rf"""((\w+)["']?[ \t]*=[ \t]*)({_STRING})""")
_FILES = ("layout", "calibration", "ca_file", "cert_file")
_SECRETS = ("password", "token", "url", "ping")
_PRIVATE = b"PRIVATE KEY-----"


class Portable(NamedTuple):
    """The `files` are by their names from the site file's folder. `secrets` says where each that
    was left out is looked for."""

    text: str
    files: dict[str, Path]
    secrets: list[str]


def rewritten(text: str, change: Callable[[str, str, bool], str | None]) -> str:
    """`change` is given each key with its text, and whether that stands in a comment. It returns
    new TOML for the value, or None. All else stays as its author wrote it."""

    def each(found: re.Match[str]) -> str:
        before = re.sub(_STRING, "", text[text.rfind("\n", 0, found.start()) + 1 : found.start()])
        try:
            value = tomllib.loads(f"v = {found[3]}")["v"]
        except tomllib.TOMLDecodeError:
            value = found[3]
        return found[1] + (change(found[2], value, "#" in before) or found[3])

    return _SETTING.sub(each, text)


def quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False)


def portable(site: Site) -> Portable:
    folder, files, variables, secrets = site.path.absolute().parent, {}, {}, []
    for location, secret in secrets_in(site):
        if secret.text:
            name = re.sub(r"\W+", "_", place(location)).upper()
            variables.setdefault(secret.text, f"SPANWATCH_{name}")
        variable = secret.env or variables.get(secret.text)
        secrets += [f"${variable}" if variable else str(secret.file)] * (secret.text != "")
    secrets += [str(one.key_file) for one in (site.mqtt, site.influxdb) if one and one.key_file]
    servers = {one.url for one in (site.mqtt, site.influxdb, site.status) if one and one.url}

    def change(key: str, value: str, comment: bool) -> str | None:
        if key in _SECRETS and comment:
            return '"…"'
        if key in _SECRETS and value in variables and value not in servers:
            return f'{{ env = "{variables[value]}" }}'
        path = Path(os.path.normpath(folder / os.path.expanduser(value)))  # noqa: PTH111
        if key not in _FILES or comment or not path.is_file():
            return None
        if key == "cert_file" and _PRIVATE in path.read_bytes():
            secrets.append(str(path))
            return None
        name = (
            path.relative_to(folder).as_posix()
            if path.is_relative_to(folder)
            else f"elsewhere/{path.name}"
        )
        while files.setdefault(name, path) != path:
            name = f"elsewhere/{name}"
        return quoted(name) if name != value else None

    text = rewritten(read_text(site.path), change)
    # With this site's arrays, since the new text's layouts may lie only in the backup.
    stripped = Site.model_validate(tomllib.loads(text) | {"arrays": site.arrays})
    if any(secret.text for _, secret in secrets_in(stripped)):
        raise faults_in(site.path, ['a secret cannot be left out; write it as { env = "NAME" }'])
    return Portable(text, files, list(dict.fromkeys(secrets)))
