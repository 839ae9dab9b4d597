"""Fits deadzone's constants. Run each script from the root of the repository, as `python -m training.NAME`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))  # for the footage and the scoring
