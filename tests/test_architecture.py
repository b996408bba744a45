import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "estimation": set(),
    "placement": {"estimation"},
    "config": {"estimation"},
    "formats": set(),
    "report": {"estimation", "placement"},
    "daemon": {"config", "formats", "estimation", "report"},
}


def imports(folder):
    """What a folder's modules import from outside it, by the first name in each import."""
    found = set()
    for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.pyi")]:
        depth = len(path.relative_to(ROOT / folder).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not 0 < node.level <= depth:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                found |= {name.split(".")[0] for name in names}
    return found


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    assert imports(package) & {*MAY_IMPORT, "cli", "spanwatch"} == MAY_IMPORT[package]


# A cycle is given its time, and needs datetime only to spell it.
@pytest.mark.parametrize(("folder", "let"), [("estimation", set()), ("daemon/watch", {"datetime"})])
def test_estimates_and_cycles_have_no_files_clock_or_network(folder, let):
    outside = {"os", "sys", "io", "pathlib", "time", "datetime", "socket", "logging", "sqlite3"}
    rest_of_daemon = {path.stem for path in (ROOT / "daemon").iterdir()}
    assert "numpy" in imports(folder)
    assert imports(folder) & (outside | rest_of_daemon) == let


def test_the_wheel_lists_every_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    inits = (path for top in (*MAY_IMPORT, "cli") for path in (ROOT / top).rglob("__init__.py"))
    folders = [".".join(("spanwatch", *path.parent.relative_to(ROOT).parts)) for path in inits]
    assert settings["tool"]["setuptools"]["packages"] == sorted(folders)


def test_help_and_status_start_without_the_heavy_libraries(tmp_path):
    from spanwatch.config import minimal_site
    from spanwatch.daemon.store.journal import Journal

    (tmp_path / "site.toml").write_text(minimal_site(), encoding="utf-8")
    (tmp_path / "layout.csv").write_text("sensor,x\n" + "".join(f"s{i},{i}\n" for i in range(20)))
    with Journal.open(tmp_path / "state", "own"):
        pass
    for arguments in (["--help"], ["status", "site.toml"]):
        command = [sys.executable, "-X", "importtime", "-m", "spanwatch.cli", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
        loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
        assert "typer" in loaded
        assert not loaded & {"scipy", "statsmodels", "matplotlib", "pandas"}
