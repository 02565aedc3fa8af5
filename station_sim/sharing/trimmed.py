"""A slow loop trims the speeds until a meter's reading, less the bias, is equal. Any unit meter will do."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from lowlevel.sharing import LoadSharing, recycle_discount
from station_sim.drives import LoadLine
from station_sim.machine import Point
from station_sim.meters import unit_meters
from station_sim.network import Conditions, Network, SteadyState
from station_sim.roots import Root
from station_sim.sharing.direct import DirectSharing, Place, Trimmer
from station_sim.train import least

_UNIT_LAG = 2.0  # s for a reading to follow the speed setpoint, at a slowness of one
_SETPOINT_RATE = 0.002  # of the top speed, a second: as the default rate of a speed bias
_WIDEST = 5.0  # no reading is beyond this multiple of that at the machine's rating
_STEP = 1e-3  # relative, for slopes
_LEAST_SLOPE = 0.02  # of relative pressure against relative flow: a flat head curve must not stop the loop
_LEAST_GAIN = 0.3  # of that in mid-map: towards choke a reading hardly follows the speed, or even falls


class TrimmedSharing(DirectSharing):
    """The level is the common value of reading less bias, scaled to lie between 0 and 1."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        station, instruments = network.station, network.scenario.instruments
        units = range(len(network.trains))
        self.keys = [station.shared_key(i) for i in units]
        self._meters = [unit_meters(network, i)[self.keys[i]] for i in units]
        self._errors = [1 + instruments[key].bias for key in self.keys]
        rated = [rating.point for rating in network.ratings]
        self.scales = [self._meters[i](rated[i]) for i in units]
        divides = network.topology.divides_flow
        self._rated_gains = [self._gain(i, rated[i], network.rated_conditions()) for i in units]
        self._rises = divides or self._rated_gains[0] > 0  # with the speed
        # In series a unit recycles because it is fast, so a reading that rises with speed goes on rising.
        self._rests = divides or not self._rises
        most = max(unit.max_bias for unit in station.compressors)
        low, high = -most, _WIDEST * max(self.scales) + most
        self.lines = ((low, high - low) if self._rises else (high, low - high),) * len(units)
        self.level_range = 0.0, 1.0
        self._speeds = [Root() for _ in units]

    def counted(self, reading: Any, point: Point) -> Any:
        delivered = least(section.net_flow / section.mass_flow for section in point.sections)
        return reading * recycle_discount(delivered) if self._rests else reading

    def shared(self, i: int, point: Point, air: Any) -> Any:
        return self.counted(self._meters[i](point) * self._errors[i], point)

    def place(self, conditions: Conditions, level: float, biases: Sequence[float]) -> Place:
        sign = 1 if self._rises else -1

        def place(i: int, line: LoadLine) -> Point:
            wanted = self.lines[i][0] + self.lines[i][1] * level + biases[i]
            speeds = self.network.drives[i].speeds(conditions.held[i])
            return line(
                self._speeds[i](
                    lambda w: sign * (wanted - self.shared(i, line(w), conditions.ambient)), *speeds
                )
            )

        return place

    def master_and_offsets(
        self, conditions: Conditions, level: float, biases: tuple[float, ...], points: Sequence[Point]
    ) -> tuple[float, tuple[float, ...]]:
        """The trims sum to zero."""
        lines = self.network.lines
        free = [i for i, runs in enumerate(conditions.running) if runs and not conditions.held[i]]
        if not free:
            return self.network.master_range[1], (0.0,) * len(lines)
        master = sum(points[i].speed - lines[i][0] for i in free) / sum(lines[i][1] for i in free)
        trims = (points[i].speed - a - c * master if i in free else 0.0 for i, (a, c) in enumerate(lines))
        return master, tuple(trims)

    def gain(self, i: int, point: Point, conditions: Conditions) -> float:
        """What a unit's loop is tuned for at this point."""
        rated = self._rated_gains[i]
        return rated * max(self._gain(i, point, conditions) / rated, _LEAST_GAIN)

    def _gain(self, i: int, point: Point, conditions: Conditions) -> float:
        """The change in a unit's reading for a unit change of its speed, as if it did not recycle."""
        train = self.network.trains[i]
        around = point.suction_temperature, conditions.fouling[i]
        ahead = point.suction_pressure + train.valve(point.speed) * point.mass_flow**2  # of any throttle
        here, faster, fuller = (
            train.without_recycle(flow, speed, ahead - train.valve(speed) * flow**2, *around)
            for flow, speed in (
                (point.mass_flow, point.speed),
                (point.mass_flow, point.speed * (1 + _STEP)),
                (point.mass_flow * (1 + _STEP), point.speed),
            )
        )
        read = self._meters[i]
        change = read(faster) - read(here)
        if self.network.topology.divides_flow:  # the flow grows until the pressure is the header's again
            pd, losses = here.discharge_pressure, train.first.suction_loss + train.last.discharge_loss
            fall = pd - fuller.discharge_pressure + 2 * _STEP * losses * point.mass_flow**2
            growth = (faster.discharge_pressure - pd) / max(fall, _LEAST_SLOPE * _STEP * pd)
            change += growth * (read(fuller) - read(here))
        return change / (_STEP * point.speed)

    def bias_for_distance(self, i: int, point: Point, distance: float) -> float:
        return (1 if self._rests else -1) * self._meters[i](point) * distance / (1 + point.surge_distance)

    def setpoint_rate(self, i: int) -> float:
        return _SETPOINT_RATE * self.network.setpoint_ranges[i][1]

    def trimmer(self, conditions: Conditions, start: SteadyState) -> Trimmer:
        return _Loop(self, conditions, start)


class _Loop(Trimmer):
    """Runs once a scan, on the transmitters' readings."""

    def __init__(self, sharing: TrimmedSharing, conditions: Conditions, start: SteadyState) -> None:
        self._sharing, settings = sharing, sharing.network.scenario.settings
        self.response = settings.sharing_response * settings.slowness
        lag = _UNIT_LAG * settings.slowness
        self._loop = LoadSharing(start.offsets, [1.0] * len(start.units), lag=lag, response=self.response)
        self._trims, self._since = self._loop.trims, 0.0
        self._readings: list[float] | None = None
        self.schedule(conditions, start)

    def read(self, meters: Callable[[], dict[str, float]]) -> None:
        values = meters()
        self._readings = [values[key] for key in self._sharing.keys]

    def offsets(
        self, biases: list[float], points: Sequence[Point], rooms: Callable[[], list[Any]], dt: float
    ) -> list[float]:
        self._since += dt
        if self._readings is not None:
            free = rooms()
            values = [
                self._sharing.counted(reading, point) - bias
                if room and all(p.mass_flow > 0 for p in point.sections)
                else None
                for reading, point, bias, room in zip(self._readings, points, biases, free, strict=True)
            ]
            self._trims = self._loop.update(values, free, self._since)
            self._readings, self._since = None, 0.0
        return self._trims

    def schedule(self, conditions: Conditions, state: SteadyState) -> None:
        """A stopped unit gets the others' mean gain, for when it starts."""
        running = [i for i, runs in enumerate(conditions.running) if runs]
        gains = {i: self._sharing.gain(i, state.units[i], conditions) for i in running}
        if gains:
            self._loop.gains = [gains.get(i) or fmean(gains.values()) for i in range(len(state.units))]

    def reset(self, unit: int) -> None:
        self._loop.reset(unit)
