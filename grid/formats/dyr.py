"""PSS/E DYR files: records of a bus, a model name and fields, each ended by `/`."""

from dataclasses import dataclass

from grid.errors import CaseError
from grid.formats.fields import split_fields
from grid.formats.text import to_number

# Revision 33 has these library models as user's models, whose fields start with six numbers for PSS/E's own books.
_ONCE_USER_MODELS = {
    "REGCAU1": "REGCA1",
    "REECAU1": "REECA1",
    "REECBU1": "REECB1",
    "REPCAU1": "REPCA1",
}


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
        found, ended = split_fields(line, gaps=False)
        if not fields:
            if _is_prose(line, found):
                continue
            start = number
        fields += found
        if ended and fields:
            records.append(_record(fields, f"{source}:{start}"))
            fields = []
    if fields:
        raise CaseError(
            "the last record has no closing /. The file may be cut short: export it again.",
            f"{source}:{start}",
        )
    return records


def _is_prose(line: str, found: list[str]) -> bool:
    """A record starts with a bus number, or a name in quotes. After its model come an id and numbers."""
    if not found or line.lstrip().startswith(("'", '"')):
        return not found
    words = [word for word in found[2:4] if len(word) > 2 and to_number(word) is None]
    return to_number(found[0]) is None or (bool(words) and not any(mark in line for mark in "'\"/"))


def _record(fields: list[str], place: str) -> ModelRecord:
    if len(fields) < 2 or not fields[1] or to_number(fields[1]) is not None:
        raise CaseError(
            f'expected a bus number and a model name, found "{" ".join(fields[:3])[:60]}". '
            "The record before it may end with a / too early.",
            place,
        )
    bus, model, *rest = fields
    if model.upper().startswith(
        "USR"
    ):  # a user's model, whose own name follows whatever identifies its element
        model = next(
            (word for word in rest[:4] if len(word) > 2 and to_number(word) is None), model
        )
        rest = [word for word in rest if word != model]
        if model.upper() in _ONCE_USER_MODELS:
            model, rest = _ONCE_USER_MODELS[model.upper()], rest[:1] + rest[7:]
    return ModelRecord(bus, model.upper(), tuple(rest), place)
