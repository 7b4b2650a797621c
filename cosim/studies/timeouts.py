"""A limit on the wall time of one row, which works in any kind of worker and on any system."""

from __future__ import annotations

import ctypes
import sys
import threading
import traceback
from concurrent.futures import Future, wait
from types import FrameType

from agents.participant import Participant, is_users
from cosim.errors import ComputationError
from cosim.scenario.document import Document
from cosim.scenario.user_errors import place_in_users_code
from cosim.studies.rows import Row, Task

TIMED_OUT = "timed out"  # how the error of such a row begins
UNWINDING_S = 0.5  # for a stopped run to let go of what it holds


class _Stopped(BaseException):
    """Raised in a run that has had its time. An agent's `except Exception` does not catch it."""


def run_with_timeout(timeout_s: float, task: Task, document: Document) -> Row:
    """Do a task in a thread, and raise ComputationError if it takes too long.

    A task that is computing is then stopped. One that waits for ever is left behind.
    """
    row: Future[Row] = Future()
    thread = threading.Thread(target=_do_task, args=(task, document, row), daemon=True)
    thread.start()
    thread_id = thread.ident or 0
    try:
        if wait([row], timeout_s).done:
            return row.result()
        where = _whereabouts(sys._current_frames().get(thread_id))
    finally:
        if not row.done():
            _stop_thread(thread_id)
            thread.join(UNWINDING_S)
    raise ComputationError(
        f"{TIMED_OUT} after {timeout_s:g} s of wall time{where}. "
        "If it is only slow, and not hung, raise --timeout."
    )


def _do_task(task: Task, document: Document, row: Future[Row]) -> None:
    try:
        row.set_result(task(document))
    except BaseException as error:
        row.set_exception(error)


def _stop_thread(thread_id: int) -> None:
    """Raise `_Stopped` in another thread, which only Python's C interface can do."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread_id),
        ctypes.py_object(_Stopped),
    )


def _whereabouts(frame: FrameType | None) -> str:
    """Words that name the user's agent that is running, and the place in the user's code."""
    if frame is None:
        return ""
    words = ""
    agent = _running_users_agent(frame)
    if agent:
        name = getattr(agent, "name", "")  # it has none while it is being built
        words += f', in agent "{name}"'
    place = place_in_users_code(traceback.extract_stack(frame))
    if place:
        words += f", at {place}"
    return words


def _running_users_agent(innermost: FrameType) -> Participant | None:
    for frame, _ in traceback.walk_stack(innermost):
        owner = frame.f_locals.get("self")
        if isinstance(owner, Participant) and is_users(owner):
            return owner
    return None
