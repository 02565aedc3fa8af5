"""The steady model and its limits, for many points at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from station_model import Station
from station_model.drivers import GasLibPower
from supervisor.model import conditions, expressions
from supervisor.model import constants as model_const
from supervisor.model.columns import Column
from supervisor.model.corrections import Corrections
from supervisor.model.expressions import Limited, Operating, Rates
from supervisor.model.stated import available_powers, stated_ends
from supervisor.plan import constants as const
from supervisor.plan.duty import Duty

_QUANTITIES = [name for name, column in vars(Limited).items() if isinstance(column, Column)]
_RANGES = {"speed": "speed_range", "shared": "turbine_speed_range"}  # the plant keeps these by itself
_BATCH = 2048  # points


class States(NamedTuple):
    """Steady states. The leading axes are those of the loads."""

    array: np.ndarray  # each section's entries of `Operating`
    shortfalls: np.ndarray  # each unit's, as in `Expressions`
    rates: np.ndarray

    @property
    def sections(self) -> Operating:
        """Each column has the leading axes, and then one entry a section."""
        return Operating(np.moveaxis(self.array, -1, 0), single=True)

    @property
    def totals(self) -> Rates:
        return Rates(*np.moveaxis(self.rates, -1, 0))


@dataclass(frozen=True)
class Machines:
    """What is believed of a station's units."""

    station: Station
    corrections: Corrections
    careful: bool = False  # keeps as clear of the limits as the live supervisor does
    doubt: np.ndarray | None = None  # about each section's limited quantities, as fractions

    def conditions(self, duty: Duty, running: np.ndarray) -> conditions.Conditions:
        found = conditions.assumed(self.station, self.corrections, running, duty.headers, duty.values)
        found.table.kink = const.CORNER
        return found

    def states(self, tables: np.ndarray, loads: np.ndarray) -> States:
        """`tables` has one `Given` for each row of `loads`, which has several points of one load a unit."""
        function, flat = _compiled(self.station), loads.reshape(-1, loads.shape[-1])
        learned, out = self.corrections.array.ravel(), np.empty((len(flat), function.nnz_out(0)))
        for start in range(0, len(flat), _BATCH):
            rows = np.arange(start, min(start + _BATCH, len(flat)))
            given = tables[rows // loads.shape[1]].reshape(len(rows), -1)
            inputs = np.hstack([flat[rows], np.broadcast_to(learned, (len(rows), len(learned))), given])
            buffer, run = function.map(len(rows)).buffer()
            buffer.set_arg(0, memoryview(inputs.reshape(-1).data))
            buffer.set_res(0, memoryview(out[start : start + len(rows)].reshape(-1).data))
            run()
        out, count = out.reshape(*loads.shape[:2], -1), loads.shape[-1]
        rates, shortfalls, sections = np.split(out, np.cumsum([len(Rates._fields), count]), axis=-1)
        return States(sections.reshape(*loads.shape[:2], -1, Operating.width), shortfalls, rates)

    def levels(self, states: States) -> np.ndarray:
        """The master's level at which each unit would be there with no bias."""
        base, gain = conditions.setpoint_lines(self.station)
        return (states.sections.shared[..., self.station.topology.first] - base) / gain

    @property
    def reach(self) -> np.ndarray:
        """How far each unit's greatest bias takes it from the level."""
        biases = np.array([unit.max_bias for unit in self.station.compressors])
        return biases / conditions.setpoint_lines(self.station)[1]

    @property
    def motors(self) -> np.ndarray:
        return np.array([unit.driver.kind == "electric" for unit in self.station.compressors])

    @property
    def most_drawn(self) -> float:
        """What the motors may draw together."""
        clearance = self.careful * model_const.CLEARANCES["electricity"]
        return (self.station.energy.max_electricity or np.inf) * (1 - clearance)

    def bands(self, unit: int) -> list[tuple[float, float]]:
        """The speeds at which it must not dwell."""
        own = self.station.compressors[unit]
        clearance = self.careful * model_const.BAND_CLEARANCE * own.speed_range[1]
        return [(low - clearance, high + clearance) for low, high in own.critical_speeds]


class Limits:
    """Each unit's own limits at each of some duties. The last axis of every array has one entry a limit."""

    def __init__(self, machines: Machines, duties: Sequence[Duty]) -> None:
        self._station = station = machines.station
        self._ambients = [duty.values.get("ambient_temperature") for duty in duties]
        top = np.array([unit.speed_range[1] for unit in station.compressors])
        ends = np.array(
            [
                [end.array for end in stated_ends(station, top, air, available_powers(station, duty.values))]
                for duty, air in zip(duties, self._ambients, strict=True)
            ]
        )
        if station.sharing.frees_speed:  # nothing ties such a turbine's speed to its power until it is seen
            unrated = np.array([unit.max_power is None for unit in station.compressors])
            unknown = unrated[station.topology.unit_of] & (machines.corrections.centre == 0)
            ends[:, :, unknown, Limited.shared.index] = np.inf
        stated = np.isfinite(ends).any(axis=(0, 2))
        stated[:, Limited.electricity.index] = False  # it is the whole station's
        sides, self._columns = np.nonzero(stated)
        self._signs, self._ends = 2.0 * sides - 1, np.moveaxis(ends[:, sides, :, self._columns], 0, -1)
        quantities = [_QUANTITIES[column] for column in self._columns]
        self.names = [_key(quantity, bool(side)) for quantity, side in zip(quantities, sides, strict=True)]
        self._clearances = machines.careful * np.array([model_const.CLEARANCES[q] for q in quantities])
        kept = [{*unit.limit_controllers, *_RANGES.values()} for unit in station.compressors]
        self.enforced = np.array([[name in own for name in self.names] for own in kept])
        doubt = np.zeros(ends.shape[2:]) if machines.doubt is None else machines.doubt
        self.doubt = station.topology.most(doubt[:, self._columns])

    def excess(self, states: States, duties: np.ndarray | slice = slice(None)) -> np.ndarray:
        """How far each unit is past each limit, as a fraction; -1 where it has none."""
        station, values = self._station, states.array[..., self._columns]
        ends = np.broadcast_to(self._ends[duties, None], values.shape).copy()
        for row, unit in zip(station.topology.first, station.compressors, strict=True):
            if isinstance(unit.max_power, GasLibPower):  # it depends on the speed too
                airs, speeds = np.array(self._ambients, dtype=object)[duties], states.sections.speed[..., row]
                ends[..., row, self.names.index("max_power")] = list(map(unit.power_limit, airs, speeds))
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = np.where(np.isfinite(ends), self._signs * (values / ends - 1) + self._clearances, -1.0)
        excess = np.maximum.reduceat(excess, station.topology.first, axis=-2)
        # Far off its map a unit may have no speed that makes the head.
        unsolved = np.abs(states.shortfalls) - const.UNSOLVED
        choke = excess[..., self.names.index("choke")]
        np.maximum(choke, np.where(unsolved > 0, unsolved, -np.inf), out=choke)
        return np.nan_to_num(excess, nan=1.0, posinf=1.0)


def _key(quantity: str, high: bool) -> str:
    """A limit's name in the station file."""
    return _RANGES.get(
        quantity, quantity if quantity == "choke" else f"{'max' if high else 'min'}_{quantity}"
    )


@lru_cache(maxsize=4)
def _compiled(station: Station) -> Any:
    e = expressions.build(station, model_const.SPEED_STEPS)
    inputs = ca.vertcat(e.loads, ca.vec(e.corrections.T), ca.vec(e.table.T))
    outputs = ca.vertcat(e.rates, e.shortfalls, ca.vec(e.sections.array.T))
    return ca.Function("states", [inputs], [ca.densify(outputs)], {"cse": True})
