"""The `criteria` section: ours by their keys, and users' by `type: module:Class`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cosim.criteria.criterion import Criterion
from cosim.criteria.table import Criteria, as_criterion
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.own_classes import build_own
from cosim.scenario.settings import settings_of


class CriteriaSection(NamedTuple):
    """What a run is held to."""

    by_name: dict[str, Criterion]
    collapse_fails: bool
    has_users_own: bool


def read_criteria(
    reader: Reader, section: dict[str, Any], key: Key, folders: Sequence[Path]
) -> CriteriaSection:
    """The built-in criteria in the order of their table, then the user's own."""
    own = {name: value for name, value in section.items() if _names_a_type(value)}
    ours = {name: value for name, value in section.items() if name not in own}
    built_in = reader.build(Criteria, ours, key)
    by_name = {}
    for name, given in built_in.given().items():
        with reader.document.blaming(*key, name):
            by_name[name] = as_criterion(name, given)
    for name, value in own.items():
        here = (*key, name)
        if folded(name) in settings_of(Criteria):
            cause = f'"{name}" is a built-in criterion. Give yours another name.'
            raise reader.document.error(here, cause)
        kind, settings = reader.take(value, "type", here)
        by_name[name] = build_own(
            reader, str(kind), settings, here, folders, base=Criterion, base_name="cosim.Criterion"
        )
    return CriteriaSection(by_name, built_in.collapse, bool(own))


def _names_a_type(value: Any) -> bool:
    return isinstance(value, dict) and "type" in map(folded, value)
