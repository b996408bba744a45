"""The command in a process of its own, forked from one that has the slow imports behind it."""

import multiprocessing
import os
import sys
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "spanwatch.cli.app",
        "spanwatch.monitoring.running.replaying",
        "spanwatch.daemon.service",
        "spanwatch.placement.planning",
        "spanwatch.report.assessment",
        "ruptures",
    ]
)


def _main(arguments, cwd, environment, outputs):
    from spanwatch.cli.app import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["spanwatch", *arguments]
    main()


def run_command(*arguments, cwd=None, timeout=120):
    arguments = list(map(str, arguments))
    with TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        given = arguments, cwd or Path.cwd(), dict(os.environ), outputs
        process = _FORKS.Process(target=_main, args=given)
        process.start()
        process.join(timeout)
        if process.is_alive():
            process.kill()
            raise TimeoutError(f"spanwatch {' '.join(arguments)}")
        return CompletedProcess(arguments, process.exitcode, *(p.read_text() for p in outputs))
