import json

from typer.testing import CliRunner

from deadzone.cli.main import make_app
from testbed import media


def test_the_report_covers_only_the_frames_that_were_written(tmp_path):
    paths = [tmp_path / name for name in ("a.mp4", "b.mp4")]
    for path, interval in zip(paths, ("12", "5"), strict=True):
        path.write_bytes(media.encode(media.clip(20), {"qp": "30", "g": interval}, container="mp4"))
    words = ["fuse", *map(str, paths), "--frames", "4", "--json", "-o", str(tmp_path / "out.y4m")]
    inputs = json.loads(CliRunner().invoke(make_app(), words).stdout)["inputs"]
    assert [[(run["first"], run["last"], run["matched"]) for run in each["stretches"]] for each in inputs] == [
        [(0, 3, 4)]
    ] * 2
