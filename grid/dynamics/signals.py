"""From the names of signals, such as `gen.30/1.angle`, to the probes that read them."""

import math
from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np

from grid.dynamics import layout
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.layout import PROBE, Records
from grid.dynamics.model import Role, Unit
from grid.errors import CaseError, suggestion

Probe = tuple[int, int, int, float]

# Those after the "|" are there when asked for by their full name. Phasors are `v_re`, `v_im`, `i_re`, `i_im`.
_QUANTITIES = {
    "gen": "angle speed efd p q pm | ifd vs i i_re i_im closed",
    "bus": "v angle f | v_re v_im",
    "branch": "p q i | i_re i_im closed",
    "load": "p q | i i_re i_im closed",
    "hvdc": "p q | i i_re i_im closed",
}
_DEFAULT = ("gen.*", "bus.*")
_FLOWS = {
    "p": layout.P,
    "q": layout.Q,
    "i": layout.CURRENT,
    "i_re": layout.CURRENT_RE,
    "i_im": layout.CURRENT_IM,
    "closed": layout.CLOSED,
}
_BUS_KINDS = {
    "v": layout.BUS_V,
    "angle": layout.BUS_ANGLE,
    "f": layout.BUS_F,
    "v_re": layout.BUS_RE,
    "v_im": layout.BUS_IM,
}


class Signals:
    """The signals of one system."""

    def __init__(self, start: InitialConditions) -> None:
        self.start, self.case, self.names = start, start.case, start.names

    def select(self, patterns: Iterable[str]) -> list[str]:
        """Full names, from signals (`bus.7.v`), elements (`gen.2`) and patterns (`bus.*.v`).

        `default` is every generator and bus.
        """
        chosen: list[str] = []
        for pattern in (
            each for p in patterns for each in (_DEFAULT if p.casefold() == "default" else [p])
        ):
            kind, element, quantity = self._split(pattern)
            if "*" in element:
                elements = [
                    name
                    for name in self.names.all(kind)
                    if fnmatchcase(name.casefold(), element.casefold())
                ]
            else:
                elements = [self.names.full(kind, element)]
            found = [
                f"{kind}.{name}.{each}"
                for name in elements
                for each in (
                    [quantity]
                    if quantity not in ("", "*")
                    else _QUANTITIES[kind].split("|")[0].split()
                )
                if each in _FLOWS or kind != "gen" or self._is_machine(name)
            ]
            if not found:
                why = (
                    "only a generator with a machine model has that"
                    if elements
                    else "no element matches"
                )
                raise CaseError(f'there is no signal "{pattern}": {why}.')
            chosen += found
        return list(dict.fromkeys(chosen))

    def probes(self, full_names: Iterable[str]) -> Records:
        return np.array([self._probe(name) for name in full_names], PROBE)

    def _split(self, pattern: str) -> tuple[str, str, str]:
        kind, element, quantity = [*(word.strip() for word in pattern.split(".", 2)), "*", ""][:3]
        kind, quantity = kind.casefold(), quantity.casefold()
        if kind not in _QUANTITIES:
            raise CaseError(
                f'"{pattern}" is not a signal: it must start with a kind. {suggestion(kind, _QUANTITIES)}'
            )
        known = _QUANTITIES[kind].replace("|", "").split()
        if quantity not in ("", "*", *known):
            raise CaseError(
                f'"{pattern}" is not a signal: a {kind} has no "{quantity}". {suggestion(quantity, known)}'
            )
        return kind, element, quantity

    def _is_machine(self, name: str) -> bool:
        return bool(self.start.units[self.start.by_name[f"gen.{name}"][0]].model(Role.MACHINE))

    def _probe(self, name: str) -> Probe:
        owner, _, quantity = name.rpartition(".")
        kind, _, element = owner.partition(".")
        scale = (
            self.case.base_mva
            if quantity in ("p", "q", "pm")
            else math.degrees(1)
            if quantity == "angle"
            else 1.0
        )
        if kind == "bus":
            scale = self.case.frequency_hz if quantity == "f" else scale
            return _BUS_KINDS[quantity], self.names.index[int(element)], 0, scale
        if kind == "branch":
            end = self.names.branch(element).ends[0]
            return layout.END_FLOW, 2 * end.branch + end.side, _FLOWS[quantity], scale
        unit = self.start.by_name[owner][0]
        if quantity in _FLOWS:
            drawn = kind != "gen" and quantity not in (
                "i",
                "closed",
            )  # loads and links count what they take
            return layout.UNIT_FLOW, unit, _FLOWS[quantity], -scale if drawn else scale
        field = Unit.column(quantity)
        return layout.UNIT_POWER if quantity == "pm" else layout.UNIT_FIELD, unit, field, scale
