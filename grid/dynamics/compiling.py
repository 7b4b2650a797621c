"""Numba, set up so that the engine and each model compile separately, once per installation.

The engine reaches a model through the address of a C function, so a new model never recompiles it.
Numba notices a change only in a function's own file. Each function is therefore cached in a folder
named after all the source files that it reaches.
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

_OPTIONS = {
    "error_model": "numpy",  # division by zero gives inf, which the engine reports
    "_nrt": False,  # no reference counting, so that a step cannot allocate
    "fastmath": {"contract", "arcp"},  # fused multiply-adds, and reciprocals for division
}
# What these files define is compiled into the engine, though it calls no function of theirs.
_ENGINE_DEFINITIONS = ("layout.py", "intrinsics.py")
_FOLDER_NAME_LENGTH = 20


def block(function: F) -> F:
    """Make a plain function callable from compiled code as well as from Python."""
    decorate = register_jitable(forceinline=True, **_OPTIONS)
    return cast(F, decorate(function))


def inlined(function: F) -> F:
    """Mark a part of one routine or kernel, into which it is copied before that is compiled.

    Numba optimises each function together with all that it calls. Without this, every function
    that leads to the large routines would have them compiled once more.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def exact(function: F) -> F:
    """Like `block`, for a function that must round in compiled code just as it does in Python."""
    options = _OPTIONS | {"fastmath": False}
    return cast(F, register_jitable(**options)(function))


def routine(function: F) -> F:
    """Compile a part of the engine that only other compiled code calls."""
    decorate = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(F, decorate(function))


def kernel(function: F) -> F:
    """Compile a part of the engine that Python calls. What it calls must be defined above it.

    Its arguments must keep the types of the first call, and arrays be contiguous. Finding their
    types anew would take ten times as long as the rest of a call.
    """
    files = [Path(__file__).with_name(name) for name in _ENGINE_DEFINITIONS]
    own_layout = Path(function.__code__.co_filename).with_name("layout.py")
    definitions = [_digest(file) for file in (*files, own_layout) if file.exists()]
    with _cache_for(function, *definitions) as folder:
        decorate = numba.njit(cache=folder is not None, no_cfunc_wrapper=True, **_OPTIONS)
        dispatcher = decorate(function)
    compiled = None

    def enter(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            signature = tuple(map(numba.typeof, arguments))
            compiled = _despite_damage(lambda: dispatcher.compile(signature), folder)
        return compiled(*arguments)

    return cast(F, enter)


@cache
def compile_equations(function: Callable[..., None], records: tuple[np.dtype[Any], ...]) -> Any:
    """Compile one of a model's functions, as a C function of pointers to its records."""
    signature = types.void(*map(numba.from_dtype, records))
    with _cache_for(function, *records) as folder:
        decorate = numba.cfunc(signature, cache=folder is not None, **_OPTIONS)
        return _despite_damage(lambda: decorate(function), folder)


def _despite_damage(load_or_compile: Callable[[], Any], folder: Path | None) -> Any:
    """Try again with an empty cache if the cached files cannot be read.

    A full disk or a crash leaves files cut short, and unpickling those can raise nearly anything.
    """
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
    notified = False

    class Listener(event.Listener):
        """Hears Numba start and end each compilation."""

        def on_start(self, _: Any) -> None:
            """Pass on the first."""
            nonlocal notified
            if not notified:
                notified = True
                notify()

        def on_end(self, _: Any) -> None:
            """Numba requires this method too."""

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def _cache_for(function: Any, *layouts: object) -> Iterator[Path | None]:
    """Point Numba at the folder that caches a function. It is None if no folder can."""
    previous = numba.config.CACHE_DIR
    folder = _cache_folder(function, layouts)
    if folder:
        numba.config.CACHE_DIR = str(folder)
    try:
        yield folder
    finally:
        numba.config.CACHE_DIR = previous


def _cache_folder(function: Any, layouts: tuple[object, ...]) -> Path | None:
    try:
        constants: dict[str, object] = {}
        files = sorted(_source_files(function, set(), constants) | {__file__})
        digests = [_digest(Path(file)) for file in files]
        key = repr((digests, sorted(constants.items()), layouts, numba.__version__, sys.version))
        folder = _cache_root() / hashlib.sha256(key.encode()).hexdigest()[:_FOLDER_NAME_LENGTH]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:  # a read-only home, or a function typed at a prompt
        return None
    return folder if os.access(folder, os.W_OK) else None


def _cache_root() -> Path:
    chosen = os.environ.get("COSIM_CACHE")
    if chosen:
        return Path(chosen)
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(caches or Path("~/.cache").expanduser(), "grid-cosim")


def _source_files(function: Any, seen: set[object], constants: dict[str, object]) -> set[str]:
    """The files of a function, and of all that it calls by a global name, however indirectly.

    The numbers that they use, which may come from other files, are added to `constants`.
    """
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, int | float):
            constants[f"{function.__module__}.{name}"] = value
        callee = getattr(value, "py_func", value)  # a compiled function keeps its original there
        if not isinstance(callee, FunctionType) or callee in seen:
            continue
        package = callee.__module__.partition(".")[0]
        if package != "numpy":
            files |= _source_files(callee, seen, constants)
    return files


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
