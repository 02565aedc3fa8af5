"""A unit's limit controller: it takes the setpoint over where the unit would pass a limit."""


class LimitController:
    """A PI loop behind a selector, whose integral follows what the unit really does, so it cannot wind up.

    `actual` is the present value of what the setpoint sets, and `reset_time` the loop's integral time.
    """

    def __init__(self, actual: float, reset_time: float) -> None:
        self._reset, self._reset_time = actual, reset_time
        self.held_back = 0.0  # the wanted setpoint less the selected one; negative at a lower limit

    def update(self, wanted: float, actual: float, down: float, up: float, dt: float) -> float:
        """`down` and `up` are the margins to the limits on either side, times the loop's gain.

        An upper limit wins over a lower one.
        """
        self._reset += (actual - self._reset) * dt / (self._reset_time + dt)
        selected = min(max(wanted, self._reset - down), self._reset + up)
        self.held_back = wanted - selected
        return selected

    def track(self, actual: float) -> None:
        """The unit is stopped."""
        self._reset, self.held_back = actual, 0.0
