"""A limit on the wall time of one row, which works in any kind of worker and on any system."""

from __future__ import annotations

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import FrameType

from agents.participant import Participant, is_users
from cosim.errors import ComputationError
from cosim.scenario.document import Document
from cosim.scenario.user_errors import place_in_users_code
from cosim.studies.rows import Row, Task

TOO_LONG = "timed out"
UNWINDING_S = 0.5  # for a stopped run to let go of what it holds


class _Stopped(BaseException):
    """Raised in a run that has had its time. An agent's `except Exception` does not catch it."""


def within(timeout_s: float, task: Task, document: Document) -> Row:
    """Do the task in a thread. One that computes is stopped, and one that waits for ever is left behind."""
    outcome: Future[Row] = Future()
    thread = threading.Thread(target=_settle, args=(outcome, lambda: task(document)), daemon=True)
    thread.start()
    try:
        if wait([outcome], timeout_s).done:
            return outcome.result()
        where = _whereabouts(sys._current_frames().get(thread.ident or 0))
    finally:
        if not outcome.done():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stopped)
            )
            thread.join(UNWINDING_S)
    raise ComputationError(
        f"{TOO_LONG} after {timeout_s:g} s of wall time{where}. If it is only slow, and not hung, raise --timeout."
    )


def _settle(outcome: Future[Row], work: Callable[[], Row]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)


def _whereabouts(frame: FrameType | None) -> str:
    """The agent that is running, and the place in a user's code."""
    if frame is None:
        return ""
    running = (each.f_locals.get("self") for each, _ in traceback.walk_stack(frame))
    agent = next(
        (each for each in running if isinstance(each, Participant) and is_users(each)), None
    )
    place = place_in_users_code(traceback.extract_stack(frame))
    return (f', in agent "{getattr(agent, "name", "")}"' if agent else "") + (
        f", at {place}" if place else ""
    )
