"""Workers on a Dask cluster, which share no disk with the caller."""

from __future__ import annotations

import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cosim.common.version import VERSION
from cosim.errors import ComputationError, InputError
from cosim.studies.inputs import Inputs
from cosim.studies.rows import Job, Row, Task, attempt
from cosim.studies.workers import DIED, QUEUED_PER_WORKER, Workers

CONNECT_WITHIN_S = 10
QUEUED_PER_REMOTE_WORKER = 2 * QUEUED_PER_WORKER
STUDIES_KEPT = 8  # whose files a worker keeps unpacked

# Runs share caches, so a worker's threads take turns.
_one_run_at_a_time = threading.Lock()
# In a worker, the folder of each study's files. The study that ran last comes last.
_unpacked: dict[str, TemporaryDirectory[str]] = {}


class Cluster(Workers):
    """The workers of the Dask scheduler at an address. Each gets copies of the study's files."""

    def __init__(self, inputs: Inputs, address: str, tell: Callable[[str], None]) -> None:
        self._client = _connect(address)
        self._study_id = uuid.uuid4().hex
        if not self._client.nthreads():
            tell(f"Waiting for a worker to join {address}.")
            self._client.wait_for_workers(1)
        # A task rather than scattered data, so that it outlives the workers that hold it.
        self._inputs = self._client.submit(_same, inputs, key=f"inputs-{self._study_id}")

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        """Do the jobs, with a few queued for each worker that the cluster has at the time."""
        import distributed

        waiting = iter(jobs)
        finishing = distributed.as_completed(loop=self._client.loop)
        running: dict[Any, Job] = {}
        while True:
            worker_count = max(len(self._client.nthreads()), 1)
            room = QUEUED_PER_REMOTE_WORKER * worker_count - len(running)
            for job in islice(waiting, max(room, 0)):
                future = self._submit(task, job)
                running[future] = job
                finishing.add(future)
            if not running:
                return
            for future in finishing.next_batch():
                yield _row_of(future, running.pop(future))

    def close(self) -> None:
        """Leave the cluster, which cancels the jobs that are queued."""
        self._client.close()

    def _submit(self, task: Task, job: Job) -> Any:
        work = _Work(task, job, self._study_id, VERSION)
        return self._client.submit(work, self._inputs, key=f"run-{self._study_id}-{job.run}")


def _connect(address: str) -> Any:
    """A client of the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of grid-cosim: pip install ".[dask]"'
        ) from None
    # The protocol is checked first, as a client that is refused it cannot be discarded quietly.
    try:
        protocol, _ = distributed.comm.parse_address(address)
        distributed.comm.registry.get_backend(protocol)
    except ValueError:
        raise InputError(
            f"--scheduler {address}: Dask has no such protocol. Write tcp://HOST:PORT."
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_WITHIN_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. {error}"
        ) from None


def _row_of(future: Any, job: Job) -> Row:
    import distributed

    try:
        row: Row = future.result()
    except distributed.KilledWorker:
        return job.row({"error": DIED})
    except Exception as error:
        raise ComputationError(
            f"the cluster failed: {error} Each worker needs grid-cosim {VERSION} installed."
        ) from None
    return row


def _same(inputs: Inputs) -> Inputs:
    return inputs


class _Work:
    """One job, as it is sent to a worker."""

    def __init__(self, task: Task, job: Job, study_id: str, version: str) -> None:
        self._task = task
        self._job = job
        self._study_id = study_id
        self._callers_version = version

    def __call__(self, inputs: Inputs) -> Row:
        if self._callers_version != VERSION:
            raise RuntimeError(f"a worker has version {VERSION}.")
        with _one_run_at_a_time:
            root = _folder_of_copies(self._study_id, inputs)
            with inputs.using_copies(root):
                row = attempt(self._task, inputs.document, self._job)
        if row["error"]:
            # The user knows the files by their own paths, and not by those of the copies.
            row["error"] = row["error"].replace(str(root), "")
        return row


def _folder_of_copies(study_id: str, inputs: Inputs) -> Path:
    """Where this worker has a study's files. They are unpacked on first use."""
    last_study_id = next(reversed(_unpacked), None)
    if study_id != last_study_id:
        _forget_users_modules()
        folder = _unpacked.pop(study_id, None)
        if folder is None:
            folder = TemporaryDirectory(prefix="cosim-")
            inputs.unpack(Path(folder.name).resolve())
        _unpacked[study_id] = folder
        if len(_unpacked) > STUDIES_KEPT:
            oldest_study_id = next(iter(_unpacked))
            _unpacked.pop(oldest_study_id).cleanup()
    return Path(_unpacked[study_id].name).resolve()


def _forget_users_modules() -> None:
    """Another study's modules may have the same names."""
    roots = tuple(folder.name for folder in _unpacked.values())
    for name, module in list(sys.modules.items()):
        file = str(vars(module).get("__file__"))
        if file.startswith(roots):
            del sys.modules[name]
