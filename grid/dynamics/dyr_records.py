"""Puts the models of DYR records on their elements, and accounts for each record that is unused."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from grid.dynamics.data import IGNORE, DynamicData
from grid.dynamics.elements import Assignment, CaseElement, elements_named, kind_of
from grid.dynamics.library import BUS_SCOPE, LOAD_SCOPES, Library, scope_in
from grid.dynamics.model import Model, Role
from grid.dynamics.placing import ModelInstance, from_fields
from grid.dynamics.stand_ins import stand_in
from grid.errors import CaseError, counted
from grid.formats.dyr import ModelRecord
from grid.formats.text import to_number
from grid.names import Names

# For each kind of element, how many fields after a record's first finish naming it.
_NAMING_FIELDS = {"gen": 1, "load": 1, "branch": 2, "bus": 0, "hvdc": 0}
_NO_BUS = -1
_OUT_OF_SERVICE = "for units that are out of service"
_NOT_IN_THE_CASE = "for elements that the case does not have in service"


class _Substitution(NamedTuple):
    """A model that stands in for another, with the words of the warning about it."""

    original: str
    substitute: str
    with_what: str
    remark: str


class RecordSorter:
    """Uses each record, lets another model stand in for it, or notes why it is left out."""

    def __init__(
        self, names: Names, data: DynamicData, library: Library, assignment: Assignment
    ) -> None:
        self._names = names
        self._case = names.case
        self._records = data.records
        self._library = library
        self._assignment = assignment
        self._stand_ins = {name.upper(): other for name, other in data.stand_ins.items()}
        self._generators: dict[tuple[int, str], int] = {}  # positions, by bus and id
        for position, generator in enumerate(self._case.generators):
            self._generators[generator.bus, generator.id.casefold()] = position
        self._substitutions: Counter[_Substitution] = Counter()
        self._unused: dict[str, list[ModelRecord]] = defaultdict(list)  # by the reason

    def take_all(self) -> None:
        """Go through all the records, and only then raise the first error in one."""
        errors = []
        for record in sorted(self._records, key=_precedence):
            try:
                self._sort(record)
            except CaseError as error:
                errors.append(error)
        if errors:
            raise errors[0]

        warnings = self._assignment.warnings
        for reason, records in self._unused.items():
            count = counted(len(records), "record")
            warnings.append(f"Not used: {count} {reason}, the first at {records[0].place}.")
        for (original, substitute, with_what, remark), times in self._substitutions.items():
            count = counted(times, "record")
            warnings.append(
                f"{substitute} {with_what} stands in for {count} of {original}{remark}."
            )

    def _sort(self, record: ModelRecord) -> None:
        substitute = self._stand_ins.get(record.model)
        if substitute is None:
            self._take_as_written(record)
        elif substitute.casefold() == IGNORE:
            self._unused[f"of {record.model}, as stand_in asks"].append(record)
        else:
            model = self._library.require(substitute, record.place)
            scope = scope_in(record.model) or BUS_SCOPE
            self._take(record, model, scope, stands_in=True)

    def _take_as_written(self, record: ModelRecord) -> None:
        found = self._library.find(record.model)
        if found:
            model, scope = found
            self._take(record, model, scope, stands_in=False)
            return
        identifier = "".join(record.fields[:1]).casefold()
        if self._is_out_of_service(_bus_number(record), identifier):
            self._unused[_OUT_OF_SERVICE].append(record)
        else:
            self._assignment.unknown[record.model].append(record)

    def _take(self, record: ModelRecord, model: Model, scope: str, *, stands_in: bool) -> None:
        kind = kind_of(model)
        naming_fields = record.fields[: _NAMING_FIELDS[kind]]
        who = _written_name(kind, record.bus, naming_fields)
        if stands_in:
            instance = self._stand_in(record, model, who)
        else:
            instance = from_fields(model, record.fields[len(naming_fields) :], who, record.place)

        number = _bus_number(record)
        identifier = "".join(naming_fields).casefold() or "1"
        if kind == "gen" and self._is_out_of_service(number, identifier):
            if not self._case.generators[self._generators[number, identifier]].prior_outage:
                self._unused[_OUT_OF_SERVICE].append(record)
            return
        if kind == "gen":
            elements = self._generator_with(number, identifier)
        elif kind == "load":
            elements = self._loads_with(scope, number, identifier)
        else:
            elements = self._named_if_any(kind, who)

        if not elements and stands_in and kind != "gen":
            raise CaseError(
                f"{model.name} is a {model.role.value} model, so it cannot stand in for "
                f"{record.model}.",
                record.place,
            )
        if not elements:
            self._unused[_NOT_IN_THE_CASE].append(record)
        for element in elements:
            self._put(element, instance, who)

    def _put(self, element: CaseElement, instance: ModelInstance, who: str) -> None:
        earlier = self._assignment.occupant(element, instance.model.role)
        # A load's record is meant to replace one of a wider scope.
        if earlier and element.kind != "load":
            self._assignment.warnings.append(
                f"{instance.place}: {instance.model.name} of {who} replaces "
                f"{earlier.model.name} from {earlier.place}."
            )
        self._assignment.put(element, instance)

    def _stand_in(self, record: ModelRecord, model: Model, who: str) -> ModelInstance:
        found = self._library.find(record.model)
        original = found[0] if found else None
        instance = stand_in(model, record, original, who)

        with_what = "with typical data"
        remark = ""
        typical_inertia_s = getattr(model.parameters, "h", None)
        if "xd_p" in instance.values:
            with_what = "with the recorded inertia and reactances"
        elif instance.values:
            with_what = "with the recorded inertia, and typical reactances,"
        elif model.role is Role.MACHINE and typical_inertia_s:
            remark = (
                f", so the inertia is a typical H = {typical_inertia_s:g} s. "
                "Give the real one under grid.models"
            )
        self._substitutions[_Substitution(record.model, model.name, with_what, remark)] += 1
        return instance

    def _is_out_of_service(self, bus: int, identifier: str) -> bool:
        """Whether the case has such a generator, and has it switched off."""
        position = self._generators.get((bus, identifier))
        return position is not None and not self._case.generators[position].in_service

    def _generator_with(self, bus: int, identifier: str) -> list[CaseElement]:
        position = self._generators.get((bus, identifier))
        return [] if position is None else [CaseElement("gen", position)]

    def _loads_with(self, scope: str, number: int, identifier: str) -> list[CaseElement]:
        """The loads with an id at a bus, or in an area or a zone, or of an owner, or anywhere."""
        attribute = LOAD_SCOPES[scope]
        loads = []
        for position, load in enumerate(self._case.loads):
            is_within = attribute is None or getattr(load, attribute) == number
            if is_within and load.in_service and identifier in ("*", load.id.casefold()):
                loads.append(CaseElement("load", position))
        return loads

    def _named_if_any(self, kind: str, name: str) -> list[CaseElement]:
        try:
            return elements_named(self._names, kind, name)
        except CaseError:
            return []


def _precedence(record: ModelRecord) -> int:
    """Records of loads go from the widest scope to the narrowest, and all others follow."""
    scope = scope_in(record.model)
    return list(LOAD_SCOPES).index(scope) if scope else len(LOAD_SCOPES)


def _written_name(kind: str, first_field: str, naming_fields: Sequence[str]) -> str:
    """A record's element, as a scenario would write it."""
    if kind == "branch":
        return f"{first_field}-{'/'.join(naming_fields)}"
    return "/".join([first_field, *naming_fields])


def _bus_number(record: ModelRecord) -> int:
    number = to_number(record.bus)
    if number is None or number != int(number):
        return _NO_BUS
    return int(number)
