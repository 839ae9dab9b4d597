"""A test that lacks its public files is skipped, except in continuous integration."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest
from support.public_files import public_files, public_folder

@pytest.mark.parametrize("row", public_files("jpeg/"))
def test_rows(row):
    pass

def test_folder():
    public_folder()
"""


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({}, "2 skipped"),
        ({"CI": "true"}, "1 failed, 1 error"),
        ({"CI": "true", "DEADZONE_DATA": "."}, "1 passed, 1 error"),
    ],
)
def test_missing_files_fail_only_in_ci(settings, outcome, tmp_path):
    (tmp_path / "test_example.py").write_text(TESTS)
    (tmp_path / "manifest.tsv").write_text("path\tfeatures\n")
    environment = {name: value for name, value in os.environ.items() if name not in ("CI", "DEADZONE_DATA")}
    environment |= settings | {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "conftest"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.stdout.splitlines()[-1].startswith(outcome)
