"""Says where in a user's own Python code something went wrong."""

import multiprocessing
import os
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

_HOME = Path(__file__).resolve().parents[2]
_LOWER_PACKAGES = ("agents", "grid", "comms")

OUR_FOLDERS = tuple(_HOME / package for package in ("cosim", *_LOWER_PACKAGES))

LIBRARY_PREFIXES = (
    "<",  # as in <frozen importlib._bootstrap>
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("purelib"),
    sysconfig.get_path("platlib"),
)
"""How the names of the files of Python and its installed libraries begin."""


def explain(error: BaseException, who: str = "") -> str:
    """Return `file:line: what happened`, for the deepest place in a user's code.

    It is empty if the error passed through no such code. `who` is put before what happened.
    """
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {type(error).__name__}: {error.msg}"
    place = place_in_users_code(traceback.extract_tb(error.__traceback__))
    if not place:
        return ""
    return f"{place}: {who}{_what_happened(error)}"


def _what_happened(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return (
            "it exits the program, which would leave no result. "
            "Return instead, or raise an exception."
        )
    package, _, _ = type(error).__module__.partition(".")
    # Our own errors are written for the user, and need no class name.
    if package in _LOWER_PACKAGES and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


def place_in_users_code(stack: traceback.StackSummary) -> str:
    """Return the `file:line` of the deepest frame that is a user's, or nothing if none is."""
    for frame in reversed(stack):
        if _is_users_file(frame.filename):
            return f"{frame.filename}:{frame.lineno}"
    return ""


def _is_users_file(name: str) -> bool:
    if name.startswith(LIBRARY_PREFIXES):
        return False
    path = Path(name).resolve()
    return not any(map(path.is_relative_to, OUR_FOLDERS))


@contextmanager
def exits_caught() -> Iterator[None]:
    """Make `os._exit` raise as `sys.exit` does, or it would end the caller's program with no word.

    A study's worker is left to die, since the study sees that and repeats its runs.
    """
    if multiprocessing.parent_process() or not _is_main_thread():
        yield
        return
    real_exit = os._exit
    our_process = os.getpid()

    def raising_exit(status: int) -> NoReturn:
        # A child that is forked within the block must still be able to end.
        if os.getpid() == our_process and _is_main_thread():
            raise SystemExit(status)
        real_exit(status)

    os._exit = raising_exit
    try:
        yield
    finally:
        os._exit = real_exit


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
