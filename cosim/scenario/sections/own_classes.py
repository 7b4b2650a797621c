"""A user's own agent or criterion, which a scenario names as `module:Class`."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from cosim.errors import InputError
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.settings import settings_of
from cosim.scenario.user_code import import_user_module
from cosim.scenario.user_errors import explain
from grid.errors import CaseError, suggestion


def build_own(
    reader: Reader,
    given: str,
    settings: dict[str, Any],
    key: Key,
    folders: Sequence[Path],
    *,
    base: type,
    base_name: str,
    other_bases: tuple[type, ...] = (),
    reserved: Collection[str] = (),
    shared: Collection[str] = (),
) -> Any:
    """An instance of the class that `given` names. Its fields may not have `reserved` names.

    The `shared` keys are the caller's to read, unless the class has such a field.
    """
    module_name, _, class_name = (word.strip() for word in given.rpartition(":"))
    with reader.document.blaming(*key, "type"):
        if not module_name:
            raise CaseError(f'"{given}" names no module. Write it as in mine.py:{given}.')
        kinds = _subclasses_in(import_user_module(module_name, folders), (base, *other_bases))
        folded_kinds = {name.casefold(): kind for name, kind in kinds.items()}
        kind = kinds.get(class_name) or folded_kinds.get(class_name.casefold())
        if kind is None:
            raise CaseError(
                f'{module_name} has no subclass of {base_name} called "{class_name}". '
                + suggestion(class_name, kinds)
            )
        _require_readable_fields(kind, reserved)
    callers = set(shared) - set(settings_of(kind))
    settings = {name: value for name, value in settings.items() if folded(name) not in callers}
    try:
        return reader.build(kind, settings, key, ("type",))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        plainly = f"{reader.document.place(key)}: {class_name} cannot be made: {error}"
        raise InputError(explain(error) or plainly) from error


def _subclasses_in(module: ModuleType, bases: tuple[type, ...]) -> dict[str, type]:
    found = {}
    for name, value in vars(module).items():
        if isinstance(value, type) and issubclass(value, bases) and value not in bases:
            found[name] = value
    return found


def _require_readable_fields(kind: type, reserved: Collection[str]) -> None:
    """A class that is not yet a dataclass is made one."""
    try:
        if "__dataclass_fields__" not in vars(kind):
            dataclasses.dataclass(eq=False, kw_only=True)(kind)
        settings_of(kind)
    except (TypeError, ValueError, NameError) as error:
        raise CaseError(f"the fields of {kind.__name__} cannot be read: {error}.") from None
    for field in dataclasses.fields(kind):
        if field.name in reserved:
            raise CaseError(
                f'{kind.__name__} has a field "{field.name}", which its base class uses. Rename it.'
            )
