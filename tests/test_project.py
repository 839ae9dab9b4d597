"""The rules of the tree: imports run one way, the wheel lacks nothing, and the documented code runs."""

import ast
import graphlib
import importlib.util
import itertools
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from collections import defaultdict
from pathlib import Path

import pytest

import deadzone
from testbed import media

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "apps", "conformance", "compat", "pipeline", "postproc", "decoder", "bitstream", "kernels"]
FILES = [path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.is_file() and path.suffix != ".pyc"]
POSTPROC_LAYERS = [
    {"choosing"},
    {"steps", "stacking"},
    {"auto", "sizing"},
    {"restore", "upscale", "fuse", "synthesize", "multiview", "region", "unshrink", "accumulation"},
    {"base"},
    {"fields"},
    {"analyser", "strips"},
    {"assessment"},
    {"baselines"},
    {"transfer"},
    {"solver"},
    {"networks", "priors"},
    {"model"},
    {"motion"},
    {"image"},
    {"driver", "options"},
]
SOURCES = [*ROOT.glob("*.py"), *(path for path in FILES if path.suffix == ".py")]
NOT_IN_THE_WHEEL = ["benchmarks", "examples", "testbed", "tests", "training"]


def module_name(path):
    return ".".join(["deadzone", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")


def nodes_that_run(node):
    """All of a syntax tree but what stands under `if TYPE_CHECKING`."""
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield from nodes_that_run(child)


def imported_names(path, walk=ast.walk):
    package = ".".join(["deadzone", *path.relative_to(ROOT).parts[:-1]])
    for node in walk(ast.parse(path.read_text())):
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


def test_imports_run_down_the_layers_of_postproc():
    depths = {part: depth for depth, parts in enumerate(POSTPROC_LAYERS) for part in parts}
    upwards = []
    for path in (ROOT / "postproc").rglob("*.py"):
        if path == ROOT / "postproc" / "__init__.py":
            continue
        own_depth = depths[module_name(path).split(".")[2]]
        inside = [name for name in imported_names(path) if name.startswith("deadzone.postproc.")]
        upwards += [(module_name(path), name) for name in inside if depths[name.split(".")[2]] < own_depth]
    assert upwards == []


def test_there_is_no_import_circle():
    """An import inside a function counts too."""
    paths = {module_name(path): path for path in SOURCES}
    graph = {}
    for module, path in paths.items():
        names = imported_names(path, nodes_that_run)
        graph[module] = {name if name in paths else name.rpartition(".")[0] for name in names}
    assert "deadzone.pipeline.fallback" in graph["deadzone.pipeline.decoder_switch"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_nothing_needs_opencv():
    """Its distributions overwrite each other's files, so requiring one would break a user's own."""
    paths = [*SOURCES, *(path for folder in NOT_IN_THE_WHEEL for path in (ROOT / folder).rglob("*.py"))]
    assert [path for path in paths if any(name.split(".")[0] == "cv2" for name in imported_names(path))] == []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
    assert [each for each in requirements if "opencv" in each.lower()] == []


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def names_taken_from_others(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_own(node):
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def test_no_underscored_name_is_read_across_folders():
    """It goes by names alone. Those that no source defines, such as `_replace`, belong to other libraries."""
    trees = {path: ast.parse(path.read_text()) for path in SOURCES}
    folders = defaultdict(set)
    for path, tree in trees.items():
        for name in defined_names(tree):
            if re.fullmatch(r"_[^_]\w*", name):
                folders[name].add(path.parent)
    del trees[ROOT / "kernels" / "dispatchers.py"]  # the underscored names that it reads are numba's
    trespasses = [
        (module_name(path), name)
        for path, tree in trees.items()
        for name in names_taken_from_others(tree)
        if name in folders and path.parent not in folders[name]
    ]
    assert trespasses == []


@pytest.mark.slow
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
                anchors = [each.lower().replace("'", "").replace("`", "").replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, anchor)


@pytest.mark.parametrize("folder", ["benchmarks", "training"])
def test_the_scripts_import_only_names_that_exist(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imported_names(path)}
    own = [name for name in names if name.startswith("deadzone.") and name.split(".")[1] in LAYERS]
    assert own
    for name in own:
        pkgutil.resolve_name(name)


def test_the_root_is_light_and_shows_only_the_public_names():
    script = "import sys, deadzone; deadzone.__version__; assert 'numba' not in sys.modules\n"
    script += "from deadzone import *; Restore()"
    subprocess.run([sys.executable, "-Pc", script], check=True)
    assert dir(deadzone) == sorted(deadzone.__all__) and not hasattr(deadzone, "Chain")
