import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
from pathlib import Path
from deadzone.kernels.bytecode import keep_in_cache

keep_in_cache(Path("toy").absolute())
compiled = []
sys.addaudithook(lambda event, facts: event == "compile" and compiled.append(Path(str(facts[1])).name))
import toy.inner.part
print(toy.inner.part.VALUE, "part.py" in compiled)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "toy" / "inner").mkdir(parents=True)
    (tmp_path / "toy" / "__init__.py").touch()
    (tmp_path / "toy" / "inner" / "__init__.py").touch()

    def run(source):
        (tmp_path / "toy" / "inner" / "part.py").write_text(source)
        variables = {"DEADZONE_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        words = [sys.executable, "-c", PROGRAM]
        return subprocess.run(words, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True).stdout

    return run


def test_a_source_is_compiled_only_when_it_has_changed(run, tmp_path):
    assert [run(f"VALUE = {value}") for value in (1, 1, 2, 2)] == ["1 True\n", "1 False\n", "2 True\n", "2 False\n"]
    assert not list(tmp_path.rglob("__pycache__"))


def test_a_damaged_entry_is_made_again(run, tmp_path):
    run("VALUE = 1")
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [run("VALUE = 1") for _ in range(2)] == ["1 True\n", "1 False\n"]
