"""Prints what pyproject.toml requires, with the extras that are named. With --oldest, each lower bound is a pin."""

import argparse
import re
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("extras", nargs="*")
parser.add_argument("--oldest", action="store_true")
arguments = parser.parse_args()

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
of_extras = [each for extra in arguments.extras for each in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + of_extras:
    if not arguments.oldest:
        print(requirement)
    elif bound := re.match(r"([\w-]+)[^>]*>=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
