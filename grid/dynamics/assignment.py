"""Decides which models each element runs: from DYR records, typical data and a scenario's edits."""

from dataclasses import asdict

from grid.case import Case
from grid.dynamics.data import DynamicData, ModelEdit, Shares
from grid.dynamics.dyr_records import RecordSorter
from grid.dynamics.elements import (
    Assignment,
    CaseElement,
    element_name,
    elements_named,
    is_on_prior_outage,
    kind_of,
)
from grid.dynamics.library import Library, built_in
from grid.dynamics.model import Role, label
from grid.dynamics.placing import ModelInstance, from_names
from grid.errors import CaseError, counted, listed
from grid.names import ALL, Names

TYPICAL_MODELS = ("GENROU", "SEXS", "TGOV1")

# What each control acts on. One that others act on comes before them, so that they go with it.
_ACTS_ON = {
    Role.EXCITER: Role.MACHINE,
    Role.GOVERNOR: Role.MACHINE,
    Role.STABILISER: Role.EXCITER,
    Role.LIMITER: Role.EXCITER,
    Role.CONVERTER_CONTROL: Role.INVERTER,
    Role.PLANT_CONTROL: Role.CONVERTER_CONTROL,
}


def assign(names: Names, data: DynamicData) -> Assignment:
    """Give each element of a case its models. Records of unknown models are left to the caller."""
    case = names.case
    library = Library(data.own_models)
    assignment = Assignment()

    with assignment.naming_unknown_models():
        RecordSorter(names, data, library, assignment).take_all()
    if data.typical:
        _fill_with_typical(assignment, case)
    # Edits of all elements come first, so that those of one element prevail.
    for edit in sorted(data.edits, key=lambda edit: edit.element.casefold() != ALL):
        try:
            _apply_edit(assignment, edit, names, library)
        except CaseError as error:
            raise CaseError(error.cause, error.place or edit.place) from None

    _drop_idle_controls(assignment, case)
    _give_loads_their_shares(assignment, case, data)
    for position, link in enumerate(case.dc_links):
        default = ModelInstance(built_in("HVDC"), {}, link.place)
        assignment.models[CaseElement("hvdc", position)].setdefault(Role.HVDC, default)
    return assignment


def _fill_with_typical(assignment: Assignment, case: Case) -> None:
    """Give typical models to the rotating generators that hold a voltage and have no machine."""
    swing_buses = case.swing_buses()
    infinite_buses = []
    for position, generator in enumerate(case.generators):
        element = CaseElement("gen", position)
        if not (generator.in_service and generator.v_set_pu and generator.rotating):
            continue
        if assignment.occupant(element, Role.MACHINE):
            continue
        if generator.external:
            infinite_buses.append(generator.name)
            assignment.put(element, ModelInstance(built_in("GENCLS"), {"h": 0.0}, generator.place))
            continue

        assignment.typical.add(element)
        gives_no_power = generator.p_max <= 0 and not generator.p
        is_condenser = gives_no_power and generator.bus not in swing_buses
        for model in map(built_in, TYPICAL_MODELS):
            if is_condenser and model.role is Role.GOVERNOR:
                continue
            instance = ModelInstance(model, {}, generator.place)
            assignment.models[element].setdefault(model.role, instance)

    count = counted(len(assignment.typical), "generator")
    models = ", ".join(TYPICAL_MODELS)
    warning = f"Typical data, not the real machines', are used for {count}: {models}."
    if infinite_buses:
        warning += f" Taken as an infinite bus: {listed(infinite_buses)}."
    assignment.warnings.append(warning)


def _apply_edit(assignment: Assignment, edit: ModelEdit, names: Names, library: Library) -> None:
    """Change or remove a model on the elements that have it; or if none has, add it to all."""
    model = library.require(edit.model, edit.place)
    elements = elements_named(names, kind_of(model), edit.element)
    if elements and is_on_prior_outage(names.case, elements[0]):
        return
    holders = []
    for element in elements:
        occupant = assignment.occupant(element, model.role)
        if occupant and occupant.model is model:
            holders.append(element)

    if edit.parameters is None:
        if not holders:
            raise CaseError(f"{edit.element} has no {model.name} to remove.")
        for element in holders:
            del assignment.models[element][model.role]
        return

    given = from_names(model, edit.parameters, edit.element, edit.place).values
    if holders:
        for element in holders:
            earlier = assignment.models[element][model.role].values
            assignment.put(element, ModelInstance(model, earlier | given, edit.place))
        return

    for element in elements:
        assignment.put(element, ModelInstance(model, given, edit.place))
    not_given = [label(name) for name in model.parameters.recorded() if name not in given]
    if not_given:
        assignment.warnings.append(
            f"{edit.place}: {model.name} of {edit.element} takes typical values for "
            f"{listed(not_given)}."
        )


def _drop_idle_controls(assignment: Assignment, case: Case) -> None:
    dropped = []
    for element, models in assignment.models.items():
        for role in _ACTS_ON:
            if role in models and not _has_something_to_act_on(role, models):
                control = models.pop(role)
                dropped.append(f"{control.model.name} of {element_name(case, element)}")
    if dropped:
        count = counted(len(dropped), "control")
        assignment.warnings.append(
            f"Left out, having no model to act on: {count} ({listed(dropped, 5)})."
        )


def _has_something_to_act_on(role: Role, models: dict[Role, ModelInstance]) -> bool:
    controlled = models.get(_ACTS_ON[role])
    if controlled is None:
        return False
    return role is not Role.EXCITER or controlled.model.has_field


def _give_loads_their_shares(assignment: Assignment, case: Case, data: DynamicData) -> None:
    """Give ZIP to the loads with no model, unless a constant impedance serves, which needs none.

    A generator with no model counts as a negative load.
    """
    negative_loads = []
    for position, generator in enumerate(case.generators):
        element = CaseElement("gen", position)
        if generator.in_service and not assignment.models[element]:
            negative_loads.append(element)
    if negative_loads:
        count = counted(len(negative_loads), "running unit")
        names = [case.generators[element.position].name for element in negative_loads]
        assignment.warnings.append(
            f"With no dynamic model, taken as negative load: {count} ({listed(names, 5)})."
        )

    are_impedances = data.p_shares == data.q_shares == Shares()
    if are_impedances and not data.ramped_loads:
        return
    values: dict[str, float | str] = {}
    for axis, shares in (("p", data.p_shares), ("q", data.q_shares)):
        for part, share in asdict(shares).items():
            values[f"{axis}_{part}"] = share
    zip_load = ModelInstance(built_in("ZIP"), values, case.source)
    loads = [CaseElement("load", k) for k, load in enumerate(case.loads) if load.in_service]
    for element in loads + negative_loads:
        assignment.models[element].setdefault(Role.LOAD, zip_load)
