"""The training of the learned prior. The tests that need PyTorch skip without the `train` extra."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.priors.learned.network import read_network
from support.public_files import public_folder
from testbed import media


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda name: importlib.import_module(f"training.prior.{name}")


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="PyTorch is in the train extra")


@pytest.mark.parametrize("job", ["video", "still", "upscale video", "upscale still"])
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


def test_the_winograd_block_equals_plain_convolutions(module, torch):
    torch.manual_seed(0)
    block, x = module("model").Block(16), torch.randn(3, 8, 12, 16, requires_grad=True)
    torch.nn.init.normal_(block.first.bias)

    def convolve(layer, x):
        weights = layer.weight.view(3, 3, 16, 16).permute(3, 2, 0, 1)
        return torch.nn.functional.conv2d(x.permute(0, 3, 1, 2), weights, layer.bias, padding=1).permute(0, 2, 3, 1)

    results = block(x), x + convolve(block.second, convolve(block.first, x).relu())
    gradients = (torch.autograd.grad(y.square().sum(), [x, *block.parameters()]) for y in results)
    for ours, theirs in results, *zip(*gradients, strict=True):
        assert (ours - theirs).abs().max() < 1e-4 * theirs.abs().max()


def test_exported_weights_give_what_the_model_gives(module, torch, tmp_path):
    torch.manual_seed(0)
    model = module("model").Model(width=16, blocks=2)
    torch.nn.init.normal_(model.head.weight, std=0.3)
    features = np.random.default_rng(0).normal(128, 15, (16, 15, 16, 16, 4)).round().astype(np.uint8)
    module("export").write_weights(tmp_path / "weights.npz", module("export").quantise(model, features))
    wanted = model(module("model").as_tensor(features[:1]))[0].detach().numpy()
    assert (read_network(tmp_path / "weights.npz")(BufferPool(), features[0]) - wanted).std() < 0.03 * wanted.std()


def test_a_run_that_was_stopped_ends_with_the_same_weights(module, torch, tmp_path, monkeypatch):
    public_folder()
    optimise, dataset = module("optimise"), module("dataset")
    recipe = module("recipes").Recipe("luma", width=16, blocks=1, steps=6, shares={"still": 1.0})
    monkeypatch.setattr(optimise, "_STEPS_PER_CHECKPOINT", 2)
    np.save(
        dataset.shard_path(tmp_path, "still", "luma", 0),
        module("examples").make_examples("still", [1], is_set_aside=False)[0],
    )
    whole = optimise.train(tmp_path, "net", recipe, {"still": 1})
    optimise.checkpoint_path(tmp_path, "net").unlink()

    batches = iter(range(5))
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(optimise, "draw_batch", lambda *a, **k: (next(batches), dataset.draw_batch(*a, **k))[1])
        optimise.train(tmp_path, "net", recipe, {"still": 1})
    resumed = optimise.train(tmp_path, "net", recipe, {"still": 1})
    assert resumed.head.weight.any()
    assert all(torch.equal(*pair) for pair in zip(whole.parameters(), resumed.parameters(), strict=True))
