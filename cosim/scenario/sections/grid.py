"""The `grid` section as a whole: the case with its dynamic models, initialised for a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scenario.cache import cached, file_version
from cosim.scenario.document import Document, is_pandapower
from cosim.scenario.files import locate
from cosim.scenario.parsing import Key, folded, keys_by_name
from cosim.scenario.reader import Reader
from cosim.scenario.sections.case import EditedCase, read_edited_case
from cosim.scenario.sections.grid_settings import TYPICAL, GridSettings
from cosim.scenario.sources import note_dynamics
from cosim.scenario.user_code import import_user_module
from cosim.scenario.user_errors import explain
from grid import CaseError, ComputationError, read_dynamics
from grid.dynamics.data import DynamicData, ModelEdit
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.model import Model
from grid.powerflow import PowerFlow


def read_grid(
    reader: Reader, section: Any, key: Key, folders: Sequence[Path]
) -> tuple[InitialConditions, EditedCase]:
    """Read the `grid` section, solve its power flow, and initialise its models.

    `folders` are where the files of the user's own models are sought.
    """
    document = reader.document
    edited = read_edited_case(reader, section, key).as_asked()
    settings = edited.settings
    edited.require_convergence()
    flow = edited.solved()

    written = keys_by_name(section, key)
    with document.blaming(*key, "dynamics"):
        if settings.dynamics:
            files, typical = _named_dynamics(document, settings.dynamics, written["dynamics"])
        else:
            files = _built_in_dynamics(edited)
            typical = False
    if not (files or typical or settings.models):
        raise document.error((*key, "case"), _no_dynamics(edited))
    note_dynamics(files, typical, built_in=not settings.dynamics)
    with document.blaming(*key, "model_files"):
        users_models = own_models(settings.model_files, folders)

    loads = settings.load_mix()
    options = DynamicData(
        typical=typical,
        edits=_model_edits(reader, settings, written.get("models", key)),
        stand_ins=settings.stand_in,
        own_models=users_models,
        p_shares=loads.p.shares(),
        q_shares=loads.q.shares(),
        by_torque=settings.swing == "torque",
        ramped_loads=_ramps_a_load(document.data),
    )
    with document.blaming(*key):
        version = (edited.version, *map(file_version, files), repr(options))
        start = cached(version, partial(_initialise, flow, files, options))
    return start, edited


def has_dynamics(edited: EditedCase) -> bool:
    """Say whether a scenario gives its case any dynamic models, or the case comes with some."""
    return bool(edited.settings.dynamics or edited.settings.models or _built_in_dynamics(edited))


def own_models(names: Sequence[str], folders: Sequence[Path]) -> list[Model]:
    """Import a user's model files, and return the models that they define."""
    models: list[Model] = []
    for name in names:
        module = import_user_module(name, folders)
        defined = [value for value in vars(module).values() if isinstance(value, Model)]
        if not defined:
            raise CaseError(f"{name} defines no model. End it with MODEL = Model(...).")
        models += defined
    return models


def _named_dynamics(document: Document, names: Sequence[str], key: Key) -> tuple[list[Path], bool]:
    """Find the DYR files under `dynamics`, and tell whether `typical` stands among them."""
    files = []
    typical = False
    for name in names:
        if name.casefold() == TYPICAL:
            typical = True
        else:
            files.append(locate(name, document.folder))

    as_run = [str(file.resolve()) for file in files]
    if typical:
        as_run.append(TYPICAL)
    document.put(key, as_run[0] if len(as_run) == 1 else as_run)
    return files, typical


def _built_in_dynamics(edited: EditedCase) -> list[Path]:
    if edited.built_in:
        file = edited.built_in.with_suffix(".dyr")
        if file.exists():
            return [file]
    return []


def _no_dynamics(edited: EditedCase) -> str:
    """Word the error for a case without dynamic data, naming any DYR file that lies beside it."""
    name = "FILE.dyr"
    if edited.path:
        beside = edited.path.with_suffix(".dyr")
        if beside.exists():
            name = beside.name
    return (
        f"the case has no dynamic data. Under grid, add dynamics: {name}, or dynamics: {TYPICAL}."
    )


def _model_edits(reader: Reader, settings: GridSettings, key: Key) -> list[ModelEdit]:
    edits = []
    for element, models in settings.models.items():
        for model, given in models.items():
            here = (*key, element, model)
            parameters = None  # which removes the model
            if given is not None:
                stated = reader.mapping(given, here)
                parameters = {name: value for name, value in stated.items() if value is not None}
            edits.append(ModelEdit(element, model, parameters, reader.document.place(here)))
    return edits


def _ramps_a_load(value: Any) -> bool:
    """Look ahead through the scenario's data for a ramp of a load, which then needs a model."""
    if isinstance(value, list):
        return any(map(_ramps_a_load, value))
    if not isinstance(value, dict) or is_pandapower(value):
        return False
    keys = {folded(name): item for name, item in value.items()}
    if "load" in keys and str(keys.get("do")).casefold() == "ramp":
        return True
    return any(map(_ramps_a_load, value.values()))


def _initialise(flow: PowerFlow, files: Sequence[Path], options: DynamicData) -> InitialConditions:
    records = []
    for file in files:
        records += cached(file_version(file), partial(read_dynamics, file))
    try:
        return InitialConditions(flow, replace(options, records=records))
    except (CaseError, ComputationError):
        raise
    except Exception as error:
        # An error that passed through a user's own model is bad input, and any other is a bug.
        if options.own_models and explain(error):
            raise InputError(explain(error)) from error
        raise
