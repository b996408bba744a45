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
    "monitoring": {"estimation", "config", "formats"},
    "report": {"estimation", "placement"},
    "daemon": {"config", "formats", "estimation", "monitoring", "report"},
}
# The parts of each package, lowest first. A part imports only those before it.
ORDER = {
    "estimation": "arrays tables options threads sample gaps covariance fitting simulation "
    "kriging fick changepoints zones regions diagnostics precision history "
    "assessment groups trends",
    "placement": "options prior outline member view information layouts scoring methods sizing "
    "watch replacements result planning survey",
    "config": "fields formulas watch notify servers site load minimal",
    "formats": "errors options export text tables instruments messages surveys layouts "
    "drawings outlines readings",
    "monitoring": "records sensors reference rules alerts cycle running",
    "report": "zones wording pages evidence heading views conclusion plan_text charts "
    "trends pictures image panels assessment plan status period",
    "daemon": "runtime store notifying delivery mqtt folders workers answers status web grafana "
    "export importing preflight backups prompt schedule reports signs standby upkeep watch service",
}
MOST_MODULES = 15


def imports(path):
    """Every name that a module or a folder imports, as a tuple. Ours start with "spanwatch"."""
    found = set()
    for file in [path] if path.is_file() else [*path.rglob("*.py"), *path.rglob("*.pyi")]:
        own = ("spanwatch", *file.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {tuple(alias.name.split(".")) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                module = (*own[: -node.level], *(node.module.split(".") if node.module else ()))
                found |= {(*module, alias.name) for alias in node.names}
    return found


def imported_from(path, *package):
    depth = len(package)
    return {name[depth] for name in imports(path) if name[:depth] == package}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    assert imported_from(ROOT / package, "spanwatch") - {package} == MAY_IMPORT[package]


@pytest.mark.parametrize("package", ORDER)
def test_no_import_runs_upward_inside_a_package(package):
    order = ORDER[package].split()
    inits = (ROOT / package).glob("*/__init__.py")
    paths = [*(ROOT / package).glob("[!_]*.py"), *(init.parent for init in inits)]
    assert sorted(path.stem for path in paths) == sorted(order)
    for path in paths:
        above = order[order.index(path.stem) + 1 :]
        assert not imported_from(path, "spanwatch", package) & set(above), path.stem


def test_each_folder_is_small_and_says_what_it_holds():
    for init in (
        path for top in (*MAY_IMPORT, "cli") for path in (ROOT / top).rglob("__init__.py")
    ):
        assert len(list(init.parent.glob("[!_]*.py"))) <= MOST_MODULES, init.parent
        assert ast.get_docstring(ast.parse(init.read_text(encoding="utf-8"))), init


# A cycle is given its time, and needs datetime only to spell it. A replay sorts in SQLite.
@pytest.mark.parametrize(
    ("folder", "let"), [("estimation", {}), ("monitoring", {"windows.py": {"sqlite3"}})]
)
def test_estimates_and_cycles_have_no_files_clock_or_network(folder, let):
    outside = {"os", "sys", "io", "pathlib", "time", "datetime", "socket", "logging", "sqlite3"}
    outside -= {"datetime"} if folder == "monitoring" else set()
    used = {file.name: imported_from(file) & outside for file in (ROOT / folder).rglob("*.py")}
    assert "numpy" in imported_from(ROOT / folder)
    assert {name: found for name, found in used.items() if found} == let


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
