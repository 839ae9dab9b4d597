"""The public test files, found through DEADZONE_DATA. Its manifest.tsv gives each one's origin."""

import csv
import os
from pathlib import Path

import pytest


def public_files(folder, wanted=lambda features: True):
    """pytest parameters: the manifest's rows under a folder, each with its `file`."""
    root = os.environ.get("DEADZONE_DATA")
    if not root:
        return [pytest.param(None, marks=pytest.mark.skip(reason="DEADZONE_DATA does not name the public files"))]
    with Path(root, "manifest.tsv").open(newline="") as manifest:
        rows = list(csv.DictReader(manifest, delimiter="\t"))
    return [
        pytest.param(row | {"file": Path(root, row["path"])}, id=Path(row["path"]).name)
        for row in rows
        if row["path"].startswith(folder) and wanted(set(row["features"].split(",")))
    ]
