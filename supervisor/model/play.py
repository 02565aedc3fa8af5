"""Play in the governors: a unit stops short of its setpoint, on the side that it came from.

That is no fixed offset, so under play a setpoint says nothing of where a unit is. Only its own signal does.
"""

import numpy as np

from station_model import Station
from supervisor.model import constants as const
from supervisor.model.window import Window


class Play:
    """Compares each unit with its setpoint, against how far off that it was when it was first seen."""

    def __init__(self, station: Station) -> None:
        self._station, count = station, len(station.compressors)
        self._first, self._first_error = np.full(count, np.nan), np.zeros(count)
        self._scales = np.array([station.bias_scale(i) for i in range(count)])
        self.size = 0.0  # from one side to the middle, as a fraction of the scale; zero until it shows
        self._first_biases = np.zeros(count)
        self._most: float | None = None  # that moves have left room for

    @property
    def allowance(self) -> float:
        """The play that a move must expect: a usual one, until moves have shown more or ruled it out."""
        return max(self.size, const.USUAL_PLAY if self._most is None else min(self._most, const.USUAL_PLAY))

    def corrected(
        self, window: Window, setpoints: np.ndarray, errors: np.ndarray, following: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The setpoints that the units have really got to, and their errors."""
        if following.sum() < 2:
            return setpoints, errors
        keys = [self._station.shared_key(i) for i in range(len(following))]
        shared, error = (
            np.array([table.get(key, np.nan) for key in keys]) for table in (window.mean, window.error)
        )
        new = following & np.isnan(self._first)
        self._first[new], self._first_error[new] = (shared - setpoints)[new], error[new]
        self._first_biases[new] = np.array(window.biases)[new]
        reached, doubt = shared - self._first, np.hypot(error, self._first_error)
        short = ((reached - setpoints) / self._scales)[following]
        short = np.abs(short - short.mean())  # the master's own play moves all units alike
        unclear = const.PLAY_DEVIATIONS * (doubt / self._scales)[following].max()
        moved = ((window.biases - self._first_biases) / self._scales)[following]
        if min(moved.max(), -moved.min()) > const.USUAL_PLAY:  # both ways, or all would fall short alike
            self._most = max(const.PLAY_MEMORY * (self._most or 0.0), float(short.max() + unclear))
        evident = short > const.LEAST_PLAY + unclear
        evident &= short < const.MOST_PLAY
        self.size = max(const.PLAY_MEMORY * self.size, float((short * evident).max()))
        if self.size < const.LEAST_PLAY:
            return setpoints, errors
        return np.where(following, reached, setpoints), np.where(following, np.hypot(doubt, errors), errors)
