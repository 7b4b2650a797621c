"""Runs jobs in this process, in local ones, or on a Dask cluster. A worker's death costs no row."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from cosim.errors import ComputationError
from cosim.scenario.document import Document
from cosim.studies.rows import Job, Row, Task, attempt

DIED = "the worker died on this run, and again when it was repeated."
QUEUED_PER_WORKER = 3
MOST_ON_WINDOWS = 61  # it can wait on 64 handles at once, and the pool needs three
_held: list[Document] = []  # in a local worker


class Workers:
    """This base does the work in the calling process."""

    def __init__(self, document: Document) -> None:
        self._document = document

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        """As they finish. `task` must be one that pickles."""
        return (attempt(task, self._document, job) for job in jobs)

    def close(self) -> None:
        """Stop at once, whatever is running."""


def local_workers(document: Document, count: int | None) -> Workers:
    count = count or (
        len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    )
    if sys.platform == "win32":
        count = min(count, MOST_ON_WINDOWS)
    alone = count == 1 or multiprocessing.current_process().daemon
    return Workers(document) if alone else _Processes(document, count)


class _Processes(Workers):
    def __init__(self, document: Document, count: int) -> None:
        super().__init__(document)
        self._count = count
        self._pool: ProcessPoolExecutor | None = None

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        waiting = iter(jobs)
        running: dict[Future[Row], Job] = {}
        while True:
            for job in islice(waiting, QUEUED_PER_WORKER * self._count - len(running)):
                running[self._submit(task, job)] = job
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in (future for future in done if not future.exception()):
                del running[future]
                yield future.result()
            if any(future.exception() for future in done):
                self.close()
                yield from (self._alone(task, job) for job in running.values())
                running.clear()

    def _alone(self, task: Task, job: Job) -> Row:
        """After a death each job that was under way runs by itself, which shows whether it was to blame."""
        for _ in range(2):
            try:
                return self._submit(task, job).result()
            except BrokenProcessPool:
                self.close()
        if self._submit(_nothing, job).exception():
            raise ComputationError(
                'workers do not start. In a script, put the study under if __name__ == "__main__".'
            )
        return job.row({"error": DIED})

    def _submit(self, task: Task, job: Job) -> Future[Row]:
        if self._pool is None:  # forked workers start with the case solved and the models loaded
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(self._count, context, _start, (self._document,))
        try:
            return self._pool.submit(_work, task, job)
        except BrokenProcessPool as error:
            (failed := Future[Row]()).set_exception(error)
            return failed

    def close(self) -> None:
        if pool := self._pool:
            for process in list(pool._processes.values()):
                process.kill()
            pool.shutdown(cancel_futures=True)
        self._pool = None


def _start(document: Document) -> None:
    def leave_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=leave_with_the_parent, daemon=True).start()
    _held[:] = [document]


def _work(task: Task, job: Job) -> Row:
    return attempt(task, _held[0], job)


def _nothing(_: Document) -> Row:
    return {}
