"""Finds and sets a dotted key, such as `events.fault.at`, in the data of a scenario."""

import re
from typing import Any

from cosim.errors import InputError
from cosim.scenario.parsing import MAX_DEPTH, Key, dotted, folded, is_under_models
from cosim.scenario.shorthand import spelt_out
from grid.errors import suggestion

NAMED_SECTIONS = (("events",), ("agents",), ("network", "links"))
"""The mappings whose keys are the user's own names."""

_INDEX = re.compile(r"[0-9]{1,9}")


def resolve(data: Any, path: str) -> Key:
    """Return the key that a dotted path stands for, spelt as the data spell it.

    The key need not exist yet. A name that itself holds dots is matched whole.
    """
    words = [word.strip() for word in path.split(".")]
    key: list[str | int] = []
    node = data
    while words:
        if isinstance(node, list):
            index = _index_in(node, words.pop(0), path)
            key.append(index)
            node = node[index] if index < len(node) else None
        elif isinstance(node, dict):
            name, word_count = _name_in(node, words)
            del words[:word_count]
            key.append(name)
            node = node.get(name)
        else:
            key.append(words.pop(0))
    return tuple(key)


def _index_in(items: list[Any], word: str, path: str) -> int:
    """Read a place in a list. The place after the last is allowed, to add an item."""
    if not _INDEX.fullmatch(word) or int(word) > len(items):
        raise InputError(
            f'{path}: "{word}" is not a place in a list of {len(items)}. Lists count from 0.'
        )
    return int(word)


def _name_in(mapping: dict[str, Any], words: list[str]) -> tuple[str, int]:
    """Return the longest name in a mapping that the first words spell, and how many they are."""
    alike = {folded(name): name for name in mapping}
    for count in range(len(words), 0, -1):
        written = ".".join(words[:count])
        if folded(written) in alike:
            # Two names may differ only by - and _.
            exact = {name.casefold(): name for name in mapping}
            return exact.get(written.casefold()) or alike[folded(written)], count
    return words[0], 1


def apply_override(data: Any, path: str, value: Any, origin: str) -> list[Key]:
    """Set a dotted key, or remove it if the value is None. `origin` names the override in errors.

    It returns the keys that were written: that one, and those of the mappings made on the way.
    """
    key = resolve(data, path)
    if "" in key or len(key) > MAX_DEPTH:
        raise InputError(f"{origin}: write a dotted key, such as network.links.downlink.latency.")
    if folded(key[0]) == "extends":
        raise InputError(
            f"{origin}: extends is followed before any override. Write it in the scenario."
        )

    written = []
    node = data
    for depth, part in enumerate(key[:-1], 1):
        is_new = _is_absent(node, part)
        if is_new:
            _check_new_name(node, key[:depth], origin, is_removal=value is None)
            _store(node, part, None)
        if not isinstance(node[part], dict | list):
            node[part] = spelt_out(key[:depth], node[part])
            written.append(key[:depth])
            key = resolve(data, path)  # as the new mapping spells it
        node = node[part]

    last = key[-1]
    is_new = _is_absent(node, last)
    if is_new and value is None:
        _check_new_name(node, key, origin, is_removal=True)
    _store(node, last, value)
    # A null stays where it removes a model, and on a new key, so that its spelling is checked.
    null_stays = isinstance(node, dict) and (is_new or is_under_models(key))
    if value is None and not null_stays:
        del node[last]
    if folded(key[0]) == "grid":
        _remove_from_operating_points(data, key[1:])
    return [*written, key]


def _remove_from_operating_points(data: Any, within_grid: Key) -> None:
    """An override of a key of `grid` holds at every operating point, so none may hide it."""
    points = data.get(resolve(data, "operating_points")[0])
    if not isinstance(points, dict):
        return
    for node in points.values():
        for depth, part in enumerate(within_grid, 1):
            if not isinstance(node, dict):
                break
            name, _ = _name_in(node, [str(part)])
            if depth == len(within_grid) or not isinstance(node.get(name), dict):
                node.pop(name, None)
            node = node.get(name)


def _is_absent(node: Any, part: str | int) -> bool:
    if isinstance(node, list):
        return part == len(node)
    return part not in node


def _store(node: Any, part: str | int, value: Any) -> None:
    if isinstance(node, list) and part == len(node):
        node.append(value)
    else:
        node[part] = value


def _check_new_name(siblings: Any, key: Key, origin: str, is_removal: bool) -> None:
    """Refuse an unknown event, agent or link, if it is to be removed or looks like a slip."""
    section = key[:-1]
    name = key[-1]
    if not siblings or tuple(map(folded, section)) not in NAMED_SECTIONS:
        return
    hint = suggestion(name, siblings)
    is_near_another = hint.startswith("Did")
    if is_removal or is_near_another:
        raise InputError(f'{origin}: {dotted(section)} has no "{name}". {hint}')
