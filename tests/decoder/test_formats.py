import numpy as np
import pytest

from testbed import media


@pytest.mark.parametrize(("matrix", "red", "blue"), [("bt709", 0.2126, 0.0722), ("smpte170m", 0.299, 0.114)])
@pytest.mark.parametrize("full", ["on", "off"])
def test_rgb_follows_the_streams_matrix_and_range(matrix, red, blue, full):
    planes = [media.clip(1)[0][0], np.full((32, 48), 100, np.uint8), np.full((32, 48), 170, np.uint8)]
    options = media.BASELINE | {"x264-params": f"qp=1:colormatrix={matrix}:fullrange={full}"}
    (frame,) = media.decode(media.encode([planes], options))
    luma = frame.planes[0] / 255 if full == "on" else (frame.planes[0] - 16.0) / 219
    cb, cr = np.array([-28, 42]) / (255 if full == "on" else 224)
    r, b = luma + 2 * (1 - red) * cr, luma + 2 * (1 - blue) * cb
    wanted = np.clip(255 * np.dstack([r, (luma - red * r - blue * b) / (1 - red - blue), b]), 0, 255)
    assert np.abs(frame.to_ndarray("rgb24") - wanted).max() < 0.51


def test_other_forms_agree():
    data = media.encode(media.clip(2), container="mp4")
    frame = media.decode(data)[1]
    theirs = media.ffmpeg_frames(data)[1]
    np.testing.assert_array_equal(frame.to_ndarray(), theirs.to_ndarray())
    np.testing.assert_array_equal(frame.to_ndarray("gray"), theirs.to_ndarray(format="gray"))
    np.testing.assert_array_equal(frame.to_ndarray("bgr24")[..., ::-1], frame.to_image())
    assert (frame.to_av().time, frame.pict_type, frame.key_frame) == (theirs.time, theirs.pict_type, False)


def test_with_planes_takes_a_new_size_and_refuses_other_types():
    (frame,) = media.decode(media.encode(media.clip(1)))
    larger = frame.with_planes([plane.repeat(2, 0).repeat(2, 1) for plane in frame.planes])
    assert (larger.width, larger.height, larger.damage.shape) == (192, 128, (128, 192))
    with pytest.raises(ValueError, match="uint8"):
        frame.with_planes([plane / 2 for plane in frame.planes])
