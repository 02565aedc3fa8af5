"""Takes load off a unit that the biases press against its limit controller.

Such a controller lets its unit go a little over for as long as the load rises, so it must not be leant on.
"""

from collections.abc import Sequence

import numpy as np

from supervisor.control import constants as const
from supervisor.control.response import Response
from supervisor.guards import Sample


class Relief:
    def __init__(self) -> None:
        self._response: Response | None = None
        self._most: np.ndarray | None = None  # load that the biases may add to each free unit
        self.haste = 0.0  # the greatest rise in duty that has pressed a unit

    def see(self, sample: Sample, response: Response | None) -> None:
        """What a unit was seen to take holds until the next plan, or until the load falls."""
        rise = sample.duty.rise
        response = response if response and response.free == sample.free else None
        if response is not self._response or rise < 0:
            self._response, self._most, self.haste = response, None, 0.0
        if response is None or not (self.haste or any(sample.pressed)):
            return
        pressed = np.array(sample.pressed)[response.units]
        most = np.full(len(pressed), np.inf) if self._most is None else self._most
        # While the rise lasts, a unit that only just keeps off its controller is still over its limit.
        held = (pressed > 0) | (np.isfinite(most) & np.array(sample.limited)[response.units] & (rise > 0))
        if held.any():
            gaining = pressed.max() > 1  # on the relief, although no rise may show in the readings
            self.haste = max(self.haste, rise, const.DWARFED * gaining)
            shown = np.array(sample.shown, dtype=float)
            taken = response.added(np.where(np.isnan(shown), sample.felt, shown).tolist())
            wanted = np.maximum(taken - const.RELIEF - self.haste, 0.0)
            self._most = np.where(held, np.minimum(most, wanted), most)

    def is_due(self, biases: Sequence[float]) -> bool:
        """Whether these biases add more than that. A little more will do, or they would never rest."""
        if self._response is None or self._most is None:
            return False
        return bool((self._response.added(biases) > self._most + const.RELIEF / 4).any())

    def of(self, biases: np.ndarray) -> np.ndarray:
        """Biases that add no more. The units that had given up load take it, so none nears a new limit."""
        if self._response is None or self._most is None or not self.is_due(biases.tolist()):
            return biases
        response, relieved = self._response, biases.copy()
        settled = response.settle(biases[response.units])
        added = settled.loads - response.unbiased
        shed, given_up = np.maximum(added - self._most, 0.0), np.maximum(-added, 0.0)
        taken = given_up * (response.weights @ shed) / (response.weights @ given_up)
        relieved[response.units] = response.biases(settled._replace(loads=settled.loads - shed + taken))
        return relieved
