"""Imports a user's own Python files, and says where in them something went wrong."""

import ast
import atexit
import gc
import hashlib
import importlib
import importlib.util
import multiprocessing
import os
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NoReturn
from weakref import WeakKeyDictionary

from cosim.errors import InputError
from cosim.scenario.files import locate, module_file, noted
from grid.errors import CaseError, listed

_OURS = tuple(
    Path(__file__).resolve().parents[2] / name for name in ("cosim", "agents", "grid", "comms")
)
_LIBRARIES = ("<", *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")))
_announcers: list[Callable[[str], None]] = []


@contextmanager
def announcing(announce: Callable[[str], None]) -> Iterator[None]:
    """`announce` gets the name of each user's module, before that is run."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.pop()


def import_user_module(name: str, folders: Sequence[Path]) -> ModuleType:
    """By path or by module name, from `folders` or else as Python finds it. An edited file is read afresh."""
    atexit.unregister(
        gc.freeze
    )  # only the collection at exit closes a file that the module has left open
    if _announcers:
        _announcers[-1](name)
    relative = module_file(name)
    for folder in folders:
        try:
            path = locate(relative, folder)
        except CaseError:
            continue
        _note_imports(path, path.parent)
        return _execute(path.resolve())
    searched = {Path(entry).resolve() for entry in sys.path}
    for home in _folders.keys() - searched:  # Python itself would not find their modules
        _folders[home].withdraw()
    try:
        module = importlib.import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        if isinstance(error, ImportError) and not name.startswith(error.name or "?"):
            raise InputError(explain(error)) from error
        raise CaseError(
            f"there is no file {relative} in {listed(folders)}. Put it beside the scenario."
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(explain(error)) from error
    if (file := module.__file__) and not file.startswith(_LIBRARIES):
        _note_module(name, Path(file).parents[name.count(".") + (Path(file).stem == "__init__")])
    return module


def _note_imports(path: Path, folder: Path) -> None:
    """For a study that is gathering its files: what this module imports from `folder`, and what that does."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes()))) if noted else []
    except (SyntaxError, ValueError):
        return  # running it gives the better message
    for node in nodes:
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            _note_module(getattr(node, "module", None) or alias.name, folder)


def _note_module(name: str, folder: Path) -> None:
    top = folder / name.partition(".")[0]
    for path in (
        (top.with_suffix(".py"), *top.glob("**/*.py"))
        if noted and top.resolve() not in _OURS
        else ()
    ):
        if path.is_file() and path not in noted[-1]:
            noted[-1].add(path)
            _note_imports(path, folder)


class _Folder:
    """The modules that were read from one folder. Another's may have the same names, and any may be edited."""

    def __init__(self) -> None:
        self.named: dict[Path, ModuleType] = {}  # by scenarios
        self.helpers: dict[str, ModuleType] = {}  # which those imported
        self.sources: dict[Path, bytes] = {}

    def is_current(self) -> bool:
        return all(
            path.is_file() and path.read_bytes() == source for path, source in self.sources.items()
        )

    def withdraw(self) -> None:
        for name in (
            name for name, module in self.helpers.items() if sys.modules.get(name) is module
        ):
            del sys.modules[name]

    @contextmanager
    def importing(self, home: Path) -> Iterator[None]:
        known, cached, search = set(sys.modules), sys.dont_write_bytecode, list(sys.path)
        sys.dont_write_bytecode = (
            True  # Python's cache misses an edit of the same length within a second
        )
        working = [entry for entry in search if Path(entry).absolute() == Path.cwd()]
        others = [entry for entry in search if entry not in working]
        sys.path[:] = [*others, str(home), *working]  # so that it shadows no library
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path[:] = [
                *search,
                *(entry for entry in sys.path if entry not in (*search, str(home))),
            ]
            sys.dont_write_bytecode = cached
            for name in set(sys.modules) - known:
                module, top = sys.modules[name], home / name.partition(".")[0]
                path = Path(
                    getattr(module, "__file__", None)
                    or next(iter(getattr(module, "__path__", ())), "")
                )
                if top not in _OURS and (
                    path == top.with_suffix(".py") or path.is_relative_to(top)
                ):
                    self.helpers[name] = module
                    self.sources |= {path: path.read_bytes()} if path.is_file() else {}


_folders: dict[Path, _Folder] = {}
_used: WeakKeyDictionary[ModuleType, bytes] = (
    WeakKeyDictionary()
)  # the source of each module that Python imported


def _execute(path: Path) -> ModuleType:
    for each in _folders.values():
        each.withdraw()
    if not ((folder := _folders.get(path.parent)) and folder.is_current()):
        folder = _folders[path.parent] = _Folder()
    sys.modules.update(folder.helpers)
    if path in folder.named:
        return folder.named[path]
    source = path.read_bytes()
    if imported := _imported_from(path):
        return _refreshed(imported, path, source)
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}".replace(".", "_")
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        with folder.importing(path.parent):
            if _is_found_by_name(path):  # then a later import gets this very module
                sys.modules[path.stem] = module
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        _folders.pop(path.parent).withdraw()
        raise InputError(explain(error) or f"{path}: {error}") from error
    folder.named[path], folder.sources[path] = module, source
    return module


def _imported_from(path: Path) -> ModuleType | None:
    """The module that Python has made of this file already, for the caller's script or for another module."""
    for name, module in list(sys.modules.items()):
        if (
            name.rpartition(".")[2] == path.stem
            and Path(getattr(module, "__file__", None) or "").resolve() == path
        ):
            return module
    return None


def _refreshed(module: ModuleType, path: Path, source: bytes) -> ModuleType:
    """The same object, run again if its file has been edited since a scenario last used it."""
    if _used.setdefault(module, source) != source:
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(explain(error) or f"{path}: {error}") from error
        _used[module] = source
    return module


def _is_found_by_name(path: Path) -> bool:
    if not path.stem.isidentifier() or path.stem in sys.modules:
        return False
    found = importlib.util.find_spec(path.stem)
    return bool(found and found.origin and Path(found.origin).resolve() == path)


def explain(error: BaseException, who: str = "") -> str:
    """`file:line: what happened`, for the deepest place in a user's code; empty if there is none."""
    what = (
        str(error) if type(error).__module__.split(".")[0] in ("agents", "grid", "comms") else None
    )
    what = what or f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        what = "it exits the program, which would leave no result. Return instead, or raise an exception."
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {type(error).__name__}: {error.msg}"
    place = place_in_users_code(traceback.extract_tb(error.__traceback__))
    return f"{place}: {who}{what}" if place else ""


def place_in_users_code(stack: traceback.StackSummary) -> str:
    """`file:line` of the deepest frame that is a user's; empty if there is none."""
    frames = [
        frame
        for frame in stack
        if not frame.filename.startswith(_LIBRARIES)
        and not any(Path(frame.filename).resolve().is_relative_to(ours) for ours in _OURS)
    ]
    return f"{frames[-1].filename}:{frames[-1].lineno}" if frames else ""


@contextmanager
def exits_caught() -> Iterator[None]:
    """Make `os._exit` raise as `sys.exit` does, or it would end the caller's program with no word.

    A study's worker is left to die, since the study sees that and repeats its runs.
    """
    if (
        multiprocessing.parent_process()
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    leave, process = os._exit, os.getpid()

    def refuse(status: int) -> NoReturn:
        if os.getpid() == process and threading.current_thread() is threading.main_thread():
            raise SystemExit(status)
        leave(status)

    os._exit = refuse
    try:
        yield
    finally:
        os._exit = leave
