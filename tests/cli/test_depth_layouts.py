from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import deadzone
from deadzone.decoder.pixels.formats import full_planes
from deadzone.postproc.model.downscale_note import NOTE_UUID, DownscaleNote
from support.command import run
from testbed import jpeg_writer, media

SOURCES = {
    "4:2:0": jpeg_writer.write(32, 64, [(2, 2), (1, 1), (1, 1)])[0],
    "4:4:0": jpeg_writer.write(32, 64, [(1, 2), (1, 1), (1, 1)])[0],
    "4:1:1": jpeg_writer.write(32, 64, [(4, 1), (1, 1), (1, 1)])[0],
    "mixed": jpeg_writer.write(32, 64, [(2, 2), (2, 1), (1, 1)])[0],
    "cmyk": jpeg_writer.write(32, 64, [(1, 1)] * 4, adobe=0)[0],
    "ycck": jpeg_writer.write(32, 64, [(2, 2), (1, 1), (1, 1), (2, 2)], adobe=2)[0],
}


@pytest.mark.parametrize("crop", ["0,0,64,32", "3,5,40,20"])
@pytest.mark.parametrize("kind", SOURCES)
def test_every_layout_can_be_written_at_ten_bits(kind, crop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.jpg").write_bytes(SOURCES[kind])
    line = f"enhance in.jpg --preset fast --strength 0 --crop {crop} -o"
    for output in "8.mkv", *(f"10.{extension} --depth 10" for extension in ("mkv", "mp4", "y4m", "png")):
        status, said, _ = run(f"{line} {output}")
        assert status == 0, said
    shallow, deep = (media.decode(Path(f"{depth}.mkv").read_bytes(), fallback=True)[0] for depth in (8, 10))
    assert deep.bit_depth == 10
    for ours, wanted in zip(full_planes(deep), full_planes(shallow), strict=True):
        assert np.abs(ours * (255 / 1023) - wanted).mean() < 1


def test_unshrinking_by_a_fraction_keeps_ten_bits():
    note = DownscaleNote(144, 96, Fraction(2, 3), "bicubic")
    (frame,) = media.decode(media.encode(media.clip(1)))
    frame = frame.replace(user_data={NOTE_UUID: note.to_payload()})
    shallow, deep = (next(deadzone.Restore("fast", strength=0, bit_depth=depth).push(frame)) for depth in (8, 10))
    assert (deep.width, deep.bit_depth) == (144, 10)
    assert np.abs(deep.planes[0] / 4 - shallow.planes[0]).max() < 1
