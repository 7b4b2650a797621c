"""What a model that stands in for a machine keeps of that machine's record."""

from grid.dynamics.model import Model, Role
from grid.dynamics.placing import ModelInstance, from_fields, from_names
from grid.formats.dyr import ModelRecord
from grid.formats.text import to_number

# The fields of machine records that the library may have no model for, under the names that its
# own machines use.
_TYPE_J = "td0_p td0_pp tq0_p tq0_pp h d xd xq xd_p xq_p xd_pp xq_pp xl s10 s12"
LAYOUTS = {
    "GENTPJ1": f"{_TYPE_J} kis",
    "GENQEC": f"saturation_function {_TYPE_J} kw",
    "GENDCO": "td0_p td0_pp tq0_p tq0_pp h d xd xq xd_p xq_p xd_pp xl s10 s12 ta",
    "GENTRA": "td0_p h d xd xq xd_p s10 s12 acceleration",
}
SUBTRANSIENT_SHARE = 0.75  # of the transient reactance, where the record has no subtransient one
LEAKAGE_SHARE = 0.65  # of the subtransient reactance


def stand_in(model: Model, record: ModelRecord, original: Model | None, who: str) -> ModelInstance:
    """Give `model` what it can use of a machine's record whose layout is known; else typical data.

    `original` is the record's own model, if the library has that.
    """
    given = {}
    if model.role is Role.MACHINE:
        given = _recorded(record, original, who)
    # Without inertia the record is of an infinite bus, which only GENCLS can be.
    if not given.get("h") and model.name != "GENCLS":
        given = {}
    known = set(model.parameters.settable().values())
    kept = {name: value for name, value in _completed(given).items() if name in known}
    return from_names(model, kept, who, record.place)


def _recorded(record: ModelRecord, original: Model | None, who: str) -> dict[str, float]:
    """The numbers of a machine's record by name, or none if they cannot be told apart."""
    words = record.fields[1:]  # after the generator's id
    if original is not None:
        if original.role is not Role.MACHINE:
            return {}
        values = from_fields(original, words, who, record.place).values
        return {name: value for name, value in values.items() if not isinstance(value, str)}

    names = LAYOUTS.get(record.model, "").split()
    numbers = [number for number in map(to_number, words) if number is not None]
    if not len(names) == len(words) == len(numbers):
        return {}
    return dict(zip(names, numbers, strict=True))


def _completed(given: dict[str, float]) -> dict[str, float]:
    """The windings that the record lacks must not contradict those that it has."""
    values = dict(given)
    has_salient_poles = "xq" in values and not values.get("tq0_p")
    if has_salient_poles:  # so there is no transient winding on the q axis
        values.pop("tq0_p", None)
        values["xq_p"] = values["xq"]
    if "xd_p" in values:
        values.setdefault("xd_pp", SUBTRANSIENT_SHARE * values["xd_p"])
        values.setdefault("xl", LEAKAGE_SHARE * values["xd_pp"])
    return values
