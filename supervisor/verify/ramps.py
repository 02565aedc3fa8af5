"""When a block's biases have arrived, judged by the recorded biases and never by a meter.

A size is the length of the vector of biases, each as a share of its `max_bias`. It is NaN where not recorded.
"""

import numpy as np

AT_ZERO = 0.01  # a size that is as good as none
NEAR = 0.05  # of the size that a ramp goes on to
PAUSE = 300.0  # s for which a long ramp may rest, while the supervisor takes a steady state


def ramped_out(sizes: np.ndarray) -> int:
    """The slice of an off block from which the biases stay at zero."""
    return int(np.flatnonzero(sizes > AT_ZERO).max(initial=-1)) + 1


def ramped_in(sizes: np.ndarray, seconds: np.ndarray, stepped: np.ndarray, settle: float) -> int:
    """The slice of an on block at which the biases first stop growing, or its length if they never do.

    Later moves are the supervisor's ordinary work, and count. So does a wait that outlasts `settle`.
    """
    known = np.flatnonzero(np.isfinite(sizes))
    if len(known) < 2:
        return 0
    size, start, duty = sizes[known], (np.cumsum(seconds) - seconds)[known], np.cumsum(stepped)[known]
    begun = int(np.argmax((size > AT_ZERO) & (start - start[0] <= settle)))
    for k in range(begun, len(known) - 1):
        ahead = (start > start[k]) & (start <= start[k] + PAUSE) & (duty == duty[k])
        ahead[k + 1] = True  # a ramp that runs into a step in demand has not ended
        if not _grows(size[k], size[ahead]):
            return int(known[k])
    return len(sizes)


def _grows(size: float, later: np.ndarray) -> bool:
    """Whether the next clear change is upwards. Biases that turn back have ended their ramp."""
    changed = np.abs(later - size) > np.maximum(NEAR * later, AT_ZERO)
    return bool(changed.any() and later[changed][0] > size)
