"""Reads PSS/E DYR files. A record has a bus, a model's name and fields, and ends with a `/`."""

from dataclasses import dataclass

from grid.errors import CaseError
from grid.formats.fields import split_fields
from grid.formats.text import to_number

_COMMENT_MARKS = ("//", "#", "!", "%", "@")
_LONGEST_ID = 2  # characters, so a longer word is a name

# Revision 33 has these library models as user's models.
_LIBRARY_NAMES = {
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REPCAU1": "REPCA1",
}
# After its id, a user's model has this many numbers that only PSS/E itself needs.
_BOOKKEEPING_FIELDS = 6
# A user's model gives its own name among this many fields, after those that identify its element.
_NAME_WITHIN_FIELDS = 4


@dataclass(frozen=True, slots=True)
class ModelRecord:
    """One model on one element, as it is written. The model decides what the fields mean."""

    bus: str
    model: str
    fields: tuple[str, ...]
    place: str


def parse_dyr(text: str, source: str) -> list[ModelRecord]:
    """Read the records of a DYR file. One may span lines, and remarks may stand between them."""
    records = []
    fields: list[str] = []
    place = source
    for line_number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(_COMMENT_MARKS):
            continue
        line_fields, ended = split_fields(line, gaps=False)
        if not fields:
            if not _starts_a_record(line, line_fields):
                continue
            place = f"{source}:{line_number}"
        fields += line_fields
        if ended:
            records.append(_record(fields, place))
            fields = []
    if fields:
        cause = "the last record has no closing /. The file may be cut short: export it again."
        raise CaseError(cause, place)
    return records


def _starts_a_record(line: str, fields: list[str]) -> bool:
    """Tell the first line of a record from a remark.

    A record starts with a name in quotes, or with a bus number. A remark may start with a number
    too, but then it has words where a record has an id and numbers, and no quote or slash.
    """
    if not fields:
        return False
    if line.lstrip().startswith(("'", '"')):
        return True
    if to_number(fields[0]) is None:
        return False
    if "'" in line or '"' in line or "/" in line:
        return True
    after_model = fields[2:4]
    return not any(map(_is_name, after_model))


def _is_name(word: str) -> bool:
    return len(word) > _LONGEST_ID and to_number(word) is None


def _record(fields: list[str], place: str) -> ModelRecord:
    if len(fields) < 2 or not fields[1] or to_number(fields[1]) is not None:
        start = " ".join(fields[:3])
        raise CaseError(
            f'expected a bus number and a model name, found "{start[:60]}". '
            "The record before it may end with a / too early.",
            place,
        )
    bus, model, *rest = fields
    if model.upper().startswith("USR"):
        model, rest = _unwrap_user_model(model, rest)
    return ModelRecord(bus, model.upper(), tuple(rest), place)


def _unwrap_user_model(wrapper: str, fields: list[str]) -> tuple[str, list[str]]:
    """Return the name and the fields of the model within a record such as `USRMDL`."""
    names = filter(_is_name, fields[:_NAME_WITHIN_FIELDS])
    model = next(names, wrapper)
    fields = [word for word in fields if word != model]
    library_name = _LIBRARY_NAMES.get(model.upper())
    if library_name is None:
        return model, fields
    identifier = fields[:1]
    parameters = fields[1 + _BOOKKEEPING_FIELDS :]
    return library_name, identifier + parameters
