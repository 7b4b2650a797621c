"""Reads pandapower's JSON without running what it names.

pandapower imports and calls whatever class a file names, so all but plain data is taken out first.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from grid.errors import CaseError

# The classes that only hold data, by module.
_PLAIN = {
    r"pandas(\.core\.(frame|series))?": "DataFrame|Series",
    "numpy": r"array|bool_?|(u?int|float)\d*",
    "builtins": "tuple|set|frozenset|complex",
    r"pandapower\.control\.util\.characteristic": "(Log)?(Spline)?Characteristic",
}
# What may hold other objects, and has no part in a power flow.
_NOT_NEEDED = re.compile(
    r"controller|output_writer|protection|measurement|group|res_.*|_.*|.*geodata|.*graph.*"
)


def read_network(text: str, source: str) -> tuple[Any, list[str]]:
    """The network, and the names of the parts of the file that were left out."""
    try:
        whole = json.loads(text)
        parts = whole.get("_object", whole)
        parts = json.loads(parts) if isinstance(parts, str) else parts
        foreign = {
            name: next(_foreign(part), None)
            for name, part in parts.items()
            if name not in ("_module", "_class")
        }
    except json.JSONDecodeError as error:
        raise CaseError(
            f"this is not JSON: {error.msg}. It may be cut short.", f"{source}:{error.lineno}"
        ) from None
    except (AttributeError, TypeError, RecursionError, ValueError):
        foreign = {}
    if "bus" not in foreign:
        raise CaseError(
            "this JSON file is not a pandapower network. Write one with pandapower.to_json.", source
        )
    import pandapower

    standard = pandapower.create_empty_network()
    for name, found in foreign.items():
        if found and name in standard and not _NOT_NEEDED.fullmatch(name):
            raise CaseError(
                f'"{name}" holds {found}, which is not plain data, and reading it could run code. If you trust the '
                "file, open it with pandapower.from_json and give the network itself.",
                source,
            )
    kept = {name: parts[name] for name, found in foreign.items() if not found}
    plain = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    try:
        net = pandapower.from_json_string(json.dumps(plain), convert=True)
    except Exception as error:  # pandapower's reader lets anything through
        raise CaseError(f"pandapower cannot read this network: {error}", source) from None
    return net, [name for name in foreign if name not in kept]


def _foreign(value: Any) -> Iterator[str]:
    """Each object that is not plain data, also within the JSON that a table holds as text."""
    if isinstance(value, dict):
        if "_module" in value and "_class" in value:
            module, kind, content = (
                str(value["_module"]),
                str(value["_class"]),
                value.get("_object"),
            )
            if not any(
                re.fullmatch(key, module) and re.fullmatch(kinds, kind)
                for key, kinds in _PLAIN.items()
            ):
                yield f"an object of {module}.{kind}"
            elif (
                module.startswith("pandas") and _parsed(content) is None
            ):  # pandas would take it for a file's name
                yield "a table that is not JSON"
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _foreign(item)
    elif (inner := _parsed(value)) is not None:
        yield from _foreign(inner)


def _parsed(value: Any) -> Any:
    try:
        return (
            json.loads(value)
            if isinstance(value, str) and value.lstrip().startswith(("{", "["))
            else None
        )
    except ValueError:
        return None
