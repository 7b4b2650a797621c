"""The tables of Raju's thesis, which are read where they lie."""

import re

import numpy as np

NOISE = {"magnitude": "0.2%", "angle": "0.1 deg", "frequency": "5 mHz"}


def printed_table(reference, heading, count, label=r"[GL]\d+\t"):
    text = (reference.parent / "papers" / "raju-2018-synchrophasor-ras.txt").read_text(encoding="utf-8")
    rows = re.findall(rf"^{label}([\d.E\t-]+)$", text[text.rindex(heading) :], re.M)[:count]
    return np.array([row.split() for row in rows], float)
