"""Reads pandapower's JSON without running any code that it names.

pandapower imports and calls whatever class a file names. So every part of the file that holds
more than plain data is taken out, before pandapower sees it.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from grid.errors import CaseError
from grid.formats.text import not_json

# The classes that only hold data: a pattern for their modules, and one for their names.
_PLAIN_CLASSES = {
    r"pandas(\.core\.(frame|series))?": "DataFrame|Series",
    "numpy": r"array|bool_?|(u?int|float)\d*",
    "builtins": "tuple|set|frozenset|complex",
    r"pandapower\.control\.util\.characteristic": "(Log)?(Spline)?Characteristic",
}
# The parts of a network that may hold other objects, and that a power flow does without.
_NOT_NEEDED = re.compile(
    r"controller|output_writer|protection|measurement|group|res_.*|_.*|.*geodata|.*graph.*"
)


def read_network(text: str, source: str) -> tuple[Any, list[str]]:
    """Return the network in a file, and the names of the parts that were left out of it."""
    plain_parts, unsafe_parts = _sort_parts(text, source)
    if "bus" not in plain_parts and "bus" not in unsafe_parts:
        cause = "this JSON file is not a pandapower network. Write one with pandapower.to_json."
        raise CaseError(cause, source)

    import pandapower

    standard_parts = pandapower.create_empty_network()
    for name, content in unsafe_parts.items():
        if name in standard_parts and not _NOT_NEEDED.fullmatch(name):
            raise CaseError(
                f'"{name}" holds {content}, which is not plain data, and reading it could run '
                "code. If you trust the file, open it with pandapower.from_json and give the "
                "network itself.",
                source,
            )
    plain = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": plain_parts}
    try:
        net = pandapower.from_json_string(json.dumps(plain), convert=True)
    except Exception as error:  # pandapower's reader lets anything through
        raise CaseError(f"pandapower cannot read this network: {error}", source) from None
    return net, list(unsafe_parts)


def _sort_parts(text: str, source: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the parts of a file that are plain data, and for each other part what it holds.

    Both are empty if the JSON does not have the shape of a network.
    """
    plain_parts = {}
    unsafe_parts = {}
    try:
        whole = json.loads(text)
        parts = whole.get("_object", whole)
        if isinstance(parts, str):
            parts = json.loads(parts)
        for name, part in parts.items():
            if name in ("_module", "_class"):
                continue
            content = next(_unsafe_objects(part), None)
            if content is None:
                plain_parts[name] = part
            else:
                unsafe_parts[name] = content
    except json.JSONDecodeError as error:
        raise not_json(error, source) from None
    except (AttributeError, TypeError, RecursionError, ValueError):
        return {}, {}
    return plain_parts, unsafe_parts


def _unsafe_objects(value: Any) -> Iterator[str]:
    """Describe each object that is not plain data, also in the JSON that a table holds as text."""
    if isinstance(value, dict):
        if "_module" in value and "_class" in value:
            module = str(value["_module"])
            class_name = str(value["_class"])
            if not _is_plain_class(module, class_name):
                yield f"an object of {module}.{class_name}"
            elif module.startswith("pandas") and _embedded_json(value.get("_object")) is None:
                yield "a table that is not JSON"  # pandas would take it for the name of a file
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _unsafe_objects(item)
        return
    embedded = _embedded_json(value)
    if embedded is not None:
        yield from _unsafe_objects(embedded)


def _is_plain_class(module: str, class_name: str) -> bool:
    for modules, class_names in _PLAIN_CLASSES.items():
        if re.fullmatch(modules, module) and re.fullmatch(class_names, class_name):
            return True
    return False


def _embedded_json(value: Any) -> Any:
    """Parse a string that holds a JSON object or array. Return None for anything else."""
    if not isinstance(value, str) or not value.lstrip().startswith(("{", "[")):
        return None
    try:
        return json.loads(value)
    except ValueError:
        return None
