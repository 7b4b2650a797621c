"""PSS/E's contingency, subsystem and monitored element files, and tables of contingencies."""

import csv
import re
from contextlib import suppress
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.analyses.contingency_lists.psse.con import ConReader
from cosim.analyses.contingency_lists.psse.mon import MonReader
from cosim.analyses.contingency_lists.psse.statements import Elements
from cosim.analyses.contingency_lists.psse.subsystems import Subsystems
from cosim.analyses.contingency_lists.tables import read_table_list
from cosim.errors import InputError, translated
from grid.names import Names
from tests.support import raw_case


def three_windings(i, j, k):
    return f"{i},{j},{k},'1',1,1,1\n0,0.1,100,0,0.1,100,0,0.1,100\n1\n1\n1"


# Area 1 has the buses 1 to 3, and area 2 the rest. The line 1-3 is open.
NAMES = Names(
    raw_case(
        bus="""1,'NORTH',500,3,1,1,1
            2,'MID',500,1,1,1,2
            3,'MID',230,1,1,2,2
            4,"O'HARE",230,2,2,2,1
            5,'SOUTH END 12',13.8,1,2,3,1""",
        load="3,'1',1,1,1,50,10\n3,'B',1,1,1,20,5",
        fixed_shunt="3,'1',1,0,30",
        generator="1,'1',0,0,99,-99,1.0\n4,'1',10,0,99,-99,1.0\n4,'2',10,0,99,-99,1.0",
        branch="""1,2,'1',0,0.1,0,100
            1,2,'2',0,0.1,0,100
            2,3,'1',0,0.1
            3,4,'A',0,0.1
            1,3,'1',0,0.1,0,0,0,0,0,0,0,0,0""",
        transformer=three_windings(3, 4, 5),
        switched_shunt="3,1,0,1,1.05,0.95,0,100,'',20,2,10",
    )
)
SUBSYSTEMS = """
SUBSYSTEM 'ONE' AREA 1 END
SYSTEM two
  AREAS 1 2
  KVRANGE 200 300
END
SUBSYSTEM joined
  BUS 5
  JOIN 'high'
    KV 500
    OWNER 2
  END
  JOIN
    AREA 2
    ZONE 2
  END
END
END
"""
STATEMENTS = [
    ("OPEN LINE FROM BUS 1 TO BUS 2 CIRCUIT 2", "open", ["1-2/2"]),
    ("TRIP BRANCH FROM BUS 2 TO BUS 1", "open", ["2-1/1"]),
    ("DISCONNECT BRANCH FROM BUS 3 TO BUS 4", "open", ["3-4/A"]),
    ("OPEN LINE FROM BUS 'MID 230.00' TO BUS \"O'HARE\" CKT 'a'", "open", ["3-4/A"]),
    ("OPEN BRANCH FROM BUS 4 TO BUS 3 TO BUS 5 CKT 1", "open", ["4-3-5/1"]),
    ("DISCONNECT THREEWINDING AT BUS 5 TO BUS 3 TO BUS 4", "open", ["5-3-4/1 at 5"]),
    ("DISCONNECT BUS 'SOUTH END 1213.800'", "open", ["5"]),
    ("CLOSE LINE FROM BUS 1 TO BUS 3", "close", ["1-3/1"]),
    ("REMOVE MACHINE 2 FROM BUS 4", "trip", ["4/2"]),
    ("REMOVE UNIT 1 FROM BUS NORTH", "trip", ["1/1"]),
    ("REMOVE LOAD FROM BUS 3", "shed", ["3/1", "3/B"]),
    ("REMOVE SHUNT 1 FROM BUS 3", "shunts", ["3/1"]),
    ("REMOVE SWSHUNT FROM BUS 3", "shunts", ["3/S1"]),
    ("SET BUS 3 LOAD TO 10 MW", "change", [{"load": "3", "to": "10.0 MW"}]),
    ("REDUCE BUS 4 GENERATION BY 50%", "change", [{"generation": "4", "by": "-50.0%"}]),
    ("CHANGE BUS 3 SHUNT BY -5 MVAR", "change", [{"shunt": "3", "by": "-5.0 Mvar"}]),
    ("MOVE 5 MW LOAD FROM BUS 3 TO BUS 4", "change", [{"load": "3", "by": "-5.0 MW", "moved_to": "4"}]),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists")
    (path / "study.sub").write_text(SUBSYSTEMS)
    return path


def reader_of(kind, folder, names=NAMES):
    elements = Elements(names)
    return kind(elements, Subsystems(elements, lambda: [folder / "study.sub"]))


def read_con(folder, text, encoding="utf-8"):
    (folder / "list.con").write_bytes(text.encode(encoding))
    with translated():
        return {entry.name: entry.keys for entry in reader_of(ConReader, folder).read(folder / "list.con")}


def lines_refused(error):
    return [int(number) for number in re.findall(r"(?m)^\S+\.\w+:(\d+): ", str(error.value))]


@settings(max_examples=30)
@given(
    blocks=st.lists(st.lists(st.sampled_from(STATEMENTS), min_size=1, max_size=4), min_size=1, max_size=4),
    spacing=st.sampled_from([" ", "  ", "\t"]),
    comment=st.sampled_from(["", " / it's a remark", " /* END */", " ! OPEN"]),
    between=st.sampled_from([[], [""], ["COM END"], ["/PSS(R)E 35"], ["# note"]]),
    case=st.sampled_from([str, str.lower]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_every_statement_is_followed_however_it_is_typed(
    folder, blocks, spacing, comment, between, case, line_end, encoding
):
    lines, expected = [], {}
    for number, block in enumerate(blocks):
        keys = expected[f"n {number}"] = {}
        for text in [f"CONTINGENCY 'n {number}'", *(text for text, _, _ in block), "END"]:
            lines += [*between, spacing + case(text).replace(" BUS ", f"{spacing}BUS{spacing}") + comment]
        for _, key, values in block:
            keys.setdefault(key, []).extend(values)

    assert read_con(folder, line_end.join([*lines, "END"]), encoding) == expected


@given(statement=st.sampled_from(STATEMENTS), position=st.integers(0, 20), blank_lines=st.integers(0, 3))
def test_a_stray_word_is_refused_by_its_line(folder, statement, position, blank_lines):
    words = re.findall(r"'.*?'(?= |$)|\S+", statement[0])
    words.insert(position % (len(words) + 1), "XYZZY")

    with pytest.raises(InputError) as error:
        read_con(folder, "CONTINGENCY A\n" + "\n" * blank_lines + " ".join(words) + "\nEND\n")
    assert lines_refused(error) == [2 + blank_lines]


WORDS = "CONTINGENCY END SKIP SINGLE DOUBLE BRANCH TIE IN FROM TO BUS SUBSYSTEM ONE AREA KV OPEN REMOVE UNIT SET LOAD"
WORDS += " MOVE MW MONITOR BRANCHES INTERFACE RATING VOLTAGE RANGE JOIN INCLUDE 1 2 3 -1 1e999 ² '' ' \n \n \n"


@given(st.lists(st.sampled_from(WORDS.split(" ")), max_size=25), st.sampled_from([ConReader, MonReader]))
def test_any_words_are_read_or_refused_with_a_place(folder, words, kind):
    (folder / "any.txt").write_text(" ".join(words), encoding="utf-8")
    try:
        with translated():
            reader_of(kind, folder).read(folder / "any.txt")
    except InputError as error:
        assert re.match(r"\S+any\.txt:\d+: ", str(error))


IN_AREA_1 = ["branch 1-2/1", "branch 1-2/2", "branch 2-3/1"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'one'", IN_AREA_1),
        ("DOUBLE LINE IN AREA 1", [" + ".join(pair) for pair in combinations(IN_AREA_1, 2)]),
        ("SINGLE BRANCH IN AREA 1\nSKIP\n2 TO 1 CKT 2\nEND\nSINGLE BRANCH IN KV 500", IN_AREA_1[::2]),
        ("PARALLEL BRANCH IN AREA 1", ["branch 1-2/1 + branch 1-2/2"]),
        ("SINGLE TIE FROM AREA 2", ["branch 4-3/A", "branch 4-3-5/1"]),
        ("SINGLE TIE FROM ZONE 1 TO ZONE 2", ["branch 2-3/1"]),
        ("SINGLE BRANCH FROM BUS 2", ["branch 2-1/1", "branch 2-1/2", "branch 2-3/1"]),
        ("SINGLE BRANCH IN SUBSYSTEM TWO", ["branch 3-4/A"]),
        ("SINGLE BRANCH IN SUBSYSTEM TWO 3WLOWVOLTAGE", ["branch 3-4/A", "branch 3-4-5/1"]),
        ("SINGLE BUS IN SUBSYSTEM JOINED", ["bus 2", "bus 4", "bus 5"]),
        ("DOUBLE UNIT IN OWNER 1", ["unit 1/1 + unit 4/1", "unit 1/1 + unit 4/2", "unit 4/1 + unit 4/2"]),
    ],
)
def test_automatic_statements_give_these_contingencies(folder, text, names):
    assert list(read_con(folder, text)) == names


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2", 1, "no END"),
        ("CONTINGENCY A\nTRIP BUS 1\nCONTINGENCY B\nTRIP BUS 2\nEND", 1, "no END"),
        ("CONTINGENCY A\nTRIP BUS MID\nEND", 2, "2, 3 are all called"),
        ("CONTINGENCY A\nREMOVE UNIT 7 FROM BUS 4\nEND", 2, "4/1, 4/2"),
        ("CONTINGENCY A\nREMOVE UNIT 1 FROM BUS 4 DISPATCH\nEND", 2, "governors"),
        ("END\nTRIP BUS 1", 2, "CONTINGENCY"),
        ("SINGLE BRANCH IN SUBSYSTEM ONF", 1, 'Did you mean "ONE"'),
        ("SINGLE BRANCH IN AREA 9", 1, "no bus"),
        ("SINGLE UNIT IN BUS 2", 1, "no contingency"),
        ("\nINCLUDE list.con", 2, "itself"),
    ],
)
def test_what_cannot_be_followed_is_refused(folder, text, line, words):
    with pytest.raises(InputError, match=words) as error:
        read_con(folder, text)
    assert lines_refused(error) == [line]


def test_a_third_partys_sample_is_followed_but_for_what_a_run_cannot_do(reference, folder):
    buses = [1001, 1002, 1003, 2001, 2002, 2003, 3001, 3002, 4001, 4002, 5001, 5002, 5003, 5004]
    buses += [6001, 6002, 6003, 7001, 7002, 7003, 7004]
    case = raw_case(
        bus="\n".join(f"{bus},'',230,{3 if bus == 4001 else 2}" for bus in buses),
        load="5001,'1',1,1,1,50,10",
        fixed_shunt="5002,'1',1,0,30",
        generator="4001,'G1',0,0,99,-99,1.0\n4001,'1',0,0,99,-99,1.0\n4002,'1',0,0,99,-99,1.0",
        branch="1001,1002,'1',0,0.1\n1001,1003,'1',0,0.1\n1002,1003,'1',0,0.1",
        transformer=three_windings(2001, 2002, 2003),
        switched_shunt="5003,1,0,1,1.05,0.95,0,100,'',20,2,10",
    )
    path = reference / "systems/formats/sample.con"

    with pytest.raises(InputError) as error:
        reader_of(ConReader, folder, Names(case)).read(path)

    lines = path.read_text().splitlines()
    not_in_this_case = ("REMOVE SWSHUNT A1", "BLOCK")
    expected = [line for line in lines if line.startswith(not_in_this_case) or "ACTIVE LOAD" in line]
    assert [lines[number - 1] for number in lines_refused(error)] == expected


def test_a_mon_file_becomes_criteria_on_the_steady_state(folder):
    (folder / "list.mon").write_text(
        "MONITOR BRANCHES\n2 1 2\n2 3\nEND\n"
        "MONITOR INTERFACE 'N/S' RATING 150 MW\n2 3\nEND\n"
        "MONITOR VOLTAGE RANGE SUBSYSTEM ONE 0.95 1.05\n"
        "MONITOR VOLTAGE DEVIATION ZONE 2 0.25\nEND\n"
    )
    reader = reader_of(MonReader, folder)
    reader.read(folder / "list.mon")

    assert reader.overrides.pop("grid.paths.interface N_S") == ["2-3/1"]
    assert [keys.pop("last") for keys in reader.overrides.values()] == ["1 s"] * 4
    assert list(reader.overrides.values()) == [
        {"type": "overload", "branches": ["2-1/2"], "rating": "emergency"},
        {"type": "path_flow", "path": "interface N_S", "min": "-150.0 MW", "max": "150.0 MW"},
        {"type": "voltage", "buses": [1, 2, 3], "min": 0.95, "max": 1.05},
        {"type": "voltage", "buses": [3, 4], "relative": True, "min": 0.75, "max": None},
    ]
    assert "does not rate 2-3/1" in reader.warnings[0]


ROWS = [
    ["Contingency", "Category", "Fault bus", "Clearing (cycles)", "From", "To", "Ckt", "Open", "Units", "Notes"],
    ["one", "P1", 7, 4.5, 7, 5, 1, "", "", "north, mostly"],
    ["two", "P7", "", "", "", "", "", "7-8; 8 - 9 at 8", "", ""],
    ["two", "", "", "", "", "", "", "", 2, ""],
]
IN_ROWS = {
    "one": {"category": "P1", "fault": "7", "clearing": "4.5 cycles", "open": ["7-5/1"]},
    "two": {"category": "P7", "open": ["7-8", "8-9 at 8"], "trip": ["2"]},
}


def read_table(path):
    with translated():
        return {entry.name: entry.keys for entry in read_table_list(path)[0]}


@given(
    order=st.permutations(range(len(ROWS[0]))),
    delimiter=st.sampled_from(",;\t"),
    title=st.sampled_from([[], [["Winter list"], []]]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_reads_the_same_however_it_is_saved(folder, order, delimiter, title, encoding):
    rows = [[row[column] for column in order] for row in ROWS]
    if delimiter == ";":
        rows = [["4,5" if cell == 4.5 else cell for cell in row] for row in rows]
    with (folder / "list.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(title + rows)

    assert read_table(folder / "list.csv") == IN_ROWS


@given(st.lists(st.lists(st.text("75-/,;{}:ab ", max_size=6), min_size=4, max_size=4), max_size=3))
def test_any_cells_are_read_or_refused(folder, rows):
    with (folder / "any.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["name", "open", "clearing", "change"], *rows])
    with suppress(InputError):
        assert set(read_table(folder / "any.csv")) <= {row[0].strip() for row in rows}


def test_a_workbook_is_read_and_a_branch_that_became_a_date_is_refused(tmp_path):
    from datetime import date

    from openpyxl import Workbook

    book = Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    assert read_table(tmp_path / "list.xlsx") == IN_ROWS

    book.active["H3"] = date(2024, 7, 5)
    book.save(tmp_path / "list.xlsx")
    with pytest.raises(InputError, match=r":3: open is .* a date"):
        read_table(tmp_path / "list.xlsx")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,open,claering\na,7-5,1", r':1: the heading "claering" .* "clearing"'),
        ("name,open\na,7-5\n,7-8", ":3: this row has no name"),
        ("name,fault\na,7\na,8", ':3: "a" has the fault 7 above'),
        ("name,from,to\na,7,", ":2: a branch needs both"),
    ],
)
def test_a_doubtful_table_is_refused_by_its_line(tmp_path, text, words):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "list.csv")
