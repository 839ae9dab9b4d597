import av
import pytest

import deadzone
from testbed import media


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_very_short_video_has_sound_decoding_times(count, tmp_path):
    deadzone.save(media.decode(media.encode(media.clip(count))), tmp_path / "out.mp4", codec="hevc")
    with av.open(tmp_path / "out.mp4") as container:
        delays = [(each.pts - each.dts) * each.time_base for each in container.demux(video=0) if each.size]
    assert len(delays) == count and all(0 <= each < 0.2 for each in delays)
