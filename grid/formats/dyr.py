"""PSS/E DYR files: records of a bus, a model name and fields, each ended by `/`."""

from dataclasses import dataclass

from grid.errors import CaseError
from grid.formats.fields import split_fields
from grid.formats.text import to_number

_USER_RECORDS = ("USRMDL", "USRLOD", "USRBUS", "USRREL", "USRMSC", "USRDCL", "USRSWS", "USRFCT", "USRBRN")


@dataclass(frozen=True, slots=True)
class ModelRecord:
    """One model on one element, as written. What the fields mean is the model's affair."""

    bus: str
    model: str
    fields: tuple[str, ...]
    place: str


def parse_dyr(text: str, source: str) -> list[ModelRecord]:
    records = []
    fields: list[str] = []
    start = 0
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(("//", "#", "!", "%", "@")):
            continue
        found, ended = split_fields(line)
        if not fields:
            if _is_prose(found):
                continue
            start = number
        fields += [word for word in found if word or (fields and len(fields) < 3)]
        if ended and fields:
            records.append(_record(fields, f"{source}:{start}"))
            fields = []
    if fields:
        raise CaseError(
            "the last record has no closing /. The file may be cut short: export it again.",
            f"{source}:{start}",
        )
    return records


def _is_prose(found: list[str]) -> bool:
    """A remark between records has words, and no number where a bus or a parameter would stand."""
    numeric = [to_number(word) is not None for word in found[:4]]
    numbered_heading = len(found) > 1 and found[0].isalpha() and numeric[1]  # such as "Generator 30"
    return numbered_heading or not any(numeric[:1] + numeric[2:])


def _record(fields: list[str], place: str) -> ModelRecord:
    if len(fields) < 2 or not fields[1] or to_number(fields[1]) is not None:
        raise CaseError(
            f'expected a bus number and a model name, found "{" ".join(fields[:3])[:60]}". '
            "The record before it may end with a / too early.",
            place,
        )
    bus, model, *rest = fields
    if model.upper() in _USER_RECORDS and len(rest) > 1:
        model, rest = rest[1], [rest[0], *rest[2:]]
    return ModelRecord(bus, model.upper(), tuple(rest), place)
