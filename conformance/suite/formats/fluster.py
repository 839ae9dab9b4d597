"""A test suite of fluster, in JSON."""

import json
from pathlib import Path

from ....bitstream.errors import DamagedError
from ..vector import MD5, Vector


def parse_fluster(text: str, path: Path, folder: Path) -> list[Vector]:
    """The streams lie in `folder`, as fluster downloads them or side by side."""
    try:
        suite = json.loads(text)
        entries = [[each[key] for key in ("name", "input_file", "result")] for each in suite["test_vectors"]]
        vectors = [
            Vector(name, _find(folder, suite.get("name", ""), name, file), md5.lower()) for name, file, md5 in entries
        ]
    except KeyError as error:
        raise DamagedError(f"{path} is no fluster suite: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedError(f"{path} is no fluster suite: {error}") from None
    if suite.get("test_method", "md5") != "md5" or not all(MD5.fullmatch(each.md5 or "") for each in vectors):
        raise DamagedError(f"{path} does not give an MD5 for every vector, and only such suites can be run")
    return vectors


def _find(folder: Path, suite: str, name: str, file: str) -> Path:
    places = [folder / suite / name / file, folder / suite / file, folder / name / file, folder / file]
    return next((each for each in places if each.is_file()), folder / Path(file).name)
