"""The checks of `grid.paths`."""

import re
from collections.abc import Mapping, Sequence

from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader
from grid.names import ALL, Names

_NAME = re.compile(r"\w[\w -]*")  # a dot or a star would mean something else in a signal's name


def check_paths(reader: Reader, paths: Mapping[str, Sequence[str]], key: Key) -> None:
    """Refuse a path that could not be named in a signal, or whose sum would be a mistake."""
    assert reader.names is not None
    spelt: dict[str, str] = {}
    for name, branches in paths.items():
        cause = _fault_in_branches(branches, reader.names)
        if not _NAME.fullmatch(name):
            cause = "the name of a path may have only letters, digits, spaces, - and _. Rename it."
        elif name.casefold() in spelt:
            cause = f'there is already a path "{spelt[name.casefold()]}". Rename one.'
        if cause:
            raise reader.document.error((*key, name), cause)
        spelt[name.casefold()] = name


def _fault_in_branches(branches: Sequence[str], names: Names) -> str:
    if not branches or any(name.casefold() == ALL for name in branches):
        return "list the branches of the path, as in [7-5, 7-8]."
    seen: dict[object, str] = {}
    for name in branches:
        identity = names.branch(name).identity
        if identity in seen:
            return f"branch {seen[identity]} is in the path twice. Remove one."
        seen[identity] = name
    return ""
