"""Prints pins for the oldest versions of av, numba and numpy that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
lower_bounds = dict(re.findall(r"([\w-]+)>=([\d.]+)", " ".join(project["dependencies"])))
for name in "av", "numba", "numpy":
    print(f"{name}=={lower_bounds[name]}")
