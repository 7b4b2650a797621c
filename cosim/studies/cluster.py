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

import cosim
from cosim.errors import ComputationError, InputError
from cosim.studies.inputs import Inputs
from cosim.studies.rows import Job, Row, Task, attempt
from cosim.studies.workers import DIED, QUEUED_PER_WORKER, Workers

CONNECT_WITHIN_S = 10
STUDIES_KEPT = 8
_turn = threading.Lock()  # runs share caches, so a worker's threads take turns
_unpacked: dict[str, TemporaryDirectory[str]] = {}  # in a worker, by study, with the latest last


class Cluster(Workers):
    def __init__(self, inputs: Inputs, address: str, tell: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In a clone of grid-cosim: pip install ".[dask]"'
            ) from None
        try:  # a client that is refused its address cannot even be discarded quietly
            distributed.comm.registry.get_backend(distributed.comm.parse_address(address)[0])
        except ValueError:
            raise InputError(
                f"--scheduler {address}: Dask has no such protocol. Write tcp://HOST:PORT."
            ) from None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_WITHIN_S, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there. {error}"
            ) from None
        self._dask, self._study = distributed, uuid.uuid4().hex
        if not self._client.nthreads():
            tell(f"Waiting for a worker to join {address}.")
            self._client.wait_for_workers(1)
        # A task rather than scattered data, so that it outlives the workers that hold it.
        self._inputs = self._client.submit(_same, inputs, key=f"inputs-{self._study}")

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        waiting, finishing = iter(jobs), self._dask.as_completed(loop=self._client.loop)
        running: dict[Any, Job] = {}
        while True:
            room = 2 * QUEUED_PER_WORKER * max(len(self._client.nthreads()), 1) - len(running)
            for job in islice(waiting, max(room, 0)):
                work = _Work(task, job, self._study, cosim.__version__)
                running[
                    future := self._client.submit(
                        work, self._inputs, key=f"run-{self._study}-{job.run}"
                    )
                ] = job
                finishing.add(future)
            if not running:
                return
            for future in finishing.next_batch():
                job = running.pop(future)
                try:
                    yield future.result()
                except self._dask.KilledWorker:
                    yield job.row({"error": DIED})
                except Exception as error:
                    raise ComputationError(
                        f"the cluster failed: {error} Each worker needs grid-cosim {cosim.__version__} installed."
                    ) from None

    def close(self) -> None:
        self._client.close()


def _same(inputs: Inputs) -> Inputs:
    return inputs


class _Work:
    def __init__(self, task: Task, job: Job, study: str, version: str) -> None:
        self._task, self._job, self._study, self._version = task, job, study, version

    def __call__(self, inputs: Inputs) -> Row:
        if self._version != cosim.__version__:
            raise RuntimeError(f"a worker has version {cosim.__version__}.")
        with _turn:
            root = self._root(inputs)
            with inputs.using_copies(root):
                row = attempt(self._task, inputs.document, self._job)
        return row | {"error": row["error"] and row["error"].replace(str(root), "")}

    def _root(self, inputs: Inputs) -> Path:
        """On turning to another study, forget the modules of the others, which may have the same names."""
        if self._study != next(reversed(_unpacked), None):
            roots = tuple(folder.name for folder in _unpacked.values())
            for name in [
                n
                for n, m in list(sys.modules.items())
                if str(vars(m).get("__file__")).startswith(roots)
            ]:
                del sys.modules[name]
            if (folder := _unpacked.pop(self._study, None)) is None:
                inputs.unpack(Path((folder := TemporaryDirectory(prefix="cosim-")).name).resolve())
            _unpacked[self._study] = folder
            if len(_unpacked) > STUDIES_KEPT:
                _unpacked.pop(next(iter(_unpacked))).cleanup()
        return Path(_unpacked[self._study].name).resolve()
