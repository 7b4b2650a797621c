"""Imports a user's own Python files, and says where in them something went wrong."""

import ast
import atexit
import gc
import hashlib
import importlib
import sys
import sysconfig
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from cosim.errors import InputError
from cosim.scenario.files import locate, module_file, noted
from grid.errors import CaseError, listed

_OURS = tuple(Path(__file__).resolve().parents[2] / name for name in ("cosim", "agents", "grid", "comms"))
_LIBRARIES = ("<", *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")))


def import_user_module(name: str, folders: Sequence[Path]) -> ModuleType:
    """By path or by module name, from `folders` or else as Python finds it. An edited file is read afresh."""
    atexit.unregister(gc.freeze)  # only the collection at exit closes a file that the module has left open
    relative = module_file(name)
    for folder in folders:
        try:
            path = locate(relative, folder)
        except CaseError:
            continue
        _note_imports(path, path.parent)
        return _execute(path.resolve())
    try:
        module = importlib.import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        if isinstance(error, ImportError) and not name.startswith(error.name or "?"):
            raise InputError(explain(error)) from error
        raise CaseError(f"there is no file {relative} in {listed(folders)}. Put it beside the scenario.") from None
    except Exception as error:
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
    for path in (top.with_suffix(".py"), *top.glob("**/*.py")) if noted and top.resolve() not in _OURS else ():
        if path.is_file() and path not in noted[-1]:
            noted[-1].add(path)
            _note_imports(path, folder)


def _execute(path: Path) -> ModuleType:
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}".replace(".", "_")
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        sys.path.append(str(path.parent))  # for its own imports; last, so that it shadows nothing
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(explain(error) or f"{path}: {error}") from error
        finally:
            sys.path.remove(str(path.parent))
    return sys.modules[name]


def explain(error: BaseException, who: str = "") -> str:
    """`file:line: what happened`, for the deepest place in a user's code; empty if there is none."""
    what = str(error) if type(error).__module__.split(".")[0] in ("agents", "grid", "comms") else None
    what = what or f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {type(error).__name__}: {error.msg}"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_LIBRARIES)
        and not any(Path(frame.filename).resolve().is_relative_to(ours) for ours in _OURS)
    ]
    return f"{frames[-1].filename}:{frames[-1].lineno}: {who}{what}" if frames else ""
