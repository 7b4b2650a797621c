"""Adds up the flows of a path, whose branches may come in different frames."""

import math

from agents.errors import SettingError
from agents.frames import Frame
from agents.readings import Catalogue

STAMPS_KEPT = 1024  # while they wait for the slowest branch


class PathSum:
    """Gathers a path's flows by time stamp. A stamp that lacks a branch has no sum."""

    def __init__(self, signal: str, catalogue: Catalogue, reaching: set[str]) -> None:
        self.rate_hz = catalogue.rate_hz(signal, reaching)
        self._parts = catalogue.parts(signal)
        self._flows: dict[int, dict[str, float]] = {}  # by stamp, then by branch
        self._stale: set[int] = set()  # the stamps that have a flow that was filled in
        self._false: dict[int, tuple[str, ...]] = {}  # the `corrupt` events in each stamp's flows
        for part in self._parts:
            rate_hz = catalogue.rate_hz(part, reaching)
            multiple = rate_hz / self.rate_hz
            if not math.isclose(multiple, round(multiple)):
                raise SettingError(
                    f"the branches of {signal} are reported at {self.rate_hz:g} Hz and at "
                    f"{rate_hz:g} Hz, so their time stamps differ. Give their PMUs one rate."
                )

    def add(self, frame: Frame) -> float | None:
        """Take in a frame. The result is the sum at its stamp, if it completes that."""
        stamp_ns = frame.stamp_ns
        flows = self._flows.pop(stamp_ns, {})
        for part in self._parts:
            flow = frame.value(part)
            if flow is not None:
                flows[part] = flow
        if len(flows) == len(self._parts):
            frame.rests_on_stale |= stamp_ns in self._stale
            self._stale.discard(stamp_ns)
            frame.false_reads += self._false.pop(stamp_ns, ())
            return sum(flows[part] for part in self._parts)
        if flows:
            self._keep(frame, flows)
        return None

    def _keep(self, frame: Frame, flows: dict[str, float]) -> None:
        self._flows[frame.stamp_ns] = flows
        if frame.rests_on_stale:
            self._stale.add(frame.stamp_ns)
        if frame.false_reads:
            self._false[frame.stamp_ns] = self._false.get(frame.stamp_ns, ()) + frame.false_reads
        if len(self._flows) > STAMPS_KEPT:
            oldest_ns = next(iter(self._flows))
            del self._flows[oldest_ns]
            self._stale.discard(oldest_ns)
            self._false.pop(oldest_ns, None)
