"""Named operating points, each of which is laid over the `grid` section."""

from __future__ import annotations

import json
import re
from typing import Any

from cosim.scenario.document import Document
from cosim.scenario.inheritance import from_folder, keys_within, merge
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.grid_settings import GridSettings
from cosim.scenario.settings import settings_of
from grid.errors import suggestion

_PLAIN_NAME = re.compile(r"(?!null$)\w[\w-]*", re.IGNORECASE)  # which YAML reads as it stands


def point_names(document: Document) -> list[str]:
    """List the names of a scenario's operating points."""
    return list(_points(document))


def point_named(document: Document, given: object) -> str | None:
    """Return the operating point of a name in any letter case, if there is one."""
    names = point_names(document)
    exact = [name for name in names if name.casefold() == str(given).strip().casefold()]
    alike = [name for name in names if folded(name) == folded(given)]
    return next(iter(exact + alike), None)


def no_such_point(document: Document, given: object) -> str:
    """Word the error for a name that no operating point has."""
    names = point_names(document)
    hint = "Add it, as in operating_points: {light: {load_level: 80%}}."
    return f'there is no operating point "{given}". {suggestion(given, names) if names else hint}'


def selecting(name: str) -> dict[str, str]:
    """Make the override that selects an operating point."""
    return {"operating_point": name if _PLAIN_NAME.fullmatch(name) else json.dumps(name)}


def selected_point(document: Document) -> str | None:
    """Return the name of the operating point at which a scenario runs, if it selects one."""
    key = document.key_of("operating_point")
    given = document.data.get(key[0])
    if given is None:
        return None
    name = point_named(document, given)
    if name is None:
        raise document.error(key, no_such_point(document, given))
    return name


def grid_section(reader: Reader) -> tuple[Any, Key]:
    """Return the `grid` section with the selected point laid over it, and its key."""
    document = reader.document
    section, _ = reader.take(document.data, "grid", ())
    key = document.key_of("grid")
    points = _points(document)
    selected = selected_point(document)
    if not points:
        return section, key

    points_key = document.key_of("operating_points")
    for name, point in points.items():
        _check_keys(reader, point or {}, (*points_key, name))
        if name != selected:  # whose files get their whole paths as they are read
            points[name] = from_folder(point, document.folder.resolve(), ("grid",))
    if selected is None:
        return section, key

    point = points[selected] or {}
    merged, _ = merge(reader.mapping(section, key), point, key, key)
    for below in keys_within(point):
        if below:
            document.laid_over[*key, *below] = (*points_key, selected, *below)
    return merged, key


def _points(document: Document) -> dict[str, Any]:
    key = document.key_of("operating_points")
    points = document.data.get(key[0]) or {}
    if not isinstance(points, dict):
        raise document.error(key, "expected names with grid keys, as in light: {load_level: 80%}.")
    return points


def _check_keys(reader: Reader, point: Any, key: Key) -> None:
    """A slip in a point shows at once, and not only when that point is run."""
    if folded(key[-1]) == "all":
        raise reader.document.error(key, '"all" stands for every point. Rename this one.')
    known = settings_of(GridSettings)
    for name in reader.mapping(point, key):
        if folded(name) not in known:
            hint = "Write its keys directly under the point's name."
            if folded(name) != "grid":
                hint = suggestion(name, known)
            cause = f'unknown key "{name}": an operating point takes the keys of grid. {hint}'
            raise reader.document.error((*key, name), cause)
