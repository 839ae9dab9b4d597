"""H.264's inter prediction samples (clause 8.4.2)."""

import numpy as np


def _shifted(plane, down, across):
    rows, columns = (np.arange(size) for size in plane.shape)
    return plane[np.clip(rows + down, 0, rows[-1])][:, np.clip(columns + across, 0, columns[-1])].astype(int)


def moved_luma(plane, across, down):
    """Fetches a whole luma plane with one vector in quarter samples (clause 8.4.2.2.1)."""
    taps = list(zip(range(-2, 4), (1, -5, 20, 20, -5, 1), strict=True))

    def half_sample(x, y):
        horizontal, vertical = (taps if value % 2 else [(0, 32)] for value in (x, y))
        total = sum(a * b * _shifted(plane, y // 2 + dy, x // 2 + dx) for dx, a in horizontal for dy, b in vertical)
        return np.clip((total + 512) >> 10, 0, 255)

    nearest = [(x, y) for x in {across // 2, -(-across // 2)} for y in {down // 2, -(-down // 2)}]
    if len(nearest) == 4:
        nearest = [(x, y) for x, y in nearest if (x + y) % 2]
    return (half_sample(*nearest[0]) + half_sample(*nearest[-1]) + 1) >> 1


def moved_chroma(plane, across, down):
    """Fetches a whole chroma plane with one vector in eighths of a sample (clause 8.4.2.2.2)."""
    (x, right), (y, lower) = divmod(across, 8), divmod(down, 8)
    weights = np.outer([8 - lower, lower], [8 - right, right])
    return (sum(weights[dy, dx] * _shifted(plane, y + dy, x + dx) for dy, dx in np.ndindex(2, 2)) + 32) >> 6


def weighted(predictions, weights, offsets, log_wd):
    """Weighs one or two predictions, each with its weight and offset (clause 8.4.2.3.2)."""
    total = sum(prediction.astype(int) * weight for prediction, weight in zip(predictions, weights, strict=True))
    if len(predictions) == 2:
        result = ((total + 2**log_wd) >> (log_wd + 1)) + ((offsets[0] + offsets[1] + 1) >> 1)
    elif log_wd >= 1:
        result = ((total + 2 ** (log_wd - 1)) >> log_wd) + offsets[0]
    else:
        result = total + offsets[0]
    return np.clip(result, 0, 255)


def implicit_weights(poc, poc0, poc1, has_long_term):
    """Returns w0 and w1 for a picture and its two references (clause 8.4.3). They go with a logWD of 5."""
    if poc1 == poc0 or has_long_term:
        return 32, 32
    tb = np.clip(poc - poc0, -128, 127)
    td = np.clip(poc1 - poc0, -128, 127)
    tx = int((16384 + abs(int(td / 2))) / td)
    w1 = np.clip((tb * tx + 32) >> 6, -1024, 1023) >> 2
    return (64 - w1, w1) if -64 <= w1 <= 128 else (32, 32)
