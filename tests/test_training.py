"""Training. The tests that need PyTorch skip without it, unless DEADZONE_TEST_TRAINING is set, as `.ci/run` does."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.fuse import trust
from deadzone.postproc.networks import camera_estimator
from deadzone.postproc.networks.network import WEIGHTS_FOLDER, read_network
from support.public_files import public_folder
from testbed import media
from training import provenance

pytestmark = pytest.mark.slow


@pytest.fixture
def module():
    return lambda name: importlib.import_module(f"training.prior.{name}")


@pytest.fixture
def torch():
    if os.environ.get("DEADZONE_TEST_TRAINING"):
        return importlib.import_module("torch")
    return pytest.importorskip("torch", reason="PyTorch is in the train extra")


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    """A folder of generated footage, with one scene of each kind to train on and one to set aside."""
    folder = tmp_path_factory.mktemp("data")
    for kind in "video", "stills":
        (folder / "train" / kind).mkdir(parents=True)
    for seed, name in enumerate(["waves", "intel_car"]):
        clip = media.encode(media.clip(12, 240, 320, seed), {"qp": "4"}, container="matroska")
        (folder / "train/video" / f"{name}.mkv").write_bytes(clip)
        media.photo(500 + seed, 600).save(folder / "train/stills" / f"{name}.png")
    return folder


def train(footage, *words):
    command = [sys.executable, "-m", *map(str, words), "--tiny"]
    variables = os.environ | {"DEADZONE_DATA": str(footage)}
    return subprocess.run(command, cwd=Path(__file__).parents[1], env=variables, capture_output=True, text=True)


def test_a_tiny_run_makes_every_network_and_a_rerun_keeps_what_is_better(footage, torch, module, tmp_path):
    work, output = tmp_path / "work", tmp_path / "weights"
    done = train(footage, "training.prior", work, "--output", output, "--afresh")
    assert done.returncode == 0, done.stderr
    assert {path.name for path in output.iterdir()} == {path.name for path in WEIGHTS_FOLDER.glob("*.npz")}
    assert all(read_network(path).cost for path in output.iterdir())

    shutil.copy(WEIGHTS_FOLDER / "deinterlace.npz", output)
    made = {path: path.stat().st_mtime_ns for path in [*work.glob("*/*.npy"), *work.glob("*.pt")]}
    done = train(footage, "training.prior", work, "--output", output, "--only", "deinterlace", "--afresh")
    assert done.returncode == 0 and "deinterlace.npz stays" in done.stdout, done.stderr
    assert (output / "deinterlace.npz").read_bytes() == (WEIGHTS_FOLDER / "deinterlace.npz").read_bytes()
    assert made == {path: path.stat().st_mtime_ns for path in [*work.glob("*/*.npy"), *work.glob("*.pt")]}


def test_a_tiny_run_of_the_fusion_keeps_what_is_better(footage, torch, tmp_path):
    output = shutil.copy(trust.WEIGHTS_FILE, tmp_path)
    done = train(footage, "training.fusion", tmp_path / "work", "--output", output)
    assert done.returncode == 0 and "trust.npz stays" in done.stdout, done.stderr
    assert Path(output).read_bytes() == trust.WEIGHTS_FILE.read_bytes()
    assert "another --output" in train(footage, "training.fusion", tmp_path / "work").stderr


@pytest.mark.parametrize(("old", "new", "kept"), [("1", "2", "2"), ("2", "1", "2"), ("1", "nan", "1"), ("", "0", "0")])
def test_weights_give_way_only_to_better_ones(old, new, kept, tmp_path):
    def score(path):
        if not path.read_text():
            raise deadzone.FileError("these weights do not load")
        return float(path.read_text())

    (tmp_path / "shipped").write_text(old)
    (tmp_path / "candidate").write_text(new)
    provenance.ship_if_better(tmp_path / "candidate", tmp_path / "shipped", score)
    assert (tmp_path / "shipped").read_text() == kept


def test_examples_are_kept_under_all_that_made_them(footage, module, tmp_path, monkeypatch):
    dataset, root = module("dataset"), Path(__file__).parents[1]
    for folder in "postproc", "training":
        shutil.copytree(root / folder, tmp_path / folder)
    monkeypatch.setenv("DEADZONE_DATA", str(shutil.copytree(footage, tmp_path / "data")))
    monkeypatch.setattr(provenance, "_PRODUCT", tmp_path)
    monkeypatch.setattr(provenance, "_TRAINING", tmp_path / "training")
    monkeypatch.setattr(dataset, "WEIGHTS_FOLDER", tmp_path / WEIGHTS_FOLDER.resolve().relative_to(root.resolve()))
    monkeypatch.setattr(dataset, "key_of_examples", provenance.key_of_examples.__wrapped__)

    def folder_after_changing(path):
        path.write_bytes(path.read_bytes() + b" ")
        return dataset.Examples.of(tmp_path, "blind video", 2, 1, 1).folder

    names = "training/prior/recipes.py", "training/prior/encoders.py", "postproc/solver/fitted.toml"
    paths = [tmp_path / name for name in (*names, "postproc/solver/iteration.py", "data/train/stills/waves.png")]
    folders = [folder_after_changing(path) for path in (paths[0], *paths, dataset.WEIGHTS_FOLDER / "error.npz")]
    assert folders[0] == folders[1] and len(set(folders)) == len(folders) - 1


@pytest.mark.parametrize("job", ["video", "still", "upscale video", "upscale still", "noisy video", "fast h264 video"])
def test_examples_are_seeded(job, module):
    public_folder()
    first, again, other = (module("examples").make_examples(job, [seed], is_set_aside=False)[0] for seed in (1, 1, 2))
    assert len(first) and first.tobytes() == again.tobytes() != other.tobytes()


def test_examples_of_a_still_camera_hold_no_stale_memory(module, monkeypatch):
    examples = module("examples")
    (still,) = media.clip(1, 128, 192)
    case = examples.Case([still] * 12, "libjpeg", "balanced", 1, "point", 1)
    empty = BufferPool.empty

    def made_over(value):
        def filled(pool, shape, dtype):
            array = empty(pool, shape, dtype)
            if array.dtype == np.float32:
                array.fill(value)
            return array

        monkeypatch.setattr(BufferPool, "empty", filled)
        return np.concatenate(examples._solve(case, np.random.default_rng(0))[0])

    assert made_over(np.nan).tobytes() == made_over(0).tobytes()


def test_every_scene_that_is_set_aside_exists_and_is_kept_from_training(module):
    scenes, names = module("scenes"), [path.name for path in (public_folder() / "train").glob("*/*")]
    trained_on = [path.name for folder in ("video", "stills") for path in scenes.files(folder, is_set_aside=False)]
    for start in scenes.SET_ASIDE:
        assert any(name.startswith(start) for name in names)
        assert not any(name.startswith(start) for name in trained_on)


@pytest.mark.parametrize("inner", [16, 32, 8])
def test_the_winograd_block_equals_plain_convolutions(inner, module, torch):
    torch.manual_seed(0)
    block, x = module("model").Block(32, inner), torch.randn(3, 8, 12, 32, requires_grad=True)
    torch.nn.init.normal_(block.first.bias)

    def convolve(layer, x):
        weights = layer.weight.view(3, 3, x.shape[3], -1).permute(3, 2, 0, 1)
        return torch.nn.functional.conv2d(x.permute(0, 3, 1, 2), weights, layer.bias, padding=1).permute(0, 2, 3, 1)

    assert (block(x.bfloat16()) - block(x)).std() < 0.01 * block(x).std()
    results = block(x), x + convolve(block.second, convolve(block.first, x).relu())
    gradients = (torch.autograd.grad(y.square().sum(), [x, *block.parameters()]) for y in results)
    for ours, theirs in results, *zip(*gradients, strict=True):
        assert (ours - theirs).abs().max() < 1e-4 * theirs.abs().max()


def random_features(*shape):
    return np.random.default_rng(0).normal(128, 15, (*shape, 16, 16, 4)).round().astype(np.uint8)


def recipe_of(module, blocks, groups, **others):
    return module("recipes").Recipe(16, blocks, 0, {}, tuple(groups), **others)


def test_a_narrow_network_on_some_groups_is_exported_with_their_names(module, torch, tmp_path):
    torch.manual_seed(0)
    groups, features = (0, 1, 3, 7, 9, 13), random_features(16, 17)
    model = module("model").Model(recipe_of(module, 2, groups, gated=3, inner=8))
    torch.nn.init.normal_(model.head.weight, std=0.3)
    module("export").write_weights(tmp_path / "weights.npz", model, features)
    network, wanted = read_network(tmp_path / "weights.npz"), model(features[:1])[0].detach().numpy()
    assert network.features == groups
    assert (network(BufferPool(), features[0, list(groups)]) - wanted).std() < 0.03 * wanted.std()


def test_a_network_for_tiles_is_exported_and_read_back(module, torch, tmp_path):
    torch.manual_seed(0)
    features = random_features(64, 15)
    model, continued = (module("model").Model(recipe_of(module, 2, range(15), is_tiled=True)) for _ in range(2))
    torch.nn.init.normal_(model.head.weight, std=0.3)
    module("export").write_weights(tmp_path / "weights.npz", model, features)
    module("export").read_into(continued, tmp_path / "weights.npz")
    network, wanted = read_network(tmp_path / "weights.npz"), model(features[:1])[0].detach().numpy()
    assert sum(layer.is_tiled for layer in network.layers) == 4
    for got in network(BufferPool(), features[0]), continued(features[:1])[0].detach().numpy():
        assert (got - wanted).std() < 0.03 * wanted.std()


def test_a_teacher_moves_the_targets_and_keeps_its_own_loss(module, torch):
    random, teacher = np.random.default_rng(0), read_network(WEIGHTS_FOLDER / "restore-large.npz")
    examples = np.zeros(2, module("examples").EXAMPLE)
    examples["features"] = random.normal(128, 15, examples["features"].shape)
    taught = np.array([teacher(BufferPool(), each["features"][:15]).copy() for each in examples])
    examples["target"], examples["unit"], examples["plain_error"] = taught + random.normal(0, 1, taught.shape), 4, 0.9

    def loss():
        return module("losses").correction_loss(lambda _: torch.from_numpy(taught), examples).item()

    before = loss()
    module("distillation").teach(examples, "restore-large")
    assert (examples["target"] - taught).std() == pytest.approx(0.3, abs=0.01)
    assert loss() == pytest.approx(before, abs=0.01)


def test_exported_weights_give_what_the_model_gives_and_training_can_go_on_from_them(module, torch, tmp_path):
    torch.manual_seed(0)
    model, larger = (module("model").Model(recipe_of(module, *each)) for each in ((2, range(15)), (3, range(17))))
    torch.nn.init.normal_(model.head.weight, std=0.3)
    features = random_features(16, 17)
    module("export").write_weights(tmp_path / "weights.npz", model, features)
    module("export").read_into(larger, tmp_path / "weights.npz")
    wanted, continued = (each(features[:1])[0].detach().numpy() for each in (model, larger))
    for got in read_network(tmp_path / "weights.npz")(BufferPool(), features[0, :15]), continued:
        assert (got - wanted).std() < 0.03 * wanted.std()


def test_an_exported_pooled_network_gives_the_models_verdict(module, torch, tmp_path):
    torch.manual_seed(0)
    model, bags = module("model").Pooled(recipe_of(module, 1, range(15))), random_features(4, 4, 15)
    torch.nn.init.normal_(model.last.weight, std=0.1)
    module("export").write_weights(tmp_path / "weights.npz", model, bags)
    network = read_network(tmp_path / "weights.npz")
    evidence = np.mean([camera_estimator.evidence_in(BufferPool(), network, patch) for patch in bags[0]], axis=0)
    facts = camera_estimator.facts_of(3, is_chroma=False)
    wanted = [each.item() for each in model(bags[:1], torch.tensor([facts]))]
    assert camera_estimator.verdict_on(evidence, facts, network) == pytest.approx(wanted, abs=0.02)


def test_a_run_that_was_stopped_ends_with_the_same_weights(module, torch, tmp_path, monkeypatch):
    public_folder()
    optimise, dataset = module("optimise"), module("dataset")
    recipe = module("recipes").Recipe(width=16, blocks=1, steps=6, shares={"still": 1.0})
    monkeypatch.setattr(optimise, "_STEPS_PER_CHECKPOINT", 2)
    examples = dataset.Examples.of(tmp_path, "still", 2, 1, 0)
    dataset.make_shard(examples, 0)
    run = optimise.Run.of(tmp_path, "net", recipe, [examples])
    assert run.checkpoint != optimise.Run.of(tmp_path, "net", recipe._replace(steps=7), [examples]).checkpoint
    whole = optimise.train(run, run.draw_batches())
    run.checkpoint.unlink()

    batches = iter(range(5))
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(optimise, "draw_batch", lambda *a, **k: (next(batches), dataset.draw_batch(*a, **k))[1])
        optimise.train(run, run.draw_batches())
    resumed = optimise.train(run, run.draw_batches())
    assert resumed.head.weight.any()
    assert all(torch.equal(*pair) for pair in zip(whole.parameters(), resumed.parameters(), strict=True))
