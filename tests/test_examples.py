import hashlib
import json
import re
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from testbed import media
from testbed.cameras import Camera, part
from testbed.faulty import bare

EXAMPLES = Path(__file__).parents[1] / "examples"
CLIP = media.clip()


def test_every_example_is_run_here():
    assert all(path.name in Path(__file__).read_text() for path in EXAMPLES.glob("*.py"))


@pytest.mark.parametrize(
    ("name", "last_line"),
    [("own_processor.py", "0.28 s  mean luma"), ("read_loop.py", "edge pixels")],
)
def test_a_line_for_each_frame(name, last_line, tmp_path, monkeypatch, capsys):
    (tmp_path / "clip.mp4").write_bytes(media.encode(CLIP, container="mp4"))
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "clip.mp4")])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(CLIP) and last_line in lines[-1]


@pytest.mark.slow
def test_the_dataset_serves_pytorchs_workers(tmp_path):
    pytest.importorskip("torch")
    paths = [tmp_path / f"{number}.mp4" for number in range(6)]
    for path, codec in zip(paths, ["libx264", "mpeg4", "libvpx-vp9"] * 2, strict=True):
        path.write_bytes(media.encode(CLIP, {}, codec=codec, container="mp4"))
    command = [sys.executable, EXAMPLES / "data_loader.py", *paths]
    said = subprocess.run(command, check=True, timeout=300, capture_output=True, text=True).stdout
    assert re.findall(r"'motion': \((\d), 8, 2, 224, 224\)", said) == ["4", "2"]


def test_the_proxy_passes_a_camera_on():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with Camera([*map(part, media.jpegs(CLIP)), b"--frame--\r\n"]) as camera:
        command = [sys.executable, "-u", EXAMPLES / "camera_proxy.py", camera.url, str(port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as proxy:
            try:
                assert b"Running" in proxy.stdout.readline()
                frames = media.decode(f"http://127.0.0.1:{port}/", timeout=120)
            finally:
                proxy.kill()
    assert media.psnr(frames[:1], CLIP[:1]) > 25


def test_fluster_adapter(tmp_path):
    streams = {
        "good": media.encode(CLIP),
        "wrong": media.encode(CLIP[1:]),
        "deep": media.encode(CLIP, {}, pix_fmt="yuv444p"),
    }
    (tmp_path / "own").mkdir()
    md5 = hashlib.md5(bare(media.ffmpeg_clip(streams["good"]))).hexdigest()
    shared = {"source": "", "source_checksum": "", "output_format": "yuv420p", "result": md5}
    vectors = [{"name": name, "input_file": f"{name}.264"} | shared for name in streams]
    suite = {"name": "own", "codec": "H.264", "description": "", "test_vectors": vectors}
    (tmp_path / "own.json").write_text(json.dumps(suite))
    for name, data in streams.items():
        (tmp_path / "own" / f"{name}.264").write_bytes(data)
    words = "--no-emoji -r . -tsd . -o out run -d deadzone-H.264 -ts own -t 300 -s -f json -so summary.json"
    subprocess.run([sys.executable, EXAMPLES / "fluster_adapter.py", *words.split()], cwd=tmp_path, capture_output=True)
    results = json.loads((tmp_path / "summary.json").read_text())["test_suites"]["own"]["decoders"]["deadzone-H.264"]
    assert [results["vectors"][name]["result"] for name in streams] == ["Success", "Fail", "Not supported"]
