"""How long the units take to answer their biases, from our own moves."""

from collections.abc import Callable, Sequence

import numpy as np

from station_model import Station
from supervisor.guards import constants as const

_CANDIDATES = np.array(const.RESPONSE_TIMES)


class ResponseTime:
    """Passes the biases through lags of many lengths, and keeps the one that fits the plant best."""

    def __init__(self, station: Station) -> None:
        count = len(station.compressors)
        usual = const.USUAL_LOOP_RESPONSE if station.sharing.trims else const.USUAL_RESPONSE
        self._scales = np.array([station.bias_scale(i) for i in range(count)])
        self._keys = [station.shared_key(i) for i in range(count)]
        self._play = 0.0 if station.sharing.trims else const.ASTRAY / 2  # a loop trims play away
        self._prior = const.RESPONSE_PRIOR * np.log(_CANDIDATES / usual) ** 2
        self.forget()
        self._lagged = np.zeros((len(_CANDIDATES), count))
        self.felt: tuple[float, ...] = (0.0,) * count  # the biases, as far as the units have answered them
        self._biases = self.felt

    @property
    def seconds(self) -> float:
        return const.RESPONSE_TIMES[self._best]

    def forget(self) -> None:
        """What units have shown that turn out not to follow says nothing of their response."""
        self._errors, self._best = self._prior.copy(), int(self._prior.argmin())

    def see(
        self,
        biases: tuple[float, ...],
        shown: Sequence[float | None],
        resolution: Callable[[str], float],
        dt: float,
    ) -> None:
        """`shown` is the bias that each unit shows, or None where that says nothing about its response."""
        resting, self._biases = biases == self._biases, biases
        if biases == self.felt:
            return
        self._lagged += (biases - self._lagged) * -np.expm1(-dt / _CANDIDATES)[:, None]
        seen = [i for i, bias in enumerate(shown) if bias is not None]
        if len(seen) > 1:
            errors = (self._lagged[:, seen] - [shown[i] for i in seen]) / self._scales[seen]
            errors -= errors.sum(axis=1, keepdims=True) / len(seen)  # all units lag the master alike
            hidden = max(map(resolution, self._keys))  # by a deadband
            unseen = self._play + hidden / self._scales[seen]  # or a slow ramp through play is a long lag
            errors = np.maximum(np.abs(errors) - unseen, 0.0)
            self._errors += dt * ((errors**2).sum(axis=1) - self._errors / const.RESPONSE_MEMORY)
            self._best = int(self._errors.argmin())
        self.felt = tuple(self._lagged[self._best].tolist())
        # Once a lag twice as long has run out too, there is no more to tell the candidates apart by.
        slower = self._lagged[min(self._best + 2, len(_CANDIDATES) - 1)]
        if resting and (np.abs(slower - biases) < const.UNFELT * self._scales).all():
            self._lagged[:], self.felt = biases, biases
