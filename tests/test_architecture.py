import ast
import re
import subprocess
import sys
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


def imports(package):
    """The packages, ours and others', that a folder's modules import."""
    found = set()
    for path in (ROOT / package).glob("*.py*"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                found |= {name.split(".")[0] for name in names}
    return found


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    assert imports(package) & {*MAY_IMPORT, "cli", "spanwatch"} <= MAY_IMPORT[package]


def test_estimation_has_no_files_clock_or_network():
    outside = {"os", "sys", "io", "pathlib", "time", "datetime", "socket", "logging", "sqlite3"}
    assert "numpy" in imports("estimation")
    assert not imports("estimation") & outside


def test_help_and_status_start_without_the_heavy_libraries(tmp_path):
    from spanwatch.config import minimal_site
    from spanwatch.daemon.journal import Journal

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
