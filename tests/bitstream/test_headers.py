from fractions import Fraction

import pytest

from deadzone import DamagedError
from deadzone.bitstream.h264 import cavlc_tables
from deadzone.bitstream.h264.nal import parse_nal_unit
from deadzone.bitstream.h264.sps import parse_sps
from testbed import media
from testbed.h264_writer import Stream


def sps_of(stream):
    return parse_sps(parse_nal_unit(media.nal_units(stream)[0]).rbsp)


def test_vui_as_x264_writes_it():
    options = "sar=40/33:fullrange=on:colormatrix=bt709:colorprim=bt470bg:transfer=smpte170m:chromaloc=1"
    hrd = "nal-hrd=vbr:vbv-maxrate=500:vbv-bufsize=500:bframes=2:b-pyramid=none"
    vui = sps_of(media.encode(media.clip(1), {"x264-params": f"{options}:{hrd}"})).vui
    assert (vui.sample_aspect_ratio, vui.frame_rate, vui.max_num_reorder_frames) == (Fraction(40, 33), 25, 1)
    assert (vui.matrix_coefficients, vui.colour_primaries, vui.transfer_characteristics) == (1, 5, 6)
    assert (vui.video_full_range_flag, vui.chroma_sample_loc_type) == (True, 1)


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (bytes(Stream(references=17)), "max_num_ref_frames is 17, outside 0..16"),
        (bytes(Stream())[:9], "ends before"),
        (bytes(Stream(crop=(8, 8, 0, 0))), "cropping leaves nothing"),
    ],
)
def test_errors_name_the_field(stream, message):
    with pytest.raises(DamagedError, match=message):
        sps_of(stream)


def test_no_cavlc_code_starts_another():
    for column in cavlc_tables.COEFF_TOKEN_CODES + cavlc_tables.TOTAL_ZEROS_CODES + cavlc_tables.RUN_BEFORE_CODES:
        assert not [(a, b) for a in column for b in column if a != b and b.startswith(a)]
    assert [len(column) for column in cavlc_tables.COEFF_TOKEN_CODES] == [62, 62, 62, 62, 14, 30]
