"""Copies a run that is under way, with its packets in flight and whatever its agents hold.

`copy.deepcopy` would leave each closure pointing into the original, so that a timer set with a
lambda would act on the wrong run. A pickle that stays in this process can copy closures too, and
can share what no run changes: code, classes, and the case.
"""

from __future__ import annotations

import io
import itertools
import pickle
import weakref
from collections.abc import Iterable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar

import numpy as np

from cosim.errors import InputError
from cosim.simulation.cosimulation import Cosimulation

T = TypeVar("T")
UNCOPYABLE = (TypeError, ValueError, AttributeError, pickle.PicklingError, RecursionError)


def copy_run(run: Cosimulation) -> Cosimulation:
    """A run that goes on from the same state, and shares nothing that either may change."""
    scenario = run.scenario
    start = scenario.start
    shared = [scenario.document, scenario.reader, scenario.grid]
    shared += [start, start.flow, start.case, start.names, start.data]
    try:
        return _copy(run, shared)
    except UNCOPYABLE as error:
        remedy = "Keep its state in plain attributes, or give its class a __getstate__."
        raise InputError(f"{_culprit(run, shared)} cannot be copied: {error}. {remedy}") from None


def _culprit(run: Cosimulation, shared: list[Any]) -> str:
    """The attribute of an agent or a criterion that cannot be copied, as far as it can be told."""
    owners: dict[str, object] = {}
    owners |= {f'agent "{name}"': each for name, each in run.host.agents.items()}
    owners |= {f'criterion "{name}"': each for name, each in run.scenario.criteria.by_name.items()}
    others = [*shared, run.host, run.history, *owners.values()]
    for owner, instance in owners.items():
        for attribute, value in vars(instance).items():
            if type(value).__module__.startswith("agents."):
                continue  # ours, which leads to every timer
            try:
                _copy(value, others)
            except UNCOPYABLE:
                return f"{attribute} of {owner}"
    return "a timer or a message of an agent"


def _copy(original: T, shared: Iterable[object]) -> T:
    stream = io.BytesIO()
    writer = _Writer(stream, shared)
    writer.dump(original)
    writer.require_no_way_back()
    stream.seek(0)
    copy: T = _Reader(stream, writer.shared).load()
    return copy


class _Writer(pickle.Pickler):
    """Writes what is shared as a reference, and a closure as its code with copies of its cells."""

    def __init__(self, stream: io.BytesIO, shared: Iterable[object]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self.shared = {id(each): each for each in shared}

    def persistent_id(self, value: object) -> int | None:
        """The reference to a shared object, or None for one that is copied."""
        if type(value) in (int, float, str, tuple):
            return None
        if id(value) in self.shared or _is_shared(value):
            self.shared[id(value)] = value
            return id(value)
        return None

    def require_no_way_back(self) -> None:
        """Refuse a class made during the run whose methods close over something that was copied.

        Classes are shared, so those methods would act on the original.
        """
        copied = self.memo.copy()
        for kind in self.shared.values():
            if not isinstance(kind, type) or "<locals>" not in kind.__qualname__:
                continue
            for method in vars(kind).values():
                for cell in getattr(method, "__closure__", None) or ():
                    if any(id(each) in copied and _can_change(each) for each in _contents(cell)):
                        raise TypeError(
                            f"the class {kind.__name__} is defined inside a function, and uses "
                            "that function's variables. Define it at the top of its module"
                        )

    def reducer_override(self, value: Any) -> Any:
        """How to copy what pickle would refuse, or would look up by name."""
        if type(value) in weakref.ProxyTypes:
            raise TypeError("a weak reference would point into the original")
        if type(value) is np.ndarray and value.base is not None:
            return _as_view(value)
        if isinstance(value, MethodType):
            return MethodType, (value.__func__, value.__self__)
        if isinstance(value, FunctionType):
            self.shared[id(value.__globals__)] = value.__globals__
            parts = (value.__code__, value.__globals__, value.__name__, None, value.__closure__)
            state = (value.__defaults__, value.__kwdefaults__, vars(value))
            return FunctionType, parts, state, None, None, _complete_function
        if isinstance(value, CellType):
            return CellType, (), _contents(value), None, None, _fill_cell
        if isinstance(value, itertools.count):  # SimPy has one, and Python 3.14 cannot pickle it
            arguments = repr(value).removeprefix("count(").removesuffix(")").split(",")
            return itertools.count, tuple(map(_number, arguments))
        return NotImplemented


class _Reader(pickle.Unpickler):
    """Reads what a `_Writer` has written."""

    def __init__(self, stream: io.BytesIO, shared: dict[int, object]) -> None:
        super().__init__(stream)
        self._shared = shared

    def persistent_load(self, reference: int) -> object:
        """The shared object itself."""
        return self._shared[reference]


def _is_shared(value: object) -> bool:
    if isinstance(value, type | ModuleType | CodeType) or type(value) is object:
        return True
    if isinstance(value, FunctionType):
        is_made_at_run_time = "<locals>" in value.__code__.co_qualname
        return not is_made_at_run_time
    if isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO):
        return value.closed or not value.readable()  # a log, to which both runs may write
    return False


def _can_change(value: object) -> bool:
    return not isinstance(value, str | bytes | frozenset)


def _as_view(view: np.ndarray) -> Any:
    """How to make a view of the copy of its array, so that a change to one shows in the other."""
    whole = view
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    is_one_block = whole.flags.c_contiguous or whole.flags.f_contiguous
    if whole is view or not is_one_block or whole.dtype.hasobject or not view.size:
        return NotImplemented
    offset = view.ctypes.data - whole.ctypes.data
    return np.ndarray, (view.shape, view.dtype, whole, offset, view.strides)


def _contents(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return []  # its variable has not been set


def _fill_cell(cell: CellType, contents: list[object]) -> None:
    if contents:
        cell.cell_contents = contents[0]


def _complete_function(function: FunctionType, state: tuple[Any, Any, dict[str, Any]]) -> None:
    function.__defaults__, function.__kwdefaults__, attributes = state
    vars(function).update(attributes)


def _number(text: str) -> float:
    try:
        return int(text)
    except ValueError:
        return float(text)
