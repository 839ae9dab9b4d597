"""The rules of the tree: imports run one way, the wheel lacks nothing, and the documented code runs."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import deadzone
from support import media

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "apps", "conformance", "pipeline", "postproc", "decoder", "bitstream", "kernels"]
FILES = [path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.is_file() and path.suffix != ".pyc"]


def imported_names(path):
    package = ".".join(["deadzone", *path.relative_to(ROOT).parts[:-1]])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_down_the_layers(layer):
    names = {name for path in (ROOT / layer).rglob("*.py") for name in imported_names(path)}
    used = {name.split(".")[1] for name in names if name.startswith("deadzone.")}
    assert used <= {*LAYERS[LAYERS.index(layer) :], "__version__"}


def test_the_wheel_has_every_file_and_one_name(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    build = f"from setuptools import build_meta; build_meta.build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-Pc", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    wanted = [*FILES, *(ROOT / name for name in ("__init__.py", "__main__.py", "_api.py", "py.typed"))]
    assert packed == {f"deadzone/{path.relative_to(ROOT).as_posix()}" for path in wanted}
    assert f"deadzone-{deadzone.__version__}.dist-info/licenses/LICENSE" in zipfile.ZipFile(wheel).namelist()


@pytest.fixture
def clip_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clip.mp4").write_bytes(media.encode(media.clip(), container="mp4"))
    Path("other.mp4").write_bytes(media.encode(media.clip(), {"g": "3"}, container="mp4"))
    media.photo().save("photo.jpg")
    small = [[plane[::2, ::2] for plane in planes] for planes in media.clip()]
    Path("low.mp4").write_bytes(media.encode(small, container="mp4"))
    shutil.copy("clip.mp4", "left.mp4")
    Path("low-map.mkv").write_bytes(media.encode([[p // 255 + 1 for p in media.clip(1)[0]]], container="matroska"))
    Path("clip.h264").write_bytes(media.encode(media.clip()))


PAGES = [path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in path.read_text()]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_code_in_the_docs_runs(page, clip_folder):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})


def test_links_in_the_docs_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [each.lower().replace("'", "").replace(" ", "-") for each in headings], (
                    page.name,
                    anchor,
                )


def test_the_root_is_light_and_shows_only_the_public_names():
    script = "import sys, deadzone; deadzone.__version__; assert 'numba' not in sys.modules; from deadzone import *; Restore()"
    subprocess.run([sys.executable, "-Pc", script], check=True)
    assert dir(deadzone) == sorted(deadzone.__all__) and not hasattr(deadzone, "Chain")
