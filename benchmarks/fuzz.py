"""Feeds mutations of generated streams or files to deadzone, in subprocesses with bounds checks on everywhere.

An input passes if it decodes or raises `deadzone.Error`, within the caps on time and memory. The inputs follow from
their seeds, so `--first SEED --count 1` repeats a failure.
"""

import argparse
import contextlib
import faulthandler
import logging
import os
import random
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import deadzone
from deadzone.conformance.syntax.h264_annex_a import audit
from deadzone.conformance.trace import text
from deadzone.conformance.trace.macroblock import Dissection
from deadzone.conformance.trace.unit import as_json
from testbed import jpeg_writer, media
from testbed.h264_writer import SKIP, Copy, Pcm, Stream, Syntax

from .fuzz_files import exercise_file, seed_files

SECONDS_PER_INPUT = 120  # the first inputs also compile
MEMORY_BYTES = 4 * 2**30
LIMITS = deadzone.Limits(pixels=1_000_000)
BATCH = 5000


def seed_streams():
    clip = media.clip(5, 32, 48)
    photo = media.photo(24, 40)
    settings = ["cabac=0:8x8dct=0:bframes=0:slices=2", "ref=3:b-pyramid=normal:weightp=2:b-adapt=0:cqm=jvt",
                "cabac=0:direct=temporal:b-adapt=0:partitions=all", "qp=2:keyint=3:open-gop=1:slices=2",
                "intra-refresh=1:keyint=3:constrained-intra=1:qp=40"]  # fmt: skip
    streams = [media.encode(clip, {"x264-params": parameters}) for parameters in settings]
    streams.append(media.encode(clip, {}, pix_fmt="gray"))
    for groups, tools in ((2, 1, Syntax()), {}), ((2, 3, Syntax().u(1, 0).ue(0)), {"change_cycle": (3, 2)}):
        stream = Stream(references=3, slice_groups=groups, has_redundant=True, poc_type=1, allows_gaps=True)
        for first in range(4):
            stream.slice(0, [Pcm.flat(9)], first=first, idr=True, **tools)
        stream.slice(1, [Copy(0, (5, 9)), SKIP], mmco=[(4, 1), (3, 0, 0)], **tools)
        stream.slice(1, [SKIP], redundant=1, first=1, mmco=[(5,)], **tools)
        streams.append(bytes(stream.slice(3, [Copy(1)], list_size=2, reorder=[(2, 0)], **tools)))
    streams += interlaced_and_deep()
    pictures = [
        b"".join(media.jpegs(clip[:3], restart_marker_blocks=2)),
        media.jpeg(photo, progressive=True),
        media.jpeg(photo.convert("CMYK"), optimize=True, progressive=True, restart_marker_blocks=3),
        jpeg_writer.write(20, 30, [(3, 2), (1, 1), (1, 2)], interleaved=False)[0],
    ]
    pictures.append(
        jpeg_writer.write(16, 24, [(2, 1), (1, 1), (1, 1)])[0].replace(b"\xc1\0\x11\x08", b"\xc1\0\x11\x0c")
    )
    if shutil.which("jpegtran"):
        for options in ["-restart", "3B"], ["-progressive"]:
            words = ["jpegtran", "-arithmetic", *options]
            pictures.append(subprocess.run(words, input=media.jpeg(photo), capture_output=True, check=True).stdout)
    return [("h264", without_version_message(each)) for each in streams] + [("jpeg", each) for each in pictures]


def interlaced_and_deep():
    woven, _ = media.combed(5, 64, 48)
    codings = [("cabac=0:slices=2:direct=temporal", "yuv420p"), ("ref=3", "yuv420p"), ("qp=30", "yuv422p10le")]
    streams = [media.encode(woven, media.MBAFF | {"x264-params": f"b-adapt=0:{a}"}, pix_fmt=b) for a, b in codings]
    streams.append(media.encode(woven, {"x264-params": "cabac=0:b-adapt=0"}, pix_fmt="yuv420p10le"))
    fields = Stream(2, 1, profile=77, has_fields=True, references=3)
    fields.flat(0, 10, idr=True, field=0).flat(0, 20, field=1)
    fields.slice(1, [Copy(1, (3, 5)), SKIP], list_size=2, field=1).slice(1, [Copy(0, (-2, 1)), SKIP], field=0)
    fields.slice(2, [Copy(0, (1, -6))] + [SKIP] * 3)
    fields.flat(3, 50, field=0, mmco=[(1, 1)]).slice(4, [Copy(2)] * 2, list_size=3, field=0)
    return [*streams, bytes(fields)]


def without_version_message(stream):
    """x264's long text would soak up most mutations."""
    return media.annex_b(unit for unit in media.nal_units(stream) if b"x264" not in unit)


def mutate(data, other, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4, 16])):
        at = chance.randrange(len(data) + 1)
        size = chance.choice([1, 2, 8, 100])
        if chance.random() < 0.4:  # aim at a header
            at = max(data.find(b"\0\0\1", at), data.find(b"\xff", at), 0) + chance.randrange(14)
        match chance.randrange(7):
            case 0 | 1 | 2:
                data[at : at + 1] = [byte ^ (1 << chance.randrange(8)) for byte in data[at : at + 1]]
            case 3:
                data[at : at + size] = chance.choice([bytes(size), b"\xff" * size, chance.randbytes(size)])
            case 4:
                del data[at : at + chance.choice([size, size, len(data)])]
            case _:
                start = chance.randrange(len(other))
                data[at:at] = other[start : start + 10 * size]
    return bytes(data)


def exercise(codec, data, chance):
    def touch(frame):
        for plane in frame.side.planes:
            _ = plane.steps, plane.transforms, plane.residual, plane.prediction
        _ = frame.side.motion, frame.side.intra_modes, frame.side.field_macroblocks, frame.to_ndarray("rgb24")
        assert frame.damage.shape == (frame.height, frame.width)

    decoder = deadzone.Decoder(codec, limits=LIMITS, threads=chance.choice([1, 1, 2]))
    decoder.on_picture(touch)
    if chance.random() < 0.1:
        decoder.attach(deadzone.Restore("fast", threads=1))
    try:
        decoder.feed(data)
        decoder.flush()
    except deadzone.Error:
        return


def analyse(data, chance):
    """The trace, the buffer model and the account of a macroblock."""
    with contextlib.suppress(deadzone.Error):
        for unit in deadzone.trace(data, limits=LIMITS):
            as_json(unit), list(text.unit_lines(unit))
    with contextlib.suppress(deadzone.Error):
        audit(data, LIMITS, None, int)
    with contextlib.suppress(deadzone.Error), deadzone.open(data, limits=LIMITS, fallback=False) as video:
        for dissection in map(Dissection, video):
            rows, columns = dissection.shape
            list(text.macroblock_lines(dissection.explain(chance.randrange(columns), chance.randrange(rows))))


def work(first, count, *, of_files):
    logging.disable()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    streams = seed_files() if of_files else seed_streams()
    for seed in range(first, first + count):
        print(seed, flush=True)
        faulthandler.dump_traceback_later(SECONDS_PER_INPUT if seed < first + 500 else 10, exit=True)
        chance = random.Random(seed)
        codec, data = chance.choice(streams)
        data = mutate(data, chance.choice([each for kind, each in streams if kind == codec]), chance)
        if of_files:
            exercise_file(codec, data, chance, LIMITS)
            continue
        exercise(codec, data, chance)
        if chance.random() < 0.25:
            analyse(data, chance)


def run_batch(first, count, options):
    """The reports of the inputs that failed. A new process carries on after each."""
    failures = []
    end = first + count
    while first < end and len(failures) < 5:
        words = [
            sys.executable,
            "-Werror::RuntimeWarning",
            "-m",
            __spec__.name,
            "--worker",
            f"--first={first}",
            f"--count={end - first}",
            *options,
        ]
        done = subprocess.run(words, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True)
        last = int((done.stdout.split() or [first])[-1])
        if done.returncode:
            failures.append(f"seed {last}: exit {done.returncode}\n{done.stderr[-1500:]}")
        first = last + 1
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--files", action="store_true", help="mutate whole files, and not bare streams")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.worker:
        return work(args.first, args.count, of_files=args.files)
    end, options = args.first + args.count, ["--files"] * args.files
    with ThreadPoolExecutor(args.jobs) as pool:
        batches = pool.map(
            lambda first: run_batch(first, min(BATCH, end - first), options), range(args.first, end, BATCH)
        )
        failures = [failure for batch in batches for failure in batch]
    print(*failures, f"{args.count} inputs, {len(failures)} failures", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
