"""How long biases may stay in place while a fault keeps the cycle from looking after them."""

from collections.abc import Mapping, Sequence

from supervisor.core.faults import HOLD_LIMIT, NEW_DEMAND, RETRY_LIMIT
from supervisor.core.unit import Unit

_RECOVERED = 120.0  # process seconds without a hold, after which the next hold starts its time afresh


class Patience:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = units
        self._held_for = self._clear_for = self._retried_for = 0.0
        self._demand: float | None = None  # that the biases were meant for

    @property
    def held_too_long(self) -> bool:
        return self._held_for > HOLD_LIMIT

    @property
    def retried_too_long(self) -> bool:
        return self._retried_for > RETRY_LIMIT

    def update(
        self, values: Mapping[str, float], biases: Sequence[float], dt: float, *, hold: bool, retry: bool
    ) -> None:
        self._retried_for = self._retried_for + dt if retry and any(biases) else 0.0
        self._clear_for = 0.0 if hold else self._clear_for + dt
        if not hold:
            self._demand = values.get("demand", self._demand)
            self._held_for = 0.0 if self._clear_for > _RECOVERED else self._held_for
        elif self._unfit(values, biases):
            self._held_for = 2 * HOLD_LIMIT
        else:
            self._held_for += dt

    def _unfit(self, values: Mapping[str, float], biases: Sequence[float]) -> bool:
        """The biases were for another demand, or were only passing through a critical speed."""
        demand, master = values.get("demand"), values.get("master_speed")
        if demand is not None and self._demand and abs(demand / self._demand - 1) > NEW_DEMAND:
            return True
        return master is not None and any(
            bias and low < unit.base_speed(master) + bias < high
            for unit, bias in zip(self._units, biases, strict=True)
            for low, high in unit.critical_speeds
        )
