"""The public test files, found through DEADZONE_DATA. Its manifest.tsv gives each one's origin."""

import csv
import os
from pathlib import Path

import pytest

_NO_FOLDER = "DEADZONE_DATA does not name the public files"


def skip_unless_ci(reason):
    """Ends a test that lacks its files. With CI=true it fails, so that a green run has left nothing out."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{reason}, and with CI=true they are required", pytrace=False)
    pytest.skip(reason)


def public_folder():
    """The folder of the public files, for use inside a test or a fixture."""
    root = os.environ.get("DEADZONE_DATA")
    if not root:
        skip_unless_ci(_NO_FOLDER)
    return Path(root)


def public_files(folder, wanted=lambda features: True):
    """pytest parameters: the manifest's rows under a folder, each with its `file`."""
    root = os.environ.get("DEADZONE_DATA")
    if not root:
        return _missing(_NO_FOLDER)
    with Path(root, "manifest.tsv").open(newline="") as manifest:
        rows = list(csv.DictReader(manifest, delimiter="\t"))
    parameters = [
        pytest.param(row | {"file": Path(root, row["path"])}, id=Path(row["path"]).name, marks=pytest.mark.slow)
        for row in rows
        if row["path"].startswith(folder) and wanted(set(row["features"].split(",")))
    ]
    return parameters or _missing(f"the manifest lists no suitable files under {folder}")


def _missing(reason):
    return [pytest.param(None, id="missing", marks=pytest.mark.lacks_public_files(reason))]
