"""Real processes for the tests, all ended afterwards. Dask listens on 127.0.0.1 only."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil

from tests.conftest import ROOT
from tests.execution.toy import wait_until


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Processes:
    """Starts Python in a folder."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *arguments, first_on_path=None, job=False):
        """A `job` leads a process group, as it would under a shell, and so can be sent Ctrl-C."""
        log = self.folder / f"process-{len(self._started)}.log"
        path = os.pathsep.join(str(folder) for folder in (first_on_path, ROOT) if folder)
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.folder,
                env={**os.environ, "PYTHONPATH": path},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=job,
                # A test run in the background has Ctrl-C ignored, which children would inherit.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.output = log.read_text
        self._started.append(process)
        return process

    def script(self, text):
        path = self.folder / f"script_{len(self._started)}.py"
        path.write_text(text)
        return self.start(path, job=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            with suppress(ProcessLookupError):
                process.kill()
            process.wait()


class Cluster:
    """A `dask scheduler`, to which `dask worker` processes can be added."""

    def __init__(self, processes):
        from distributed import Client

        self._processes = processes
        self._workers = []
        self._scratch = processes.folder / "scratch"
        self.file = contact = processes.folder / "scheduler.json"
        self.scheduler = processes.start(
            *("-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", "0", "--no-dashboard"),
            *("--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact),
        )
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def add_workers(self, count, first_on_path=None, memory="auto", flags=("--host", "127.0.0.1")):
        expected = len(self.client.nthreads()) + count
        workers = [
            self._processes.start(
                *("-m", "dask", "worker", self.address, "--no-nanny"),
                *("--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
                *("--local-directory", self._scratch, "--memory-limit", memory, *flags),
                first_on_path=first_on_path,
            )
            for _ in range(count)
        ]
        self._workers += workers
        wait_until(lambda: len(self.client.nthreads()) >= expected)
        return workers

    def end(self, worker):
        before = len(self.client.nthreads())
        worker.kill()
        assert worker.wait() == -signal.SIGKILL
        wait_until(lambda: len(self.client.nthreads()) < before)

    def empty(self):
        """End every worker, and wait until nothing of earlier runs is left."""
        for worker in self._workers:
            worker.kill()
            worker.wait()
        wait_until(lambda: not self.client.nthreads() and not self.plans_held())

    def plans_held(self, empty=True):
        """Count what eivci has left on the scheduler and on the workers, `empty` holders too."""

        def on_worker(dask_worker):
            plugins = dask_worker.plugins.items()
            return [name for name, one in plugins if empty or getattr(one, "plan", None)]

        names = self.client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.task_metadata]
        )
        for held in self.client.run(on_worker).values():
            names += held
        return sum(name.startswith("eivci") for name in names)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
