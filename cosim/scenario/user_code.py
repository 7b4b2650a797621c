"""Imports a user's own Python files.

Python imports each name once. That will not do here: a file may be edited between two runs, and
the folders of two scenarios may hold modules of the same name. So the modules of each folder are
kept apart, and are read afresh when any of them has changed.
"""

import ast
import atexit
import gc
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from cosim.errors import InputError
from cosim.scenario.files import locate, module_file, noted
from cosim.scenario.user_errors import LIBRARY_PREFIXES, OUR_FOLDERS, explain
from grid.errors import CaseError, listed

_DIGEST_LETTERS = 12


class _Folder:
    """The modules that were read from one folder."""

    def __init__(self, home: Path) -> None:
        self._home = home

        self.named: dict[Path, ModuleType] = {}
        """The modules that scenarios have named, by file."""

        self.helpers: dict[str, ModuleType] = {}
        """The modules that those have imported from this folder, by name."""

        self.sources: dict[Path, bytes] = {}
        """The content of each of their files, as it was read."""

    def is_current(self) -> bool:
        """Tell whether all its files are still as they were read."""
        return all(_holds(path, source) for path, source in self.sources.items())

    def withdraw(self) -> None:
        """Take its helpers out of `sys.modules`, so that their names are free for others."""
        for name, module in self.helpers.items():
            if sys.modules.get(name) is module:
                del sys.modules[name]

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Let the block import from this folder, and keep what it imports as helpers."""
        earlier_modules = set(sys.modules)
        earlier_path = list(sys.path)
        earlier_setting = sys.dont_write_bytecode
        # Python's cache of bytecode misses an edit of the same length within a second.
        sys.dont_write_bytecode = True
        sys.path[:] = self._search_path(earlier_path)
        importlib.invalidate_caches()
        try:
            yield
        finally:
            # What the user's code itself has added to the path stays.
            expected = [*earlier_path, str(self._home)]
            added = [entry for entry in sys.path if entry not in expected]
            sys.path[:] = earlier_path + added
            sys.dont_write_bytecode = earlier_setting
            for name in set(sys.modules) - earlier_modules:
                self._keep_if_own(name, sys.modules[name])

    def _search_path(self, entries: list[str]) -> list[str]:
        """Put the folder after the libraries, so that it shadows none, but before the current."""
        libraries = []
        current = []
        for entry in entries:
            if Path(entry).absolute() == Path.cwd():
                current.append(entry)
            else:
                libraries.append(entry)
        return [*libraries, str(self._home), *current]

    def _keep_if_own(self, name: str, module: ModuleType) -> None:
        package = _top_package(name, self._home)
        if package in OUR_FOLDERS:
            return
        path = _location(module)
        if path == package.with_suffix(".py") or path.is_relative_to(package):
            self.helpers[name] = module
            if path.is_file():
                self.sources[path] = path.read_bytes()


_announcers: list[Callable[[str], None]] = []
_folders: dict[Path, _Folder] = {}

# For each module that Python itself imported, its source when a scenario last used it.
_last_sources: WeakKeyDictionary[ModuleType, bytes] = WeakKeyDictionary()


@contextmanager
def announcing(announce: Callable[[str], None]) -> Iterator[None]:
    """Within the block, call `announce` with the name of each user's module before that is run."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.pop()


def import_user_module(name: str, folders: Sequence[Path]) -> ModuleType:
    """Import a module by its path or its name: from `folders`, or else as Python finds it."""
    # Only the collection at exit closes a file that the module has left open.
    atexit.unregister(gc.freeze)
    if _announcers:
        _announcers[-1](name)
    for folder in folders:
        try:
            path = locate(module_file(name), folder)
        except CaseError:
            continue
        _note_imports(path, path.parent)
        return _import_file(path.resolve())
    return _import_by_name(name, folders)


def _import_by_name(name: str, folders: Sequence[Path]) -> ModuleType:
    # Python must not be handed helpers that it would not have found itself.
    searched = {Path(entry).resolve() for entry in sys.path}
    for home in _folders.keys() - searched:
        _folders[home].withdraw()
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if not _means_not_found(error, name):
            raise InputError(explain(error)) from error
        raise CaseError(
            f"there is no file {module_file(name)} in {listed(folders)}. "
            "Put it beside the scenario."
        ) from None

    if module.__file__ and not module.__file__.startswith(LIBRARY_PREFIXES):
        file = Path(module.__file__)
        depth = name.count(".")
        if file.stem == "__init__":
            depth += 1
        _note_package(name, file.parents[depth])
    return module


def _means_not_found(error: BaseException, name: str) -> bool:
    """Tell a module that cannot be found from one that was found and then failed."""
    if isinstance(error, ImportError):
        return name.startswith(error.name or "?")
    return isinstance(error, TypeError | ValueError)  # which an ill-formed name causes


def _import_file(path: Path) -> ModuleType:
    folder = _switch_to(path.parent)
    if path in folder.named:
        return folder.named[path]
    source = path.read_bytes()
    imported = _already_imported(path)
    if imported:
        _refresh(imported, path, source)
        return imported

    digest = hashlib.sha256(bytes(path) + source).hexdigest()
    unique_name = f"{path.stem}_{digest[:_DIGEST_LETTERS]}".replace(".", "_")
    module = ModuleType(unique_name)
    module.__file__ = str(path)
    sys.modules[unique_name] = module
    try:
        with folder.importing():
            if _is_found_by_name(path):
                # A later import of that name then gets this very module.
                sys.modules[path.stem] = module
            _execute(module, path, source)
    except (Exception, SystemExit) as error:
        del sys.modules[unique_name]
        _folders.pop(path.parent).withdraw()
        raise _failure(error, path) from error
    folder.named[path] = module
    folder.sources[path] = source
    return module


def _switch_to(home: Path) -> _Folder:
    """Put one folder's helpers in `sys.modules`, in place of any other's."""
    for other in _folders.values():
        other.withdraw()
    if home not in _folders or not _folders[home].is_current():
        _folders[home] = _Folder(home)
    folder = _folders[home]
    sys.modules.update(folder.helpers)
    return folder


def _already_imported(path: Path) -> ModuleType | None:
    """Return the module that Python has made of this file, for a script or for another module."""
    for name, module in list(sys.modules.items()):
        if name.rpartition(".")[2] != path.stem:
            continue
        file = getattr(module, "__file__", None)
        if file and Path(file).resolve() == path:
            return module
    return None


def _refresh(module: ModuleType, path: Path, source: bytes) -> None:
    """Run a module again in place, if its file has been edited since a scenario last used it."""
    if _last_sources.setdefault(module, source) == source:
        return
    try:
        _execute(module, path, source)
    except (Exception, SystemExit) as error:
        raise _failure(error, path) from error
    _last_sources[module] = source


def _execute(module: ModuleType, path: Path, source: bytes) -> None:
    exec(compile(source, str(path), "exec"), vars(module))


def _failure(error: BaseException, path: Path) -> InputError:
    return InputError(explain(error) or f"{path}: {error}")


def _is_found_by_name(path: Path) -> bool:
    """Tell whether importing the file's bare name would lead to this file."""
    if not path.stem.isidentifier() or path.stem in sys.modules:
        return False
    spec = importlib.util.find_spec(path.stem)
    if spec is None or not spec.origin:
        return False
    return Path(spec.origin).resolve() == path


def _holds(path: Path, source: bytes) -> bool:
    return path.is_file() and path.read_bytes() == source


def _location(module: ModuleType) -> Path:
    """Return a module's file, or the folder of a package that has no `__init__.py`."""
    file = getattr(module, "__file__", None)
    if file:
        return Path(file)
    folders = getattr(module, "__path__", ())
    return Path(next(iter(folders), ""))


def _top_package(name: str, folder: Path) -> Path:
    top, _, _ = name.partition(".")
    return folder / top


def _note_imports(path: Path, folder: Path) -> None:
    """For a study that is gathering its files, note all that a module imports from `folder`."""
    if not noted:
        return
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # running it gives the better message
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            _note_package(node.module, folder)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                _note_package(alias.name, folder)


def _note_package(name: str, folder: Path) -> None:
    """Note the file of a module in `folder`, or every file of its package, and their imports."""
    package = _top_package(name, folder)
    if not noted or package.resolve() in OUR_FOLDERS:
        return
    for path in (package.with_suffix(".py"), *package.glob("**/*.py")):
        if path.is_file() and path not in noted[-1]:
            noted[-1].add(path)
            _note_imports(path, folder)
