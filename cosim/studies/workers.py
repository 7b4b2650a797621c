"""Runs jobs in this process or in local ones. A worker's death costs no row."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import chain, islice

from cosim.errors import ComputationError
from cosim.scenario.document import Document
from cosim.studies.rows import Job, Row, Task, attempt

DIED = "the worker died on this run, and again when it was repeated."
TRIES_ALONE = 2
QUEUED_PER_WORKER = 3
BATCH_S = 0.05  # after this a worker returns the rows that it has, and the jobs it has not begun
YOUNG_GENERATIONS = 1  # the collector's 0 and 1, which are quick to search
MOST_ON_WINDOWS = 61  # it can wait on 64 handles at once, and the pool needs three

Chore = Callable[[], object]

# In a worker process, the study's scenario. It is sent once, and not with each job.
_document: Document


class Workers:
    """Turns jobs into rows. This base class does the work in the calling process."""

    def __init__(self, document: Document) -> None:
        self._document = document

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        """Do the jobs, and give their rows as they finish. `task` must be one that pickles."""
        for job in jobs:
            yield _do_and_clear_up(task, self._document, job)

    def close(self) -> None:
        """Stop at once, whatever is running."""


def local_workers(document: Document, count: int | None, meanwhile: Chore | None = None) -> Workers:
    """Make `count` workers on this machine, or by default one for each core.

    If they are processes, this one calls `meanwhile` once, while it waits for their first rows.
    """
    count = count or _usable_cores()
    if sys.platform == "win32":
        count = min(count, MOST_ON_WINDOWS)
    may_have_children = not multiprocessing.current_process().daemon
    if count == 1 or not may_have_children:
        return Workers(document)
    return _Processes(document, count, meanwhile)


def _usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Backlog:
    """The jobs that no worker has. They are made only as they are taken."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._new = iter(jobs)
        self._returned: deque[Job] = deque()

    def take(self, count: int) -> list[Job]:
        """Take up to `count` jobs, and first those that were put back."""
        jobs = [self._returned.popleft() for _ in range(min(count, len(self._returned)))]
        return [*jobs, *islice(self._new, count - len(jobs))]

    def put_back(self, jobs: Iterable[Job]) -> None:
        """Return jobs that were taken and not begun."""
        self._returned.extend(jobs)


class _Processes(Workers):
    """A pool of local processes, which is started anew whenever one of them dies."""

    def __init__(self, document: Document, count: int, meanwhile: Chore | None) -> None:
        super().__init__(document)
        self._count = count
        self._pool: ProcessPoolExecutor | None = None
        self._chore = threading.Thread(target=meanwhile)

    def rows(self, task: Task, jobs: Iterable[Job]) -> Iterator[Row]:
        """Do the jobs, with only a few batches of them queued at a time.

        To send a job costs a good part of a short run, so batches grow while they are soon done.
        """
        waiting = _Backlog(jobs)
        running: dict[Future[list[Row]], list[Job]] = {}
        batch_size = 1
        while True:
            while len(running) < QUEUED_PER_WORKER * self._count:
                batch = waiting.take(batch_size)
                if not batch:
                    break
                running[self._submit(task, batch)] = batch
            if not running:
                self._finish_chore()
                return
            if self._chore.ident is None:  # only now, since the workers have been forked
                self._chore.start()
            is_broken = False
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if future.exception():
                    is_broken = True
                    continue
                rows = future.result()
                not_begun = running.pop(future)[len(rows) :]
                waiting.put_back(not_begun)
                batch_size = len(rows) if not_begun else len(rows) + 1
                yield from rows
            if is_broken:
                self.close()
                for job in chain.from_iterable(running.values()):
                    yield self._run_alone(task, job)
                running.clear()

    def close(self) -> None:
        """Kill the processes, since a shutdown alone would wait for their runs."""
        if self._pool:
            for process in list(self._pool._processes.values()):
                process.kill()
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._finish_chore()

    def _finish_chore(self) -> None:
        """A process that is forked during an import would find the module locked for ever."""
        if self._chore.is_alive():
            self._chore.join()

    def _run_alone(self, task: Task, job: Job) -> Row:
        """Repeat a job that was under way at a death, which shows whether it was to blame."""
        for _ in range(TRIES_ALONE):
            try:
                return self._submit(task, [job]).result()[0]
            except BrokenProcessPool:
                self.close()
        if self._submit(_do_nothing, [job]).exception():
            raise ComputationError(
                'workers do not start. In a script, put the study under if __name__ == "__main__".'
            )
        return job.row({"error": DIED})

    def _submit(self, task: Task, batch: list[Job]) -> Future[list[Row]]:
        if self._pool is None:
            self._pool = self._new_pool()
        try:
            return self._pool.submit(_work, task, batch)
        except BrokenProcessPool as error:
            failed: Future[list[Row]] = Future()
            failed.set_exception(error)
            return failed

    def _new_pool(self) -> ProcessPoolExecutor:
        # Forked workers start with the case solved and the models loaded.
        method = "fork" if sys.platform == "linux" else "spawn"
        return ProcessPoolExecutor(
            max_workers=self._count,
            mp_context=multiprocessing.get_context(method),
            initializer=_start_worker,
            initargs=(self._document,),
        )


def _start_worker(document: Document) -> None:
    global _document
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    _document = document
    gc.freeze()  # or each full collection would search, and so copy, all that a fork shares


def _exit_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _work(task: Task, batch: list[Job]) -> list[Row]:
    """Do jobs from the front of a batch, until it is done or its time is up."""
    deadline_s = time.monotonic() + BATCH_S
    rows = []
    for job in batch:
        rows.append(_do_and_clear_up(task, _document, job))
        if time.monotonic() > deadline_s:
            break
    return rows


def _do_and_clear_up(task: Task, document: Document, job: Job) -> Row:
    """Only the collector can free a run, and it counts objects, blind to the size of arrays."""
    row = attempt(task, document, job)
    gc.collect(YOUNG_GENERATIONS)
    return row


def _do_nothing(_: Document) -> Row:
    return {}
