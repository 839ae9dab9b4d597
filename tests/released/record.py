"""Records the installed deadzone. Run `PYTHONPATH=tests python -m released.record` at the root, and commit."""

import contextlib
import gzip
import importlib.metadata
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import deadzone
from testbed.public_names import describe_names

from . import FOLDER, commands, inputs, surface


def record_surface(release):
    description = {
        "names": describe_names(),
        "commands": surface.describe_commands(),
        "routes": surface.describe_routes("tiny.mp4"),
    }
    (release / "surface.json").write_text(json.dumps(description, indent=1) + "\n")


def record_formats(release):
    (release / "reports").mkdir()
    for name in commands.REPORTS:
        (release / "reports" / f"{name}.json").write_text(commands.report(name))
    for name, command in commands.WRITTEN_REPORTS.items():
        commands.succeed(command, release / "reports" / name)
    for name, command in commands.ARCHIVES.items():
        commands.succeed(command, release / name)
    commands.succeed(commands.SHRINK, release / "shrunk.mp4")
    commands.succeed(commands.MULTIVIEW, release / "multiview.png")
    commands.date_tree()
    commands.succeed(commands.BATCH, release / "batch")
    commands.succeed(commands.BATCH_WITH_OPTIONS, release / "batch-with-options")


def write_pickle(path, value):
    path.write_bytes(gzip.compress(pickle.dumps(value), mtime=0))


def record_pickles(release):
    with deadzone.open("tiny.jpg") as photo:
        write_pickle(release / "jpeg.pickle.gz", next(photo))
    with deadzone.open(release / "shrunk.mp4") as video:
        predicted = next(frame for frame in video if frame.pict_type == deadzone.PictureType.P)
        write_pickle(release / "h264.pickle.gz", predicted)
    for name, source in commands.PICKLED.items():
        with deadzone.open(source) as video:
            write_pickle(release / f"{name}.pickle.gz", list(video)[1])
    with deadzone.open(Path("clip.mp4").read_bytes()) as video:
        next(video)
        write_pickle(release / "video.pickle.gz", video)


def main():
    target = FOLDER / importlib.metadata.version("deadzone")
    if target.exists():
        sys.exit(f"{target} exists, and a release is recorded only once")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("work").mkdir()
        release = Path(folder, "release")
        with contextlib.chdir("work"):
            inputs.write_inputs()
            shutil.copytree(".", release / "inputs")
            record_formats(release)
            record_pickles(release)
            record_surface(release)
        shutil.copytree(release, target)


if __name__ == "__main__":
    main()
