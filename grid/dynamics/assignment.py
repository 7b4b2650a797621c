"""Decides which models each element runs, and accounts for every record that is not used."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from grid.case import Case
from grid.dynamics.data import IGNORE, DynamicData, ModelEdit, Shares
from grid.dynamics.library import LOAD_SCOPES, Library, built_in
from grid.dynamics.model import Model, Role, label
from grid.dynamics.placing import ModelInstance, from_fields, from_names
from grid.dynamics.stand_ins import stand_in
from grid.errors import CaseError, counted, listed, suggestion
from grid.formats.dyr import ModelRecord
from grid.formats.text import to_number
from grid.names import ALL, Names

_KINDS = {
    Role.LOAD: "load",
    Role.HVDC: "hvdc",
    Role.TAP: "branch",
    Role.BANK: "bus",
}  # the rest go on "gen"
_NEEDS = {
    Role.EXCITER: Role.MACHINE,
    Role.GOVERNOR: Role.MACHINE,
    Role.STABILISER: Role.EXCITER,
    Role.LIMITER: Role.EXCITER,
    Role.CONVERTER_CONTROL: Role.INVERTER,
    Role.PLANT_CONTROL: Role.CONVERTER_CONTROL,
}
TYPICAL_MODELS = ("GENROU", "SEXS", "TGOV1")


class Element(NamedTuple):
    kind: str
    position: int  # in the case's list of that kind


@dataclass
class Assignment:
    models: dict[Element, dict[Role, ModelInstance]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    typical: set[Element] = field(default_factory=set)
    unknown: dict[str, list[ModelRecord]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)

    def counts(self) -> dict[str, int]:
        names = (placed.model.name for roles in self.models.values() for placed in roles.values())
        return dict(Counter(names).most_common())

    @contextmanager
    def naming_unknown_models(self) -> Iterator[None]:
        """An error in one record also lists the models that are missing, so that one reading shows both."""
        try:
            yield
        except CaseError as error:
            if not self.unknown:
                raise
            raise CaseError(f"{error.cause}\nAlso, {self.unknown_message()}", error.place) from None

    def require_known_models(self) -> None:
        """Refuse records of models that the library lacks."""
        if self.unknown:
            records_of_first = next(iter(self.unknown.values()))
            raise CaseError(self.unknown_message(), records_of_first[0].place)

    def unknown_message(self) -> str:
        found = listed((f"{name} ({len(records)})" for name, records in self.unknown.items()), 40)
        line = ", ".join(f"{name}: {IGNORE}" for name in self.unknown)
        return (
            f"these models are not in the library: {found}. To run without them, add this line under grid:\n"
            f"  stand_in: {{{line}}}\n"
            f"In place of {IGNORE}, a model's name, such as SEXS, stands in with typical data. For a machine, "
            "GENROU keeps the inertia and reactances where the layout of the record is known. A unit whose machine "
            "is ignored becomes a negative load, and controls that depend on an ignored model are left out."
        )


def assign(names: Names, data: DynamicData) -> Assignment:
    assigner = _Assigner(names, data)
    with assigner.result.naming_unknown_models():
        assigner.take_records()
    if data.typical:
        assigner.fill_with_typical()
    for edit in sorted(data.edits, key=lambda edit: edit.element.casefold() != ALL):
        try:
            assigner.take_edit(edit)
        except CaseError as error:
            raise CaseError(error.cause, error.place or edit.place) from None
    assigner.drop_orphans()
    assigner.fill_the_rest()
    return assigner.result


def element_name(case: Case, element: Element) -> str:
    """As in signals and events: `gen.2/1`."""
    kind, position = element
    if kind == "bus":
        return f"bus.{case.buses[position].number}"
    lists = {
        "gen": case.generators,
        "load": case.loads,
        "branch": case.branches,
        "hvdc": case.dc_links,
    }
    return f"{kind}.{lists[kind][position].name}"  # type: ignore[index]


class _Assigner:
    def __init__(self, names: Names, data: DynamicData) -> None:
        self.names, self.case, self.data = names, names.case, data
        self.library = Library(data.own_models)
        self.result = Assignment()
        self.models, self.warn = self.result.models, self.result.warnings.append
        self.generators = {
            (unit.bus, unit.id.casefold()): k for k, unit in enumerate(self.case.generators)
        }
        self.stand_ins = {name.upper(): other for name, other in data.stand_ins.items()}
        self.substituted: Counter[tuple[str, str, str, str]] = (
            Counter()
        )  # by model, stand-in, and how it is told
        self.unused: dict[str, list[ModelRecord]] = defaultdict(list)

    def take_records(self) -> None:
        def precedence(record: ModelRecord) -> int:
            return (
                list(LOAD_SCOPES).index(record.model[-2:])
                if record.model[-2:] in LOAD_SCOPES
                else len(LOAD_SCOPES)
            )

        errors = []
        for record in sorted(self.data.records, key=precedence):
            try:
                self._sort_record(record)
            except CaseError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        for reason, records in self.unused.items():
            self.warn(
                f"Not used: {counted(len(records), 'record')} {reason}, the first at {records[0].place}."
            )
        for (name, substitute, data, remark), count in self.substituted.items():
            self.warn(
                f"{substitute} {data} stands in for {counted(count, 'record')} of {name}{remark}."
            )

    def _sort_record(self, record: ModelRecord) -> None:
        """Use it, let another model stand in for it, or note why it is left out."""
        substitute = self.stand_ins.get(record.model)
        if substitute is None and (found := self.library.find(record.model)):
            self._take_record(record, *found, typical=False)
        elif substitute is None:
            unit = self.generators.get((_whole(record.bus), "".join(record.fields[:1]).casefold()))
            idle = unit is not None and not self.case.generators[unit].in_service
            (
                self.unused["for units that are out of service"]
                if idle
                else self.result.unknown[record.model]
            ).append(record)
        elif substitute.casefold() == IGNORE:
            self.unused[f"of {record.model}, as stand_in asks"].append(record)
        else:
            model, _ = self._known(substitute, record.place)
            self._take_record(
                record, model, record.model[-2:] if record.model[-2:] in LOAD_SCOPES else "BL", True
            )

    def _standing_in(self, record: ModelRecord, model: Model, who: str) -> ModelInstance:
        original = found[0] if (found := self.library.find(record.model)) else None
        placed = stand_in(model, record, original, who)
        data, remark = "with typical data", ""
        if "xd_p" in placed.values:
            data = "with the recorded inertia and reactances"
        elif placed.values:
            data = "with the recorded inertia, and typical reactances,"
        elif model.role is Role.MACHINE and (inertia_s := getattr(model.parameters, "h", None)):
            remark = f", so the inertia is a typical H = {inertia_s:g} s. Give the real one under grid.models"
        self.substituted[record.model, model.name, data, remark] += 1
        return placed

    def _known(self, name: str, place: str) -> tuple[Model, str]:
        if found := self.library.find(name):
            return found
        raise CaseError(
            f'there is no model "{name}". {suggestion(name, self.library.names())}', place
        )

    def _take_record(self, record: ModelRecord, model: Model, scope: str, typical: bool) -> None:
        kind = _KINDS.get(model.role, "gen")
        width = {"branch": 2, "bus": 0, "hvdc": 0}.get(
            kind, 1
        )  # fields that finish naming the element
        address, words = record.fields[:width], record.fields[width:]
        who = (
            f"{record.bus}-{'/'.join(address)}"
            if kind == "branch"
            else "/".join([record.bus, *address])
        )
        placed = (
            self._standing_in(record, model, who)
            if typical
            else from_fields(model, words, who, record.place)
        )
        number, wanted = _whole(record.bus), "".join(address).casefold() or "1"
        if kind == "gen":
            positions = (
                [self.generators[number, wanted]] if (number, wanted) in self.generators else []
            )
            if positions and not self.case.generators[positions[0]].in_service:
                self.unused["for units that are out of service"].append(record)
                return
        elif kind == "load":
            key = LOAD_SCOPES[scope]
            positions = [
                k
                for k, load in enumerate(self.case.loads)
                if load.in_service
                and (not key or getattr(load, key) == number)
                and wanted in ("*", load.id.casefold())
            ]
        else:
            try:
                positions = list(self._positions(kind, who))
            except CaseError:
                positions = []
        if not positions and typical and kind != "gen":
            raise CaseError(
                f"{model.name} is a {model.role.value} model, so it cannot stand in for {record.model}.",
                record.place,
            )
        if not positions:
            self.unused["for elements that the case does not have in service"].append(record)
        for position in positions:
            element = Element(kind, position)
            if kind != "load" and (earlier := self._rival(element, model)):
                self.warn(
                    f"{record.place}: {model.name} of {who} replaces {earlier.model.name} from {earlier.place}."
                )
            self._put(element, placed)

    def _rival(self, element: Element, model: Model) -> ModelInstance | None:
        roles = (
            (Role.MACHINE, Role.INVERTER)
            if model.role in (Role.MACHINE, Role.INVERTER)
            else (model.role,)
        )
        return next(
            (self.models[element][role] for role in roles if role in self.models[element]), None
        )

    def _put(self, element: Element, placed: ModelInstance) -> None:
        if rival := self._rival(element, placed.model):
            del self.models[element][rival.model.role]
        self.models[element][placed.model.role] = placed

    def _positions(self, kind: str, name: str) -> Sequence[int]:
        case, names = self.case, self.names
        if name.casefold() == ALL:
            return {
                "gen": [k for k, unit in enumerate(case.generators) if unit.in_service],
                "load": [
                    k
                    for k, load in enumerate(case.loads)
                    if load.in_service and load.drawn(1.0).real > 0
                ],
                "branch": [
                    k for k, branch in enumerate(case.branches) if branch.tap and all(branch.closed)
                ],
                "bus": [
                    names.index[shunt.bus]
                    for shunt in case.shunts
                    if shunt.control and shunt.control.automatic
                ],
                "hvdc": list(range(len(case.dc_links))),
            }[kind]
        if kind == "branch":
            return [names.branch(name).ends[0].branch]
        if kind == "bus":
            return [names.index[names.bus(name)]]
        return [{"gen": names.generator, "load": names.load, "hvdc": names.dc_link}[kind](name)]

    def fill_with_typical(self) -> None:
        external, swings = [], self.case.swing_buses()
        for position, unit in enumerate(self.case.generators):
            element = Element("gen", position)
            if not (unit.in_service and unit.v_set_pu and unit.rotating) or self._rival(
                element, built_in("GENROU")
            ):
                continue
            if unit.external:
                external.append(unit.name)
                self._put(element, ModelInstance(built_in("GENCLS"), {"h": 0.0}, unit.place))
                continue
            self.result.typical.add(element)
            is_condenser = unit.p_max <= 0 and not unit.p and unit.bus not in swings
            for model in map(built_in, TYPICAL_MODELS):
                if not (is_condenser and model.role is Role.GOVERNOR):
                    self.models[element].setdefault(
                        model.role, ModelInstance(model, {}, unit.place)
                    )
        self.warn(
            f"Typical data, not the real machines', are used for {counted(len(self.result.typical), 'generator')}: "
            f"{', '.join(TYPICAL_MODELS)}."
            + (f" Taken as an infinite bus: {listed(external)}." if external else "")
        )

    def take_edit(self, edit: ModelEdit) -> None:
        model, _ = self._known(edit.model, edit.place)
        kind = _KINDS.get(model.role, "gen")
        elements = [Element(kind, position) for position in self._positions(kind, edit.element)]
        holders = [e for e in elements if (rival := self._rival(e, model)) and rival.model is model]
        if edit.parameters is None:
            if not holders:
                raise CaseError(f"{edit.element} has no {model.name} to remove.")
            for element in holders:
                del self.models[element][model.role]
            return
        given = from_names(model, edit.parameters, edit.element, edit.place)
        for element in holders or elements:
            earlier = self.models[element][model.role].values if holders else {}
            self._put(element, ModelInstance(model, earlier | given.values, edit.place))
        if not holders and (
            rest := [label(n) for n in model.parameters.recorded() if n not in given.values]
        ):
            self.warn(
                f"{edit.place}: {model.name} of {edit.element} takes typical values for {listed(rest)}."
            )

    def drop_orphans(self) -> None:
        orphans = []
        for element, roles in self.models.items():
            for role, needed in _NEEDS.items():
                fieldless = (
                    role is Role.EXCITER and needed in roles and not roles[needed].model.has_field
                )
                if role in roles and (needed not in roles or fieldless):
                    orphans.append(
                        f"{roles.pop(role).model.name} of {element_name(self.case, element)}"
                    )
        if orphans:
            self.warn(
                f"Left out, having no model to act on: {counted(len(orphans), 'control')} ({listed(orphans, 5)})."
            )

    def fill_the_rest(self) -> None:
        units = [
            Element("gen", k) for k, unit in enumerate(self.case.generators) if unit.in_service
        ]
        if bare := [element for element in units if not self.models[element]]:
            names = listed((self.case.generators[element.position].name for element in bare), 5)
            self.warn(
                f"With no dynamic model, taken as negative load: {counted(len(bare), 'running unit')} ({names})."
            )
        if self.data.ramped_loads or (self.data.p_shares, self.data.q_shares) != (
            Shares(),
            Shares(),
        ):
            parts = {"p": self.data.p_shares, "q": self.data.q_shares}
            values = {
                f"{axis}_{part}": share
                for axis in parts
                for part, share in asdict(parts[axis]).items()
            }
            loads = [
                Element("load", k) for k, load in enumerate(self.case.loads) if load.in_service
            ]
            for element in [*loads, *bare]:
                self.models[element].setdefault(
                    Role.LOAD, ModelInstance(built_in("ZIP"), values, self.case.source)
                )
        for position, link in enumerate(self.case.dc_links):
            self.models[Element("hvdc", position)].setdefault(
                Role.HVDC, ModelInstance(built_in("HVDC"), {}, link.place)
            )


def _whole(word: str) -> int:
    number = to_number(word)
    return int(number) if number is not None and number == int(number) else -1
