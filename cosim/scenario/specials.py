"""The readers of those types that are more than their fields."""

from functools import partial
from typing import Any

from agents.conditions import Level
from agents.settings import InlineOrFile
from comms.delays import Distribution, Trace
from comms.settings import Channel, Transport
from cosim.common import units
from cosim.scenario.delay_traces import TraceFile, read_trace
from cosim.scenario.files import locate
from cosim.scenario.parsing import MAX_BYTES, Key, folded, parse
from cosim.scenario.reader import Reader, Special
from grid.actions import ACTIONS, Action
from grid.formats.text import read_text

SHORT_FOR: dict[type, str] = {Transport: "protocol", Channel: "preset"}
"""For each type that may be written as one word, the key that the word stands for."""


def _action(reader: Reader, value: Any, key: Key) -> Action:
    """Read an agent's command, whose `do` says which keys it has."""
    do, rest = reader.take(reader.mapping(value, key), "do", key)
    kind = reader.choice(ACTIONS, do, (*key, "do"))
    action = reader.build(kind, rest, key, also=("do",))
    if reader.names is None:
        return action
    with reader.document.blaming(*key):
        return action.resolved(reader.names)


def _level(reader: Reader, value: Any, key: Key) -> Level:
    """Read a threshold, whose unit says what kind of quantity it is."""
    try:
        dimension = units.guess_dimension(str(value))
    except units.UnitError as error:
        raise reader.document.error(key, str(error)) from None
    return Level(reader.read(float, value, key, dimension), dimension.unit)


def _mapping_or_word(kind: type, reader: Reader, value: Any, key: Key) -> Any:
    if not isinstance(value, dict):
        value = {SHORT_FOR[kind]: value}
    return reader.build(kind, value, key)


def _varying_delay(reader: Reader, value: Any, key: Key) -> Distribution | Trace:
    """Read a measured trace if the mapping has the key `trace`, or else a distribution."""
    for name in reader.mapping(value, key):
        if folded(name) == "trace":
            return _trace(reader, value, key, name)
    return reader.build(Distribution, value, key, also=("trace",))


def _trace(reader: Reader, value: dict[str, Any], key: Key, file_key: str) -> Trace:
    settings = reader.build(TraceFile, value, key)
    with reader.document.blaming(*key, file_key):
        path = locate(settings.trace, reader.document.folder)
        value[file_key] = str(path.resolve())  # as the scenario as run should have it
        trace, warnings = read_trace(path, settings)
    # Several links may share a trace.
    for warning in warnings:
        if warning not in reader.warnings:
            reader.warnings.append(warning)
    return trace


def _calibration(reader: Reader, value: Any, key: Key) -> Any:
    """Read a file that `cosim calibrate` wrote, and put its content in place of its name."""
    with reader.document.blaming(*key):
        path = locate(value, reader.document.folder)
        content, _ = parse(read_text(path, MAX_BYTES), str(path))
    reader.document.put(key, content)
    return content


SPECIALS: dict[Any, Special] = {
    InlineOrFile: _calibration,
    Action: _action,
    Level: _level,
    Distribution: _varying_delay,
    **{kind: partial(_mapping_or_word, kind) for kind in SHORT_FOR},
}
