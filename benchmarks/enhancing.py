"""Whole commands beside FFmpeg's spp filter, peak memory, and a still camera."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import deadzone
from testbed import footage

FRAMES = 120
SETTINGS = {"MJPEG quality 60": 60, "Baseline CRF 28": "baseline crf 28", "High CRF 28": "high crf 28"}
PRESETS = "fast --method sparse", "fast", "balanced"
# A child's peak memory starts at its parent's, so a small process in between does the starting.
LAUNCHER = "import os, subprocess, sys; print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss)"


def measure(*words):
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", LAUNCHER, *map(str, words)], capture_output=True, check=True)
    return time.perf_counter() - start, int(done.stdout) / 1000


def ours(folder, *words):
    (folder / "out.y4m").unlink(missing_ok=True)
    result = measure(sys.executable, "-m", "deadzone", *words, "-o", folder / "out.y4m")
    if not (folder / "out.y4m").exists():
        sys.exit(f"deadzone {words} failed")
    return result


def main(folder):
    clip, source = footage.read("720p/reds020.mkv"), folder / "in"
    print("| Stream | spp | `sparse` | `fast` | `balanced` | `decode`, MB | `balanced`, MB |\n|---|" + "--:|" * 6)
    cases = [(name, setting, footage.back_and_forth) for name, setting in SETTINGS.items()]
    cases += [(f"{name}, a still camera", SETTINGS[name], footage.still_camera) for name in list(SETTINGS)[1:]]
    for name, setting, lengthened in cases:
        source.write_bytes(footage.compress(lengthened(clip, FRAMES), setting))
        for preset in PRESETS:  # which compiles the kernels
            ours(folder, "enhance", source, "--preset", *preset.split(), "--frames", 5)
        times = [measure("ffmpeg", "-y", "-i", source, "-vf", "spp=qp=4", "-f", "yuv4mpegpipe", os.devnull)[0]]
        times += [ours(folder, "enhance", source, "--preset", *preset.split())[0] for preset in PRESETS]
        source.write_bytes(footage.compress(lengthened(footage.resize(clip, 1.5), 40), setting))
        cells = [FRAMES / each for each in times] + [ours(folder, verb, source)[1] for verb in ("decode", "enhance")]
        print(f"| {name} | " + " | ".join(f"{cell:.0f}" for cell in cells) + " |", flush=True)


def still_camera():
    """Processor time on one thread, with the decoding."""

    def milliseconds(data, preset):
        start = time.process_time()
        for _ in deadzone.open(data, post=[deadzone.Restore(preset, threads=1)], threads=1):
            pass
        return 1000 * (time.process_time() - start) / FRAMES

    clip = footage.read("720p/reds020.mkv")
    print("\n| Stream | `fast`, moving | Still | `balanced`, moving | Still |\n|---|--:|--:|--:|--:|")
    for name in list(SETTINGS)[1:]:
        lengthened = footage.back_and_forth(clip, FRAMES), footage.still_camera(clip, FRAMES)
        streams = [footage.compress(each, SETTINGS[name]) for each in lengthened]
        milliseconds(streams[1], "fast")
        cells = [milliseconds(data, preset) for preset in ("fast", "balanced") for data in streams]
        print(f"| {name} | " + " | ".join(f"{cell:.0f}" for cell in cells) + " |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
    still_camera()
