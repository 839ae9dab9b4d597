"""Counts the ARM64 instructions that compiled code runs, with each set of NEON kernels and without. It uses qemu.

qemu can log each block of code as it translates and as it runs it. A gap in the address space parts the kernels from
Python and its libraries, so that only they are logged.
"""

import mmap
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from deadzone.kernels.buffers import BufferPool
from deadzone.postproc.networks.network import shipped_network
from testbed import media

from .tables import table

LAUNCHER = Path(__file__).parents[1] / ".ci" / "arm64"
PATHS = {"Portable": "", "NEON": "+neon", "NEON with `sdot`": "+neon,+dotprod"}
WORK = {
    "H.264 High, a macroblock": "h264",
    "`tiny-h264`, a sample": "tiny-h264",
    "`small-h264`, a sample": "small-h264",
}
GAP = 1 << 40
ROWS, COLUMNS = 32, 64
FRAMES, HEIGHT, WIDTH = 12, 144, 176
BLOCK = re.compile(rb"^IN:.*\n(0x(\w+):.*\n(?:0x.*\n)*)", re.MULTILINE)
RUN = re.compile(rb"^Trace .*\[\w+/0*(\w+)/", re.MULTILINE)


def work(name, stream):
    """Runs in the emulator. It prints its count of macroblocks or samples, and where compiled code lies."""
    gap = mmap.mmap(-1, GAP, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, prot=0)
    if name == "h264":
        print(len(media.decode(Path(stream).read_bytes(), threads=1)) * HEIGHT * WIDTH // 256)
    else:
        network = shipped_network(name)
        network(BufferPool(), np.zeros((network.groups, ROWS, COLUMNS, 4), np.uint8))
        print(4 * ROWS * COLUMNS)
    print(*re.findall(r"^(\w+-\w+) r-xp \w+ \S+ 0 *$", Path("/proc/self/maps").read_text(), re.MULTILINE))
    gap.close()


def instructions(name, features, folder):
    words = [LAUNCHER, "-m", __spec__.name, name, folder / "stream.264"]
    variables = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    subprocess.run(words, env=variables, check=True, stdout=subprocess.DEVNULL)  # which compiles
    log = folder / "log"
    variables |= {
        "QEMU_LOG": "in_asm,exec,nochain",
        "QEMU_LOG_FILENAME": str(log),
        "QEMU_DFILTER": f"{GAP:#x}+{GAP << 6:#x}",
    }
    units, *spans = subprocess.run(words, env=variables, check=True, stdout=subprocess.PIPE).stdout.split()
    compiled = [range(*(int(end, 16) for end in span.split(b"-"))) for span in spans]
    text = log.read_bytes()
    sizes = {start: code.count(b"\n") for code, start in BLOCK.findall(text)}
    runs = Counter(RUN.findall(text))
    total = sum(
        count * sizes[start] for start, count in runs.items() if any(int(start, 16) in each for each in compiled)
    )
    return f"{total / int(units):,.0f}"


if __name__ == "__main__" and sys.argv[1:]:
    work(*sys.argv[1:])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "stream.264").write_bytes(media.encode(media.clip(FRAMES, HEIGHT, WIDTH), {"crf": "32"}))
        rows = ((title, [instructions(each, path, folder) for path in PATHS.values()]) for title, each in WORK.items())
        table(["Instructions for", *PATHS], rows)
