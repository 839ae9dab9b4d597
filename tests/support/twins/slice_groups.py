"""H.264's slice group maps (clause 8.2.2)."""

import numpy as np


def box_out(width, height, direction, count):
    """Returns each map unit's slice group, following clause 8.2.2.4 step by step."""
    groups = np.ones((height, width), int)
    left = right = x = (width - direction) // 2
    top = bottom = y = (height - direction) // 2
    x_step, y_step = direction - 1, direction
    while (groups == 0).sum() < count:
        groups[y, x] = 0
        if x_step == -1 and x == left:
            x = left = max(left - 1, 0)
            x_step, y_step = 0, 2 * direction - 1
        elif x_step == 1 and x == right:
            x = right = min(right + 1, width - 1)
            x_step, y_step = 0, 1 - 2 * direction
        elif y_step == -1 and y == top:
            y = top = max(top - 1, 0)
            x_step, y_step = 1 - 2 * direction, 0
        elif y_step == 1 and y == bottom:
            y = bottom = min(bottom + 1, height - 1)
            x_step, y_step = 2 * direction - 1, 0
        else:
            x, y = x + x_step, y + y_step
    return groups
