"""The types that are read by more than their fields."""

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

SHORT_FOR: dict[type, str] = {
    Transport: "protocol",
    Channel: "preset",
}  # the key that one word stands for


def _action(reader: Reader, value: Any, key: Key) -> Action:
    do, rest = reader.take(reader.mapping(value, key), "do", key)
    action = reader.build(reader.choice(ACTIONS, do, (*key, "do")), rest, key, ("do",))
    with reader.document.blaming(*key):
        return action.resolved(reader.names) if reader.names else action


def _level(reader: Reader, value: Any, key: Key) -> Level:
    try:
        dimension = units.guess_dimension(str(value))
    except units.UnitError as error:
        raise reader.document.error(key, str(error)) from None
    return Level(reader.read(float, value, key, dimension), dimension.unit)


def _whole_or_short(kind: type, reader: Reader, value: Any, key: Key) -> Any:
    return reader.build(kind, value if isinstance(value, dict) else {SHORT_FOR[kind]: value}, key)


def _varying_delay(reader: Reader, value: Any, key: Key) -> Distribution | Trace:
    name = next((name for name in reader.mapping(value, key) if folded(name) == "trace"), None)
    if name is None:
        return reader.build(Distribution, value, key, ("trace",))
    settings = reader.build(TraceFile, value, key)
    with reader.document.blaming(*key, name):
        path = locate(settings.trace, reader.document.folder)
        value[name] = str(path.resolve())  # as the scenario as run should have it
        trace, warnings = read_trace(path, settings)
    reader.warnings += [warning for warning in warnings if warning not in reader.warnings]
    return trace


def _calibration(reader: Reader, value: Any, key: Key) -> Any:
    """A file that `cosim calibrate` wrote. Its content takes its place in the scenario as run."""
    with reader.document.blaming(*key):
        path = locate(value, reader.document.folder)
        content = parse(read_text(path, MAX_BYTES), str(path))[0]
    reader.document.put(key, content)
    return content


SPECIALS: dict[Any, Special] = {
    InlineOrFile: _calibration,
    Action: _action,
    Level: _level,
    **{kind: partial(_whole_or_short, kind) for kind in SHORT_FOR},
    Distribution: _varying_delay,
}
