"""H.264's deblocking filter (clause 8.7)."""

import numpy as np


def filtered_line(line, strength, alpha, beta, tc0):
    """Clauses 8.7.2.3 and 8.7.2.4 on the luma samples p3..q3 across one edge."""
    sides = [[int(value) for value in half] for half in (line[3::-1], line[4:])]
    p, q = sides
    if not (strength and abs(p[0] - q[0]) < alpha and abs(p[1] - p[0]) < beta and abs(q[1] - q[0]) < beta):
        return list(line)
    limit = tc0 + sum(abs(side[2] - side[0]) < beta for side in sides)
    delta = np.clip((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3, -limit, limit)

    def new(a, b, change):
        is_flat = abs(a[2] - a[0]) < beta
        if strength < 4:
            second = a[1] + is_flat * np.clip((a[2] + ((a[0] + b[0] + 1) >> 1) - 2 * a[1]) >> 1, -tc0, tc0)
            return [np.clip(a[0] + change, 0, 255), second, a[2], a[3]]
        if not (is_flat and abs(a[0] - b[0]) < (alpha >> 2) + 2):
            return [(2 * a[1] + a[0] + b[1] + 2) >> 2, *a[1:]]
        near = a[1] + a[0] + b[0]
        return [(a[2] + 2 * near + b[1] + 4) >> 3, (a[2] + near + 2) >> 2, (2 * a[3] + 3 * a[2] + near + 4) >> 3, a[3]]

    return [*new(p, q, delta)[::-1], *new(q, p, -delta)]
