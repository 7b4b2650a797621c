"""The sections that each revision of RAW has, and the columns of their lines.

Columns are listed only as far as the last one that is read.
"""

from functools import cache

from grid.formats.fields import column_positions

REVISIONS = (23, *range(29, 37))
BLANK_LIMIT = 9999.0  # the MW or Mvar that a limit stands for when it is left blank

# Runs of columns that several layouts share.
_RATES = " ".join(f"RATE{n}" for n in range(1, 13))
_BRANCH_END = "GI BI GJ BJ ST"
_GENERATOR_END = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_FACTS = "NAME I J MODE PDES QDES VSET SHMX"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_TRANSFORMER = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"
_BRIDGE = "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC"
_TAP_END = "RMA RMI VMA VMI NTP TAB"

# For each kind of line, its columns from the revision at which they last changed.
_COLUMNS: dict[str, dict[int, str]] = {
    "header": {0: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
        33: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "generator": {
        23: f"I ID PG QG QT QB VS IREG {_GENERATOR_END}",
        31: f"I ID PG QG QT QB VS IREG {_GENERATOR_END} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_GENERATOR_END} BASLOD {_OWNERS} WMOD WPF DROOPNAME",
    },
    "voltage droop control": {36: "NAME STATUS"},
    "rating set": {36: f"NAME DESCRIPTION {_RATES}"},
    "branch": {
        23: f"I J CKT R X B RATE1 RATE2 RATE3 RATIO ANGLE {_BRANCH_END}",
        29: f"I J CKT R X B RATE1 RATE2 RATE3 {_BRANCH_END}",
        34: f"I J CKT R X B NAME {_RATES} {_BRANCH_END}",
    },
    "switching device": {34: f"I J CKT X {_RATES} ST", 36: "I J CKT X RATINGS ST"},
    "transformer adjustment": {23: "I J CKT ICONT RMA RMI VMA VMI STEP TAB CNTRL"},
    "transformer": {29: _TRANSFORMER, 34: f"{_TRANSFORMER} {_OWNERS} VECGRP ZCOD"},
    "impedances": {29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        29: f"WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT {_TAP_END}",
        34: f"WINDV NOMV ANG {_RATES} COD CONT {_TAP_END}",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD {_TAP_END}",
    },
    "two-terminal DC": {23: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "bridge": {23: f"{_BRIDGE} IF IT ID XCAP", 35: f"{_BRIDGE} ND IF IT ID XCAP"},
    "VSC DC": {29: "NAME MDC RDC"},
    "converter": {
        29: "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT"
    },
    "impedance correction": {23: "I T"},
    "more corrections": {34: "T"},
    "multi-terminal DC": {23: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS": {
        23: _FACTS,
        31: f"{_FACTS} TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 VSREF REMOT",
    },
    "switched shunt": {
        23: "I MODSW VSWHI VSWLO SWREM BINIT BLOCKS",
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT BLOCKS",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT BLOCKS",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT BLOCKS",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT BLOCKS",
        36: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT NAME BLOCKS",
    },
    "GNE device": {30: "NAME MODEL"},
    "induction machine": {30: "I ID STAT"},
}
_UNREAD_LINE = {0: "I"}  # of a kind that is only passed over


@cache
def columns(kind: str, revision: int) -> dict[str, int]:
    """Return the position of each column, in one kind of line of one revision."""
    layouts = _COLUMNS.get(kind, _UNREAD_LINE)
    last_change = max(since for since in layouts if since <= revision)
    return column_positions(layouts[last_change])


def sections(revision: int) -> list[str]:
    """List the sections of a revision, in the order of the file."""
    candidates = (
        ("bus", True),
        ("load", revision >= 29),
        ("fixed shunt", revision >= 31),
        ("voltage droop control", revision >= 36),
        ("generator", True),
        ("rating set", revision >= 36),
        ("branch", True),
        ("switching device", revision >= 34),
        ("transformer", revision >= 29),
        ("transformer adjustment", revision == 23),
        ("area", True),
        ("two-terminal DC", True),
        ("VSC DC", revision >= 29),
        ("switched shunt", revision <= 30),
        ("impedance correction", True),
        ("multi-terminal DC", True),
        ("multi-section line", True),
        ("zone", True),
        ("inter-area transfer", True),
        ("owner", True),
        ("FACTS", True),
        ("switched shunt", revision >= 31),
        ("GNE device", revision >= 32),
        ("induction machine", revision >= 33),
        ("load type", revision >= 36),
        ("interface", revision >= 36),
        ("interface element", revision >= 36),
        ("substation", revision >= 34),
    )
    return [name for name, present in candidates if present]
