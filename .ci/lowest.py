"""Prints each dependency at its lower bound, as constraints for pip."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
NAME_AND_LOWER_BOUND = re.compile(r"([\w.-]+)>=([\d.]+)")

settings = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))
for requirement in settings["project"]["dependencies"]:
    name, lowest = NAME_AND_LOWER_BOUND.match(requirement).groups()
    print(f"{name}=={lowest}")
