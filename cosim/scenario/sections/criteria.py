"""The `criteria` section: ours by their keys or under names, a standard's, and users' own."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from cosim.criteria.categories import applies, categories_named
from cosim.criteria.criterion import Criterion
from cosim.criteria.flows import Overload
from cosim.criteria.table import CRITERIA, Criteria, as_criterion
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import TRUTHS, Reader
from cosim.scenario.sections.own_classes import build_own
from cosim.scenario.settings import settings_of
from cosim.scenario.standards import standards
from grid.errors import listed, suggestion

CATEGORIES = "categories"
_KINDS = {key: kind for key, (_, kind) in CRITERIA.items()}


class CriteriaSection(NamedTuple):
    """What a run is held to."""

    by_name: dict[str, Criterion]
    collapse_fails: bool
    has_users_own: bool

    not_applied: dict[str, str]
    """By name, why each of the other criteria does not hold this run."""


def read_criteria(
    reader: Reader,
    section: dict[str, Any],
    key: Key,
    folders: Sequence[Path],
    category: str | None,
) -> CriteriaSection:
    """The criteria under their keys in the order of the table, a standard's, then named ones."""
    standard, switched_off, rest = _lay_over_standard(reader, section, key)
    named = {name: value for name, value in rest.items() if _names_a_type(value)}
    keyed = {name: value for name, value in rest.items() if name not in named}
    _refuse_untyped(reader, keyed, key, standard)
    built_in = reader.build(Criteria, keyed, key)

    criteria = {}
    for name, given in built_in.given().items():
        with reader.document.blaming(*key, name):
            criteria[name] = as_criterion(name, given)
    for name, value in (standard | named).items():
        criteria[name] = _build_named(reader, value, (*key, name), folders)

    written = {folded(name): value for name, value in (keyed | standard | named).items()}
    not_applied = dict.fromkeys(switched_off, "the scenario switches it off")
    by_category = []
    for name, criterion in criteria.items():
        texts, categories = _categories(reader, criterion, written[folded(name)], (*key, name))
        if not applies(categories, category):
            not_applied[name] = f"it is for {', '.join(texts)}"
        elif name in standard and _lacks_ratings(reader, criterion):
            not_applied[name] = "the case rates no branch"
            reader.warnings.append(
                f"{reader.document.place(key)}: {name} is not judged, since the case rates no "
                "branch. Give grid.ratings."
            )
        elif categories:
            by_category.append(name)

    applied = {name: each for name, each in criteria.items() if name not in not_applied}
    place = reader.document.place(key)
    if category is None and by_category:
        reader.warnings.append(
            f"{place}: no category is given, so the run is held to the criteria of every "
            f"contingency, P1 to P7: {listed(by_category, len(by_category))}. Set category."
        )
    if criteria and not applied:
        which = f"category {category}" if category else "a run with no category"
        reader.warnings.append(f"{place}: none of the criteria applies to {which}.")
    has_users_own = any(type(each) not in _KINDS.values() for each in criteria.values())
    return CriteriaSection(applied, built_in.collapse, has_users_own, not_applied)


def _lay_over_standard(
    reader: Reader, section: dict[str, Any], key: Key
) -> tuple[dict[str, Any], list[str], dict[str, Any]]:
    """A standard's criteria with the scenario's changes, those switched off, and the other keys."""
    members: dict[str, Any] = {}
    for name, value in section.items():
        if folded(name) == "standard" and value is not None:
            members = deepcopy(reader.choice(standards(), value, (*key, name)))
    spellings = {folded(name): name for name in members}
    switched_off = []
    rest = {}
    for name, value in section.items():
        member = spellings.get(folded(name))
        if member is None:
            rest[name] = value
        elif _names_a_type(value):
            members[member] = value
        elif isinstance(value, dict):
            changes = {folded(setting): each for setting, each in value.items() if each is not None}
            members[member] |= changes
        elif value is not None and folded(value) not in TRUTHS:
            cause = "give the keys to change, as in {for: 1 s}, or write off."
            raise reader.document.error((*key, name), cause)
        elif value is not None and not TRUTHS[folded(value)]:
            del members[member]
            switched_off.append(member)
    return members, switched_off, rest


def _refuse_untyped(
    reader: Reader, keyed: dict[str, Any], key: Key, standard: dict[str, Any]
) -> None:
    known = settings_of(Criteria)
    for name, value in keyed.items():
        if folded(name) not in known and ":" not in name:
            cause = f'unknown key "{name}". {suggestion(name, [*known, *standard])}'
            if isinstance(value, dict):
                cause += " A criterion under a name of your own needs a type, as in type: voltage."
            raise reader.document.error((*key, name), cause)


def _build_named(
    reader: Reader, value: dict[str, Any], key: Key, folders: Sequence[Path]
) -> Criterion:
    name = key[-1]
    if folded(name) in settings_of(Criteria):
        raise reader.document.error(
            key, f'"{name}" is a built-in criterion. Give yours another name.'
        )
    kind, settings = reader.take(value, "type", key)
    looks_like_a_class = ":" in str(kind) or str(kind) not in (str(kind).lower(), str(kind).upper())
    criterion: Criterion
    if folded(kind) in _KINDS or not looks_like_a_class:
        ours = reader.choice(_KINDS, kind, (*key, "type"))
        criterion = reader.build(ours, settings, key, ("type",))
    else:
        criterion = build_own(
            reader,
            str(kind),
            settings,
            key,
            folders,
            base=Criterion,
            base_name="cosim.Criterion",
            shared=(CATEGORIES,),
        )
    return criterion


def _categories(
    reader: Reader, criterion: Criterion, written: Any, key: Key
) -> tuple[tuple[str, ...], list[str]]:
    """The categories that a criterion is for, as they are written and one by one."""
    is_ours = type(criterion) in _KINDS.values()
    has_own_field = not is_ours and CATEGORIES in settings_of(type(criterion))
    if has_own_field or not isinstance(written, dict):
        return (), []
    for name, value in written.items():
        if folded(name) == CATEGORIES and value is not None:
            texts = reader.read(tuple[str, ...], value, (*key, name))
            with reader.document.blaming(*key, name):
                return texts, [each for text in texts for each in categories_named(text)]
    return (), []


def _lacks_ratings(reader: Reader, criterion: Criterion) -> bool:
    if not isinstance(criterion, Overload) or criterion.branches or reader.names is None:
        return False
    return not any(map(criterion.rating_of, reader.names.case.branches))


def _names_a_type(value: Any) -> bool:
    return isinstance(value, dict) and "type" in map(folded, value)
