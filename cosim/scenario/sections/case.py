"""The case of the `grid` section: read, edited and solved once, however many runs use it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cosim.scenario.cache import cached, file_version
from cosim.scenario.catalogue import built_in_case, built_in_cases
from cosim.scenario.document import Document, is_pandapower
from cosim.scenario.files import locate
from cosim.scenario.parsing import Key, keys_by_name
from cosim.scenario.reader import Reader
from cosim.scenario.sections.case_edits import CaseEdits
from cosim.scenario.sections.grid_settings import GridSettings
from cosim.scenario.sections.paths import check_paths
from cosim.scenario.sections.planning import PlannedCase, plan_case, point_summary
from cosim.scenario.sections.points import selected_point
from cosim.scenario.sources import note_case, note_settings
from grid import Case, CaseError, ComputationError, read_case, solve_power_flow
from grid.errors import suggestion
from grid.names import Names
from grid.operating_point import at_operating_point
from grid.powerflow import PowerFlow


class OpenedCase(NamedTuple):
    """A case as it was read."""

    case: Case

    path: Path | None
    """Its file. A pandapower network that was handed over in Python has none."""

    version: object
    """A key that changes whenever the case does."""


@dataclass
class EditedCase:
    """The case as a scenario has it, without its dynamics."""

    settings: GridSettings

    case: Case
    """The case with the scenario's changes, not yet solved."""

    version: object
    """A key that changes whenever the power flow would."""

    built_in: Path | None
    """Its file, if it is a built-in case."""

    path: Path | None
    """Its file, if it has one."""

    planned: PlannedCase
    """What its outages, load level and transfer have done."""

    point_name: str | None
    """The operating point that the scenario selects."""

    def point_summary(self) -> dict[str, Any] | None:
        """Say what the operating point is, for the summary of a run or a check."""
        return point_summary(self.point_name, self.settings, self.planned, self.solved())

    def require_convergence(self) -> None:
        """Refuse a case whose power flow fails, and say if its operating point may be the cause."""
        flow = self.solved()
        if self.planned.before and not flow.converged:
            point = f"operating point {self.point_name}" if self.point_name else "operating point"
            raise ComputationError(
                f"the case can be solved as it is, but not with the outages or the load level of "
                f"the {point}. {flow.failure}"
            )
        flow.require_convergence()

    def solved(self) -> PowerFlow:
        """Return the power flow of the case, which may not have converged."""
        return cached(("flow", self.version), lambda: self.flow_of(self.case))

    def flow_of(self, case: Case) -> PowerFlow:
        """Solve any case with the scenario's options for the power flow."""
        return _solve(self.settings, case)

    def before_dispatch(self) -> Case:
        """Return the case from which an optimal power flow starts, and redispatch is counted.

        That is the solved case, or the case as it stands if it cannot be solved.
        """
        flow = self.solved()
        if not flow.converged:
            return self.case
        return at_operating_point(flow.case, flow.v, flow.generation.tolist())

    def as_asked(self) -> EditedCase:
        """Return the case at its optimal dispatch if the scenario asks for that, or else itself."""
        if self.settings.dispatch != "optimal":
            return self
        version = (self.version, self.settings.objective)
        case = cached(("dispatch", version), self._at_optimum)
        return replace(self, case=case, version=version)

    def _at_optimum(self) -> Case:
        from grid.optimisation.opf import Opf

        opf = Opf(self.before_dispatch(), self.settings.objective)
        case = opf.optimum().case
        return replace(case, warnings=[*case.warnings, *opf.warnings])


def _solve(settings: GridSettings, case: Case, screening: bool = False) -> PowerFlow:
    return solve_power_flow(
        case,
        screening=screening,
        q_limits=settings.q_limits,
        adjust_taps=settings.adjust_taps,
        adjust_shunts=settings.adjust_shunts,
    )


def open_case(given: Any, folder: Path) -> OpenedCase:
    """Read a case: a built-in one, a file named from `folder`, or a pandapower network."""
    if is_pandapower(given):
        from grid.formats.pandapower_in import from_pandapower

        # A network may be changed in place, so no version of it equals another.
        case = from_pandapower(given)
        note_case(case, path=None, built_in=False)
        return OpenedCase(case, path=None, version=object())
    if not isinstance(given, str):
        raise CaseError("expected the name of a file, or of a built-in case.")

    path = built_in_case(given)
    if path:
        read = _read_built_in
    elif Path(given).suffix or (folder / given).exists():
        path = locate(given, folder)
        read = read_case
    else:
        hint = suggestion(given, built_in_cases())
        raise CaseError(f'there is no built-in case "{given}". {hint}')
    version = file_version(path)
    case = cached(version, lambda: read(path))
    note_case(case, path, built_in=read is _read_built_in)
    return OpenedCase(case, path, version)


def _read_built_in(path: Path) -> Case:
    """Read the RAW file, and apply the edits of any YAML file beside it."""
    case = read_case(path)
    edits_file = path.with_suffix(".yaml")
    if not edits_file.exists():
        return case
    document = Document.open(edits_file)
    reader = Reader(document, specials={})
    reader.names = Names(case)
    edits = reader.build(CaseEdits, document.data, ())
    return edits.apply(case, reader.names)


def read_edited_case(reader: Reader, section: Any, key: Key) -> EditedCase:
    """Read the `grid` section and its case, and tell the reader the names of the elements."""
    document = reader.document
    written = keys_by_name(reader.mapping(section, key), key)
    if "case" not in written:
        reader.build(GridSettings, section, key)  # which names a misspelt key, or the missing one
    given, _ = reader.take(section, "case", key)
    with document.blaming(*key, "case"):
        case, path, case_version = open_case(given, document.folder)

    # The other keys name elements, so they can be read only once the case is.
    names = cached(("names", case_version), lambda: Names(case))
    reader.names = names
    settings = reader.build(GridSettings, section, key)
    if settings.paths:
        check_paths(reader, settings.paths, written["paths"])
        reader.names = names.with_paths(settings.paths)
    note_settings(written, operating_point=selected_point(document), case_path=path)
    is_built_in = path is not None and path == built_in_case(given)
    if path and not is_built_in:
        document.put(written["case"], str(path.resolve()))

    version: object = (
        case_version,
        repr(settings.edits()),
        settings.q_limits,
        settings.adjust_taps,
        settings.adjust_shunts,
    )
    with document.blaming(*key):
        edited = cached(("case", version), lambda: settings.apply(case, names))
    planned, version = plan_case(
        document, key, settings, edited, version, partial(_solve, settings)
    )
    return EditedCase(
        settings=settings,
        case=planned.case,
        planned=planned,
        point_name=selected_point(document),
        version=version,
        built_in=path if is_built_in else None,
        path=path,
    )
