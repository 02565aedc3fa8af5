"""Runs every check on a reading, in order, and enters what they find in the ledger."""

from collections.abc import Sequence

from station_model import Station
from supervisor.core.clock import Clock
from supervisor.core.ledger import LINGER, Ledger
from supervisor.core.neighbours import NeighbourChecks
from supervisor.core.plant import PlantChecks
from supervisor.core.signals import SignalChecks
from supervisor.core.unit import Unit
from supervisor.messages import Quality, Reading


class Inspection:
    def __init__(self, station: Station, units: list[Unit], ledger: Ledger) -> None:
        self._units, self._ledger = units, ledger
        self._signals = SignalChecks(station)
        self._neighbours = NeighbourChecks(station, units, self._signals)
        self.plant = PlantChecks(station, units, self._signals, ledger)
        self.clock = Clock()
        self.values: dict[str, float] = {}  # the good signals of the station and of its running units
        self.usable = False  # a new sample, with no required signal in doubt
        self._missed = False

    def run(self, reading: Reading, biases: Sequence[float] | None) -> None:
        clock, ledger, signals = self.clock, self._ledger, self._signals
        if not reading.values:
            clock.idle(reading.wall)
            ledger.open(clock.now, clock.plant_time)
            if not any(notice.fault == "link_lost" for notice in reading.notices):
                ledger.report("link_lost")
            self.values, self.usable, self._missed = {}, False, True
            for applied in self.plant.applied:
                applied.forget()
            return
        first = not self.values
        clock.tick(reading.time, reading.wall, reading.quality.get("clock", Quality.GOOD) == Quality.GOOD)
        now, fresh = clock.now, clock.dt > 0 or first
        ledger.open(now, clock.plant_time)
        if clock.fault:
            ledger.report(clock.fault, linger=LINGER)
        if self._missed or clock.dt > 3 * clock.allowance:
            self._missed = False
            signals.resume(now)
            for applied in self.plant.applied:
                applied.forget()
        signals.begin(now)
        signals.check(signals.of_station, reading, fresh)
        for unit in self._units:
            self._check_unit(unit, reading, fresh)
        self._neighbours.check(self.plant.running, now)
        self._report_signals()
        self.values = signals.values
        self.usable = fresh and not any(channel.required for channel in signals.doubted)
        for applied in self.plant.applied:
            applied.see(self.values, fresh)
        self.plant.check(self._neighbours.points, biases, now, clock.allowance)

    def _check_unit(self, unit: Unit, reading: Reading, fresh: bool) -> None:
        signals, channels = self._signals, self._signals.of_unit[unit.index]
        signals.check(channels, reading, fresh)
        if signals.bad.get(unit.speed) in ("signal_frozen", "signal_stale") and self._speed_may_rest(unit):
            del signals.bad[unit.speed]
            signals.values[unit.speed] = reading.values[unit.speed]
        if self.plant.find_running(unit, signals.values, self.clock.now):
            return
        signals.forget(channels)
        for channel in channels:
            signals.bad.pop(channel.key, None)
            if channel.key != unit.tag:
                signals.values.pop(channel.key, None)
        signals.doubted = [channel for channel in signals.doubted if channel.unit != unit.name]

    def _speed_may_rest(self, unit: Unit) -> bool:
        """An exact speed signal is as noisy as its setpoint, which stops dead at a limit or in manual."""
        watch = self._signals.channels[unit.speed].watch
        assert watch is not None
        at_limit = min(abs(watch.value - unit.low), abs(watch.value - unit.top)) < 1e-4 * unit.top
        return at_limit or watch.value < 0.7 * unit.low or not self._signals.values.get(unit.automatic, 1.0)

    def _report_signals(self) -> None:
        signals, ledger = self._signals, self._ledger
        for key, code in signals.bad.items():
            channel = signals.channels[key]
            if channel.required:
                ledger.report(code, channel.label, unit=channel.unit, linger=LINGER)
            else:
                why = code.removeprefix("signal_").replace("_", " ")
                ledger.report(
                    "optional_signal_bad", channel.label, unit=channel.unit, detail=why, linger=LINGER
                )
        for channel in signals.lone_spikes():
            if channel.required:
                ledger.report("signal_spike", channel.label, unit=channel.unit)
