"""The `grid` section: a case read, solved and initialised once, however many runs use it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from cosim.errors import InputError
from cosim.scenario.catalogue import built_in_case, built_in_cases
from cosim.scenario.document import Document, is_pandapower
from cosim.scenario.files import locate
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.case_edits import CaseEdits
from cosim.scenario.user_code import explain, import_user_module
from grid import Case, CaseError, ComputationError, read_case, read_dynamics, solve_power_flow
from grid.dynamics.data import DynamicData, ModelEdit, Shares
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.model import Model
from grid.errors import suggestion
from grid.names import Names
from grid.operating_point import at_operating_point
from grid.powerflow import PowerFlow
from grid.settings import (
    Fraction,
    TimeStep,
)

T = TypeVar("T")
TYPICAL = "typical"
_KEPT = 24
_kept: dict[object, Any] = {}


@dataclass(frozen=True)
class LoadShares:
    impedance: Fraction = 0.0
    """The share at constant impedance."""
    current: Fraction = 0.0
    """The share at constant current."""
    power: Fraction = 0.0
    """The share at constant power."""

    def __post_init__(self) -> None:
        if abs((total := self.impedance + self.current + self.power) - 1) > 1.5e-3:
            raise CaseError(f"the shares add up to {total:g}, but must make 1.")

    def shares(self) -> Shares:
        total = self.impedance + self.current + self.power
        return Shares(self.impedance / total, self.current / total, self.power / total)


@dataclass(frozen=True)
class LoadMix:
    p: LoadShares = LoadShares(impedance=1.0)
    """The shares of active power, which add up to 1."""
    q: LoadShares = LoadShares(impedance=1.0)
    """The shares of reactive power, which add up to 1."""


@dataclass(frozen=True)
class GridSettings(CaseEdits):
    case: Any
    """A built-in case, or a `.raw`, `.m` or pandapower `.json` file."""
    dynamics: tuple[str, ...] | None = None
    """DYR files, and `typical` to fill their gaps. Without it, a built-in case's own."""
    loads: Literal["impedance", "current", "power"] | LoadMix = "impedance"
    """How loads follow the voltage in dynamics."""
    swing: Literal["torque", "power"] = "torque"
    """With `torque`, machines other than GENCLS divide mechanical power by speed, as in PSS/E. With
    `power`, none does."""
    step_s: TimeStep | None = None
    """The longest time step; one cycle if not given. Shorter ones are taken where needed."""
    q_limits: bool = True
    """Whether the power flow enforces reactive limits."""
    adjust_taps: bool = False
    """Whether the power flow moves taps into their voltage bands."""
    adjust_shunts: bool = False
    """Whether the power flow moves switched shunts into their voltage bands."""
    models: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By element or for `all`, and then by model, parameters under their DYR names. `null` removes
    a model."""
    dispatch: Literal["recorded", "optimal"] = "recorded"
    """Where the run starts, as the case records it or at the optimal power flow."""
    objective: Literal["fuel", "redispatch"] = "fuel"
    """Of any optimal power flow."""
    model_files: tuple[str, ...] = ()
    """Python files with your own models."""
    stand_in: dict[str, str] = field(default_factory=dict)
    """For a model that the library lacks, the one that takes its place, or `ignore`."""


def _remembered(key: object, make: Callable[[], T]) -> T:
    value: T = _kept.pop(key) if key in _kept else make()
    _kept[key] = value
    if len(_kept) > _KEPT:
        del _kept[next(iter(_kept))]
    return value


def _version(path: Path) -> tuple[object, ...]:
    status = path.stat()
    return str(path), status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def _read_built_in(path: Path) -> Case:
    case, more = read_case(path), path.with_suffix(".yaml")
    if not more.exists():
        return case
    reader = Reader(document := Document.open(more), {})
    reader.names = Names(case)
    return reader.build(CaseEdits, document.data, ()).apply(case, reader.names)


def open_case(given: Any, folder: Path) -> tuple[Case, Path | None, object]:
    """The case, its file, and a key that changes whenever it does."""
    if is_pandapower(given):
        from grid.formats.pandapower_in import from_pandapower

        return from_pandapower(given), None, object()
    if not isinstance(given, str):
        raise CaseError("expected the name of a file, or of a built-in case.")
    if (
        not (path := built_in_case(given))
        and not Path(given).suffix
        and not (folder / given).exists()
    ):
        raise CaseError(
            f'there is no built-in case "{given}". {suggestion(given, built_in_cases())}'
        )
    file = path or locate(given, folder)
    return (
        _remembered(_version(file), lambda: _read_built_in(path) if path else read_case(file)),
        file,
        _version(file),
    )


@dataclass
class EditedCase:
    """The case as a scenario has it, without its dynamics."""

    settings: GridSettings
    case: Case  # with the scenario's changes, and not yet solved
    version: object  # changes whenever the solution would
    built_in: Path | None
    path: Path | None

    def solved(self) -> PowerFlow:
        return _remembered(("flow", self.version), lambda: self.flow_of(self.case))

    def flow_of(self, case: Case) -> PowerFlow:
        names = ("q_limits", "adjust_taps", "adjust_shunts")
        return solve_power_flow(case, **{name: getattr(self.settings, name) for name in names})

    def before_dispatch(self) -> Case:
        """Solved if it can be: redispatch counts from there, and the search starts there."""
        flow = self.solved()
        return (
            at_operating_point(flow.case, flow.v, flow.generation.tolist())
            if flow.converged
            else self.case
        )

    def as_asked(self) -> EditedCase:
        """At the optimal dispatch, if the scenario says so."""
        if self.settings.dispatch != "optimal":
            return self
        from grid.optimisation.opf import Opf

        def solve() -> Case:
            optimum = (opf := Opf(self.before_dispatch(), self.settings.objective)).optimum()
            return replace(optimum.case, warnings=[*optimum.case.warnings, *opf.warnings])

        version = self.version, self.settings.objective
        return replace(self, case=_remembered(("dispatch", version), solve), version=version)


def read_edited_case(reader: Reader, value: Any, key: Key) -> EditedCase:
    document = reader.document
    written = {folded(name): (*key, name) for name in reader.mapping(value, key)}
    if "case" not in written:
        reader.build(GridSettings, value, key)  # which names a misspelt key, or the missing one
    given = reader.take(value, "case", key)[0]
    with document.blaming(*key, "case"):
        case, path, version = open_case(given, document.folder)
    reader.names = names = _remembered(("names", version), lambda: Names(case))
    settings = reader.build(GridSettings, value, key)
    built_in = path if path is not None and path == built_in_case(given) else None
    if path and not built_in:
        document.put(written["case"], str(path.resolve()))
    version = (
        version,
        repr(settings.edits()),
        settings.q_limits,
        settings.adjust_taps,
        settings.adjust_shunts,
    )
    with document.blaming(*key):
        edited = _remembered(("case", version), lambda: settings.apply(case, names))
    return EditedCase(settings, edited, version, built_in, path)


def read_grid(
    reader: Reader, value: Any, key: Key, folders: Sequence[Path]
) -> tuple[InitialConditions, GridSettings]:
    document, network = reader.document, read_edited_case(reader, value, key)
    written, settings, path = (
        {folded(name): (*key, name) for name in value},
        network.settings,
        network.path,
    )
    network = network.as_asked()
    flow = network.solved()
    flow.require_convergence()
    with document.blaming(*key, "dynamics"):
        files = [
            locate(name, document.folder)
            for name in settings.dynamics or ()
            if name.casefold() != TYPICAL
        ]
        typical = len(files) < len(settings.dynamics or ())
        if settings.dynamics:
            names = [*(str(file.resolve()) for file in files), *[TYPICAL] * typical]
            document.put(written["dynamics"], names[0] if len(names) == 1 else names)
        elif network.built_in and network.built_in.with_suffix(".dyr").exists():
            files = [network.built_in.with_suffix(".dyr")]
    if not files and not typical and not settings.models:
        beside = path and path.with_suffix(".dyr")
        name = beside.name if beside and beside.exists() else "FILE.dyr"
        cause = f"the case has no dynamic data. Under grid, add dynamics: {name}, or dynamics: {TYPICAL}."
        raise document.error((*key, "case"), cause)
    with document.blaming(*key, "model_files"):
        own = own_models(settings.model_files, folders)
    loads = settings.loads
    if isinstance(loads, str):
        loads = LoadMix(*[LoadShares(**{loads: 1.0})] * 2)
    edits = _edits(reader, settings, written.get("models", key))
    rest = (
        typical,
        edits,
        settings.stand_in,
        own,
        loads.p.shares(),
        loads.q.shares(),
        settings.swing == "torque",
        _ramps_a_load(document.data),
    )

    def initialise() -> InitialConditions:
        records = [
            record
            for file in files
            for record in _remembered(_version(file), partial(read_dynamics, file))
        ]
        try:
            return InitialConditions(flow, DynamicData(records, *rest))
        except (CaseError, ComputationError):
            raise
        except Exception as error:
            if message := own and explain(error):
                raise InputError(message) from error
            raise

    with document.blaming(*key):
        return _remembered(
            (network.version, *map(_version, files), repr(rest)), initialise
        ), settings


def _ramps_a_load(value: Any) -> bool:
    """Looks ahead through the scenario, since such a load needs a model."""
    if isinstance(value, list):
        return any(map(_ramps_a_load, value))
    if not isinstance(value, dict) or is_pandapower(value):
        return False
    keys = {folded(name): item for name, item in value.items()}
    return ("load" in keys and str(keys.get("do")).casefold() == "ramp") or any(
        map(_ramps_a_load, value.values())
    )


def own_models(names: Sequence[str], folders: Sequence[Path]) -> list[Model]:
    found: list[Model] = []
    for name in names:
        models = [
            value
            for value in vars(import_user_module(name, folders)).values()
            if isinstance(value, Model)
        ]
        if not models:
            raise CaseError(f"{name} defines no model. End it with MODEL = Model(...).")
        found += models
    return found


def _edits(reader: Reader, settings: GridSettings, key: Key) -> list[ModelEdit]:
    edits = []
    for element, models in settings.models.items():
        for model, given in models.items():
            here = (*key, element, model)
            parameters = (
                None
                if given is None
                else {k: v for k, v in reader.mapping(given, here).items() if v is not None}
            )
            edits.append(ModelEdit(element, model, parameters, reader.document.place(here)))
    return edits
