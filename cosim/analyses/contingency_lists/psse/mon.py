"""Reads a PSS/E monitored element file, as criteria on the steady state after a contingency."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosim.analyses.contingency_lists.entries import refuse
from cosim.analyses.contingency_lists.psse.statements import Elements, Statement, statements
from cosim.analyses.contingency_lists.psse.subsystems import Subsystems, branches_of
from grid.errors import CaseError, listed
from grid.formats.text import to_number
from grid.names import NamedBranch

STEADY = {"last": "1 s"}  # a power flow's limits say nothing of the swings before that


class MonReader:
    """Turns each statement into overrides: a criterion, and for an interface also a path."""

    def __init__(self, elements: Elements, subsystems: Subsystems) -> None:
        self._elements = elements
        self._subsystems = subsystems
        self._errors: list[str] = []
        self.overrides: dict[str, Any] = {}
        self.warnings: list[str] = []

    def read(self, path: Path) -> None:
        """Add what one file monitors."""
        lines = statements(path)
        for statement in lines:
            with statement.noting_errors(self._errors):
                if not statement.accept("END"):
                    self._monitor(statement, lines)
                statement.finish()
        refuse(self._errors)

    def _monitor(self, statement: Statement, lines: Iterator[Statement]) -> None:
        statement.accept("MONITOR")
        if statement.accept("VOLTAGE"):
            self._voltage(statement)
        elif statement.accept("INTERFACE"):
            self._interface(statement, self._block(statement, lines))
        elif statement.accept("ALL"):
            statement.expect("BRANCHES", "LINES")
            names = self._elements.names
            self._loading(statement, list(map(names.branch, names.all("branch"))))
        elif statement.accept("BRANCH", "LINE"):
            self._loading(statement, [self._elements.branch(statement)])
        elif statement.next in ("BRANCHES", "LINES", "TIES"):
            self._loading(statement, self._branches(statement, lines))
        else:
            raise statement.unexpected("MONITOR with BRANCHES, TIES, INTERFACE or VOLTAGE")

    def _branches(self, statement: Statement, lines: Iterator[Statement]) -> list[NamedBranch]:
        """Read those of a set of buses, or else the block that follows."""
        are_ties = statement.accept("BRANCHES", "LINES", "TIES") == "TIES"
        if not statement.words and not are_ties:
            return self._block(statement, lines)
        found = branches_of(self._elements.names, self._subsystems, statement, are_ties)
        if not found:
            raise CaseError("this names no branch in this case. Correct or remove the line.")
        return found

    def _block(self, first: Statement, lines: Iterator[Statement]) -> list[NamedBranch]:
        """Read the branches up to END."""
        branches: list[NamedBranch] = []
        for statement in lines:
            with statement.noting_errors(self._errors):
                if statement.accept("END"):
                    statement.finish()
                    return branches
                statement.accept("MONITOR")
                if statement.next in ("BRANCHES", "LINES", "TIES") and len(statement.words) > 1:
                    branches += self._branches(statement, lines)
                else:
                    statement.accept("BRANCH", "LINE")
                    branches.append(self._elements.branch(statement, bare_circuit=True))
                statement.finish()
        raise CaseError("this block has no END. The file may be cut short.", first.place)

    def _add(self, kind: str, statement: Statement, keys: dict[str, Any]) -> None:
        """A criterion is named for its line, so that a miss can be traced to it."""
        path = f"criteria.monitored {kind} on line {statement.place.rpartition(':')[2]}"
        while path in self.overrides:  # from another file
            path += " again"
        self.overrides[path] = keys | STEADY

    def _loading(self, statement: Statement, branches: list[NamedBranch]) -> None:
        rated: list[str] = []
        unrated: list[str] = []
        for branch in branches:
            legs = [self._elements.names.case.branches[end.branch] for end in branch.ends]
            has_rating = any(leg.rating_mva or leg.emergency_mva for leg in legs)
            (rated if has_rating else unrated).append(branch.name)
        if unrated:
            self.warnings.append(
                f"{statement.place}: the case does not rate {listed(unrated)}, "
                "so their loading is not judged. Give grid.ratings."
            )
        if rated:
            keys = {"type": "overload", "branches": rated, "rating": "emergency"}
            self._add("branches", statement, keys)

    def _interface(self, statement: Statement, branches: list[NamedBranch]) -> None:
        name = "interface " + re.sub(r"[^\w -]+", "_", statement.word("the interface's name"))
        path = f"grid.paths.{name}"
        if path.casefold() in map(str.casefold, self.overrides):
            raise CaseError(f"the {name} is defined twice. Rename one.")
        if len({branch.identity for branch in branches}) < max(len(branches), 1):
            raise CaseError(f"the {name} needs one or more branches, each listed once.")
        self.overrides[path] = [branch.name for branch in branches]
        if not statement.accept("RATING", "RATINGS"):
            self.warnings.append(
                f"{statement.place}: the {name} has no rating, so it is not judged."
            )
            return
        ratings_mw = [statement.number("a rating in MW")]
        while to_number(statement.next) is not None:
            ratings_mw.append(statement.number("a rating in MW"))
        statement.accept("MW")
        limit_mw = max(map(abs, ratings_mw))  # the emergency rating, as for a branch
        if not limit_mw:
            self.warnings.append(f"{statement.place}: the {name} is rated 0, so it is not judged.")
            return
        keys = {
            "type": "path_flow",
            "path": name,
            "min": f"{-limit_mw} MW",
            "max": f"{limit_mw} MW",
        }
        self._add(name, statement, keys)

    def _voltage(self, statement: Statement) -> None:
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT")
        statement.accept("IN")
        buses = sorted(self._subsystems.buses(statement))
        if kind == "LIMIT":
            self._case_limits(statement, buses)
            return
        first = statement.number("a voltage in pu")
        second = statement.number("a voltage in pu") if statement.words else None
        keys: dict[str, Any] = {"type": "voltage", "buses": buses}
        if kind == "RANGE":
            if second is not None and not 0 <= first < second:
                raise CaseError(
                    f"the range runs from {first:g} to {second:g}. Put the lower first."
                )
            self._add("voltage", statement, keys | {"min": first, "max": second})
            return
        if not 0 < first < 1 or (second is not None and not 0 < second < 1):
            raise CaseError("a deviation is in pu, between 0 and 1, such as 0.05.")
        keys |= {"relative": True, "min": 1 - first, "max": second and 1 + second}
        self._add("deviation", statement, keys)

    def _case_limits(self, statement: Statement, buses: list[int]) -> None:
        """Hold each bus to the limits that the case gives it."""
        names = self._elements.names
        by_limits: dict[tuple[float, float], list[int]] = {}
        for number in buses:
            bus = names.case.buses[names.index[number]]
            by_limits.setdefault((bus.v_min_pu, bus.v_max_pu), []).append(number)
        for count, ((low, high), alike) in enumerate(by_limits.items(), 1):
            keys = {"type": "voltage", "buses": alike, "min": low, "max": high}
            self._add(f"limit {count}", statement, keys)
