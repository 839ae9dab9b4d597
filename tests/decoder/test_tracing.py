import numpy as np
import pytest

import deadzone
from testbed import media

NAMES = "prediction", "residual", "unfiltered"


def traces(frame):
    return [np.array(getattr(plane, name)) for plane in frame.side.planes for name in NAMES]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("options", [{"qp": "24"}, {"qp": "40", "profile": "baseline"}])
def test_traces_kept_while_decoding_equal_those_made_afterwards(options, threads):
    data = media.encode(media.clip(24), options)
    afterwards = [traces(frame) for frame in list(deadzone.open(data))]
    kept = 0
    for frame, wanted in zip(deadzone.open(data, threads=threads), afterwards, strict=True):
        kept += frame.side._picture._trace is not None
        for ours, theirs in zip(traces(frame), wanted, strict=True):
            np.testing.assert_array_equal(ours, theirs)
    assert kept >= 8


def test_tracing_stops_when_nobody_asks():
    with deadzone.open(media.encode(media.clip(40))) as video:
        traces(next(video))
        assert list(video)[-1].side._picture._trace is None


def test_only_what_is_asked_for_is_kept_and_the_rest_can_still_be_had():
    data = media.encode(media.clip(24), {"qp": "24"})
    wanted = traces(list(deadzone.open(data))[-1])
    for frame in deadzone.open(data, threads=1):
        prediction = frame.side.planes[0].prediction
    kept = frame.side._picture._trace
    assert np.shares_memory(prediction, kept.prediction) and not len(kept.residual) and not len(kept.unfiltered)
    for ours, theirs in zip(traces(frame), wanted, strict=True):
        np.testing.assert_array_equal(ours, theirs)
