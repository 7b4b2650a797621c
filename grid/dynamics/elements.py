"""The elements of a case that carry dynamic models, and which models each one has."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from grid.case import Case
from grid.dynamics.data import IGNORE
from grid.dynamics.model import Model, Role
from grid.dynamics.placing import ModelInstance
from grid.errors import CaseError, listed
from grid.formats.dyr import ModelRecord
from grid.names import ALL, Names

# Models in other roles go on generators.
_KINDS = {Role.LOAD: "load", Role.HVDC: "hvdc", Role.TAP: "branch", Role.BANK: "bus"}
# A generator is one or the other.
_GENERATOR_ROLES = (Role.MACHINE, Role.INVERTER)
MOST_UNKNOWN_LISTED = 40


class CaseElement(NamedTuple):
    """A generator, load, branch, bus or link of a case."""

    kind: str  # as signals begin
    position: int  # in the case's list of that kind


def kind_of(model: Model) -> str:
    """The kind of element that a model goes on."""
    return _KINDS.get(model.role, "gen")


def element_name(case: Case, element: CaseElement) -> str:
    """An element's name as in signals and events: `gen.2/1`."""
    kind, position = element
    match kind:
        case "bus":
            name = str(case.buses[position].number)
        case "gen":
            name = case.generators[position].name
        case "load":
            name = case.loads[position].name
        case "branch":
            name = case.branches[position].name
        case _:
            name = case.dc_links[position].name
    return f"{kind}.{name}"


def is_on_prior_outage(case: Case, element: CaseElement) -> bool:
    """Whether it is a generator or load that is out at this operating point, and runs no model."""
    if element.kind == "gen":
        return case.generators[element.position].prior_outage
    return element.kind == "load" and case.loads[element.position].prior_outage


def elements_named(names: Names, kind: str, name: str) -> list[CaseElement]:
    """The element of a kind that has a name; or for `all`, each that can take a model."""
    if name.casefold() == ALL:
        return [CaseElement(kind, position) for position in _all_positions(names, kind)]
    match kind:
        case "bus":
            position = names.index[names.bus(name)]
        case "gen":
            position = names.generator(name)
        case "load":
            position = names.load(name)
        case "branch":
            position = names.branch(name).ends[0].branch
        case _:
            position = names.dc_link(name)
    return [CaseElement(kind, position)]


def _all_positions(names: Names, kind: str) -> Iterator[int]:
    case = names.case
    if kind == "gen":
        for position, generator in enumerate(case.generators):
            if generator.in_service:
                yield position
    elif kind == "load":
        for position, load in enumerate(case.loads):
            if load.in_service and load.drawn(1.0).real > 0:
                yield position
    elif kind == "branch":
        for position, branch in enumerate(case.branches):
            if branch.tap and all(branch.closed):
                yield position
    elif kind == "bus":
        for shunt in case.shunts:
            if shunt.control and shunt.control.automatic:
                yield names.index[shunt.bus]
    else:
        yield from range(len(case.dc_links))


@dataclass
class Assignment:
    """The models that each element runs, and what became of the records that none does."""

    models: dict[CaseElement, dict[Role, ModelInstance]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    typical: set[CaseElement] = field(default_factory=set)  # generators with typical machines
    # The records of each model that the library lacks.
    unknown: dict[str, list[ModelRecord]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)

    def occupant(self, element: CaseElement, role: Role) -> ModelInstance | None:
        """The model that one in this role would replace on an element."""
        models = self.models[element]
        if role in _GENERATOR_ROLES:
            return models.get(Role.MACHINE) or models.get(Role.INVERTER)
        return models.get(role)

    def put(self, element: CaseElement, instance: ModelInstance) -> None:
        """Give an element a model, in place of any that has its role."""
        role = instance.model.role
        replaced = self.occupant(element, role)
        if replaced:
            del self.models[element][replaced.model.role]
        self.models[element][role] = instance

    def counts(self) -> dict[str, int]:
        """How many elements run each model, the commonest first."""
        counts: Counter[str] = Counter()
        for models in self.models.values():
            for instance in models.values():
                counts[instance.model.name] += 1
        return dict(counts.most_common())

    @contextmanager
    def naming_unknown_models(self) -> Iterator[None]:
        """Have an error in one record list the missing models too, so that one run shows both."""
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
        """Say which models the library lacks, and how to run without them."""
        with_counts = [f"{name} ({len(records)})" for name, records in self.unknown.items()]
        stand_ins = ", ".join(f"{name}: {IGNORE}" for name in self.unknown)
        return (
            f"these models are not in the library: {listed(with_counts, MOST_UNKNOWN_LISTED)}. "
            "To run without them, add this line under grid:\n"
            f"  stand_in: {{{stand_ins}}}\n"
            f"In place of {IGNORE}, a model's name, such as SEXS, stands in with typical data. "
            "For a machine, GENROU keeps the inertia and reactances where the layout of the "
            "record is known. A unit whose machine is ignored becomes a negative load, and "
            "controls that depend on an ignored model are left out."
        )
