import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from spanwatch.daemon.workers.pool import WorkerError, Workers
from tests.servers import wait_for


@pytest.fixture
def workers():
    with closing(Workers(2, os.getpid, patience=0.05)) as workers:
        yield workers


def test_one_process_serves_job_after_job_with_one_blas_thread(workers, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert workers.run(print, "chatter", timeout=60) is None
    assert workers.run(os.getenv, "OPENBLAS_NUM_THREADS", timeout=60) == "1"
    assert workers.pids() == [workers.run(os.getpid, timeout=60)]


@pytest.mark.parametrize(
    ("job", "timeout", "message"),
    [
        ((int, "x"), 60, "ValueError at .*invalid literal"),
        ((os._exit, 3), 60, "ended with status 3"),
        ((time.sleep, 3600), 0.1, "took over 0.1 s and was stopped"),
    ],
)
def test_a_job_that_fails_crashes_or_hangs_costs_only_itself(workers, job, timeout, message):
    with pytest.raises(WorkerError, match=message):
        workers.run(*job, timeout=timeout)
    assert workers.run(abs, -1, timeout=60) == 1
    assert len(workers.pids()) == 1


def test_a_spare_works_beside_a_slow_job_and_then_leaves(workers, tmp_path):
    os.mkfifo(gate := tmp_path / "gate")
    with ThreadPoolExecutor() as threads:
        slow = threads.submit(workers.run, gate.read_text, timeout=120)
        (first,) = wait_for(workers.pids)
        assert workers.run(os.getpid, timeout=60) != first
        gate.write_text("go")
        assert slow.result() == "go"
    assert workers.run(os.getpid, timeout=60) == first
    workers.retire_spares(idle=0)
    assert workers.pids() == [first]


def test_a_busy_worker_does_not_outlive_a_killed_daemon():
    script = """if True:
        import os
        from spanwatch.daemon.workers.pool import Workers
        job = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
        Workers(1, os.getpid, 1).run(exec, job, timeout=600)
    """
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as daemon:
        worker = psutil.Process(int(daemon.stderr.readline()))
        daemon.kill()

    def gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(gone)


def test_the_daemon_itself_imports_no_scipy():
    daemon = "spanwatch.daemon.service, spanwatch.daemon.status.view"
    script = f"import sys, {daemon}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "statsmodels", "influxdb_client", "apprise"} & set(modules)
