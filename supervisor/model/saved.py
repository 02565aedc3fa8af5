"""What was learned, as bytes that outlive the process."""

import io
import zipfile

import numpy as np

from supervisor.model.estimator import Estimator

FORMAT = 1
_ASSUMED_ABSENCE = 86400.0  # the core has no calendar, and a wash in between is noticed anyway


def save(estimator: Estimator) -> bytes:
    belief, file = estimator.belief, io.BytesIO()
    np.savez(
        file,
        format=FORMAT,
        windows=estimator.windows,
        meters=list(estimator.meter_errors()),
        mean=belief.mean,
        covariance=belief.covariance,
    )
    return file.getvalue()


def restore(estimator: Estimator, data: bytes) -> str:
    """Returns a sentence for the log. What cannot be read is left out, as it can all be learned again."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            if file["format"] != FORMAT:
                return "Starting afresh: what was learned was saved by a newer loadshare."
            windows, meters, mean, covariance = (
                file[key] for key in ("windows", "meters", "mean", "covariance")
            )
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        return "Starting afresh: what was learned cannot be read."
    belief, ours = estimator.belief, list(estimator.meter_errors())
    size = len(belief.mean) - len(ours)
    if len(mean) - len(meters) != size or not np.isfinite(covariance).all():
        return "Starting afresh: what was learned is for another station."
    # Signals may have been added to the station file, or taken out of it.
    kept = [(size + ours.index(key), size + i) for i, key in enumerate(meters.tolist()) if key in ours]
    to, source = np.array([(i, i) for i in range(size)] + kept).T
    new_mean, new_covariance = belief.mean.copy(), belief.covariance.copy()
    new_mean[to] = mean[source]
    new_covariance[np.ix_(to, to)] = covariance[np.ix_(source, source)]
    belief.assume(new_mean, new_covariance)
    belief.advance(_ASSUMED_ABSENCE)
    estimator.windows = int(windows)
    return f"Carrying on with what was learned from {estimator.windows} steady states."
