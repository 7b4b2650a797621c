"""Numba, set up so that the engine and each model compile separately, once per installation.

The engine reaches a model through the address of a C function, so a new model never recompiles it.
Numba notices a change only in a function's own file. Each function is therefore cached in a folder named
after all the source files that it reaches.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, types
from numba.core.errors import NumbaError
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# No reference counting, so that a step cannot allocate; division by zero gives inf, which the engine reports.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract", "arcp"}}


def block(function: F) -> F:
    """Make a plain function callable from compiled code as well as from Python."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Compile a part of the engine that only other compiled code calls."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a part of the engine that Python calls. What it calls must be defined above it.

    Its arguments must keep the types of the first call, and arrays be contiguous. Finding their types anew would
    take ten times as long as the rest of a call.
    """
    frozen_in = [
        _digest(str(Path(__file__).with_name(name))) for name in ("layout.py", "intrinsics.py")
    ]
    with _cache_for(function, *frozen_in) as folder:
        dispatcher = numba.njit(cache=bool(folder), no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled = None

    def enter(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _despite_damage(
                lambda: dispatcher.compile(tuple(map(numba.typeof, arguments))), folder
            )
        return compiled(*arguments)

    return cast(F, enter)


@cache
def compile_equations(function: Callable[..., None], records: tuple[np.dtype[Any], ...]) -> Any:
    """One of a model's functions, as a C function of pointers to its records."""
    signature = types.void(*map(numba.from_dtype, records))
    with _cache_for(function, *records) as folder:
        return _despite_damage(
            lambda: numba.cfunc(signature, cache=bool(folder), **_OPTIONS)(function), folder
        )


def _despite_damage(load_or_compile: Callable[[], Any], folder: Path | None) -> Any:
    """A full disk or a crash leaves files cut short, and unpickling those can raise nearly anything."""
    try:
        return load_or_compile()
    except NumbaError:
        raise
    except Exception:
        if folder is None:
            raise
    for file in folder.rglob("*.nb[ic]"):
        file.unlink(missing_ok=True)
    return load_or_compile()


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything has to be compiled rather than loaded."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def _cache_for(function: Any, *layouts: object) -> Iterator[Path | None]:
    """The folder that caches a function, if one can."""
    home = (
        os.environ.get("XDG_CACHE_HOME")
        or os.environ.get("LOCALAPPDATA")
        or Path("~/.cache").expanduser()
    )
    root = Path(os.environ.get("COSIM_CACHE") or Path(home, "grid-cosim"))
    previous = numba.config.CACHE_DIR
    try:
        digests = [_digest(name) for name in sorted(_sources(function, set()) | {__file__})]
        key = repr((digests, layouts, numba.__version__, sys.version))
        folder = root / hashlib.sha256(key.encode()).hexdigest()[:20]
        folder.mkdir(parents=True, exist_ok=True)
        usable = folder if os.access(folder, os.W_OK) else None
        numba.config.CACHE_DIR = str(folder)
    except OSError:  # a read-only home, or a function typed at a prompt
        usable = None
    try:
        yield usable
    finally:
        numba.config.CACHE_DIR = previous


def _sources(function: Any, seen: set[object]) -> set[str]:
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        callee = getattr(value, "py_func", value)
        if (
            isinstance(callee, FunctionType)
            and callee not in seen
            and callee.__module__.split(".")[0] != "numpy"
        ):
            files |= _sources(callee, seen)
    return files


def _digest(name: str) -> str:
    return hashlib.sha256(Path(name).read_bytes()).hexdigest()
