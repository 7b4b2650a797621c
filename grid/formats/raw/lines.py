"""The lines and switching devices of a RAW file."""

from grid.case import Branch, Case
from grid.formats.fields import Row
from grid.formats.raw.sections import RawData


def read_lines(case: Case, raw: RawData) -> None:
    """Add the lines to the case, and then the switching devices."""
    rating_sets = {row.text("NAME").upper(): row for row in raw.rows("rating set")}
    for section in ("branch", "switching device"):
        for row in raw.rows(section):
            # From revision 36 a device may name a set of ratings, in place of giving its own.
            ratings = rating_sets.get(row.text("RATINGS").upper(), row)
            case.branches.append(_line(row, ratings))
            if section == "branch" and raw.revision >= 36:
                _refuse_a_bypass(row)


def _line(row: Row, ratings: Row) -> Branch:
    """Make a branch, which in revision 23 is a transformer if it has a ratio or an angle."""
    closed = row.integer("ST", 1) != 0
    ratio = row.number("RATIO", 0.0)
    shift_deg = row.number("ANGLE", 0.0)
    return Branch(
        from_bus=abs(row.integer("I")),
        to_bus=abs(row.integer("J")),  # a minus sign marks the metered end
        circuit=row.identifier("CKT"),
        z=complex(row.number("R", 0.0), row.number("X")),
        b=row.number("B", 0.0),
        ratio=ratio or 1.0,
        shift_deg=shift_deg,
        transformer=bool(ratio or shift_deg),
        y_from=row.pair("GI", "BI"),
        y_to=row.pair("GJ", "BJ"),
        rating_mva=ratings.number("RATE1", 0.0),
        emergency_mva=ratings.number("RATE2", 0.0),
        rate_b_mva=ratings.number("RATE2", 0.0),
        rate_c_mva=ratings.number("RATE3", 0.0),
        closed=(closed, closed),
        place=row.place,
    )


def _refuse_a_bypass(row: Row) -> None:
    """Refuse a line on which the flag that some writers of revision 36 add is set.

    That flag stands between the status and the metered end. It is known by what follows it: a
    metered end of 1 or 2, and a length with a decimal point.
    """
    after_status = row.fields[row.columns["ST"] + 1 :]
    if len(after_status) < 3:
        return
    flag, metered_end, length = after_status[:3]
    if flag == "1" and metered_end in ("1", "2") and "." in length:
        raise row.error(
            "the flag after the status is set, which is not modelled. "
            "For a bypass, set X to 0 instead."
        )
