"""Each signal by itself: status, number, range, spikes, and standing still."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from station_model import Signal, Station
from station_model.meters import DROP
from station_model.plausibility import CONCEIVABLE
from station_model.signals import MEASURED, SETPOINTS
from supervisor.guards import constants as const
from supervisor.guards.filters import Pauses
from supervisor.guards.report import Report
from supervisor.guards.unit import Unit
from supervisor.guards.watch import Watch
from supervisor.messages import Quality, Reading

_DOUBTFUL = {
    Quality.UNCERTAIN: "signal_uncertain",
    Quality.OVERRIDDEN: "signal_overridden",
    Quality.LIMITED: "signal_limited",
}


@dataclass(slots=True)
class Channel:
    key: str
    label: str  # "K2's flow signal"
    unit: str | None
    required: bool
    low: float
    high: float
    watch: Watch | None
    stamp: float | None = None
    stamped: bool = False  # the server has been seen to move its source timestamp
    stamp_moved_at: float = 0.0
    restamped: int = 0  # how often its timestamp has moved though its value did not
    stamp_gaps: Pauses = field(default_factory=Pauses)


class SignalChecks:
    """After `begin` and `check`, `values` has the good signals and `bad` the fault of each other one."""

    def __init__(self, station: Station) -> None:
        self.channels = {
            key: _channel(station, signal)
            for key, signal in station.signals.items()
            if signal.name != "clock" and (signal.node is not None or signal.required)
        }
        self.of_station = [c for c in self.channels.values() if c.unit is None]
        self.of_unit = [
            [c for c in self.channels.values() if c.unit == compressor.name]
            for compressor in station.compressors
        ]
        self._passed_on = [key for key in station.reading_keys if key not in station.signals]  # a tariff's
        self.values: dict[str, float] = {}
        self.bad: dict[str, str] = {}
        self.doubted: list[Channel] = []  # have jumped, and are not yet believed
        self.spiked: list[Channel] = []
        self._now = 0.0
        self._jumped: set[str] = set()  # every signal doubted since the last reading without doubts

    def begin(self, reading: Reading, now: float) -> None:
        self._now = now
        if not self.doubted:
            self._jumped.clear()
        self.values = {key: reading.values[key] for key in self._passed_on if key in reading.values}
        self.bad, self.doubted, self.spiked = {}, [], []

    def check(self, channels: list[Channel], reading: Reading, fresh: bool) -> None:
        """`fresh` is false where the plant's clock has not moved, so that this is no new sample."""
        values, quality, stamps, now = reading.values, reading.quality, reading.stamps, self._now
        good = Quality.GOOD  # an enum's member is slow to look up
        for channel in channels:
            key, watch = channel.key, channel.watch
            value = values.get(key)
            status = quality.get(key, good) if quality else good
            if value is None or status != good or not channel.low <= value <= channel.high:
                self.bad[key] = _diagnose(value, status)
                if watch is not None:
                    watch.resume(now)
                continue
            if watch is not None:
                if fresh or watch.value != watch.value:
                    watch.see(value, now)
                    if stamps and (stamp := stamps.get(key)) != channel.stamp:
                        _note_stamp(channel, stamp, now, same_value=watch.repeats > 0)
                    if watch.spiked:
                        self.spiked.append(channel)
                if watch.withheld:
                    self.doubted.append(channel)
                    self._jumped.add(key)
                    continue
                if watch.repeats and (watch.frozen(now) or self._unstamped(channel, stamps, now)):
                    self.condemn_as_frozen(key)
                    continue
            self.values[key] = value

    def _unstamped(self, channel: Channel, stamps: Mapping[str, float], now: float) -> bool:
        """Most servers leave a constant value its old timestamp. This finds a stale tag on the others."""
        if channel.restamped < const.MANY_READINGS or now - channel.stamp_moved_at <= _stale_after(channel):
            return False
        return channel.stamp is not None and stamps.get("enable", -math.inf) > channel.stamp

    def resolution(self, key: str) -> float:
        watch = self.channels[key].watch if key in self.channels else None
        return watch.resolution if watch else 0.0

    def condemn(self, key: str, code: str) -> None:
        self.values.pop(key, None)
        self.bad[key] = code

    def condemn_as_frozen(self, key: str) -> None:
        channel = self.channels[key]
        assert channel.watch is not None
        since = max(channel.watch.changed_at, self._now - const.PAUSE)
        stale = channel.stamped and channel.stamp_moved_at <= since
        self.condemn(key, "signal_stale" if stale else "signal_frozen")

    def report(self, report: Report) -> None:
        for key, code in self.bad.items():
            channel = self.channels[key]
            why = "" if channel.required else code.removeprefix("signal_").replace("_", " ")
            code = code if channel.required else "optional_signal_bad"
            report(code, channel.label, unit=channel.unit, detail=why, linger=const.LINGER)
        # Where several signals jumped together and came back, it was the plant that did.
        for channel in self.spiked if len(self._jumped) == 1 else ():
            if channel.required:
                report("signal_spike", channel.label, unit=channel.unit)

    def excuse_resting_speed(self, unit: Unit, reading: Reading) -> None:
        """An exact speed signal is as noisy as its setpoint, which stops dead at a limit or in manual."""
        if self.bad.get(unit.speed) not in ("signal_frozen", "signal_stale"):
            return
        speed = unit.compressor.actuator.setting(reading.values[unit.speed])
        at_limit = min(abs(speed - unit.low), abs(speed - unit.top)) < const.EXACT * unit.top
        if at_limit or speed < const.STOPPED * unit.low or not self.values.get(unit.automatic, 1.0):
            del self.bad[unit.speed]
            self.values[unit.speed] = reading.values[unit.speed]

    def ignore(self, unit: Unit) -> None:
        """A stopped unit's signals may read anything."""
        for channel in self.of_unit[unit.index]:
            if channel.watch is not None:
                channel.watch.reset()
            self.bad.pop(channel.key, None)
            if channel.key not in unit.read_at_rest:
                self.values.pop(channel.key, None)
        self.doubted = [channel for channel in self.doubted if channel.unit != unit.name]

    def resume(self, now: float) -> None:
        """After readings were missed, any value may have jumped and none has stood still."""
        for channel in self.channels.values():
            if channel.watch is not None:
                channel.watch.resume(now)
                channel.watch.expect_jump()


def _stale_after(channel: Channel) -> float:
    return max(const.PAUSE, channel.stamp_gaps.too_long)


def _note_stamp(channel: Channel, stamp: float | None, now: float, *, same_value: bool) -> None:
    channel.stamped = channel.stamp is not None
    if channel.stamped:
        channel.restamped += same_value
        channel.stamp_gaps.see(min(now - channel.stamp_moved_at, _stale_after(channel)))
    channel.stamp, channel.stamp_moved_at = stamp, now


def _diagnose(value: float | None, status: Quality) -> str:
    if status in _DOUBTFUL:
        return _DOUBTFUL[status]
    if value is None or status != Quality.GOOD:
        return "signal_bad"
    return "signal_out_of_range" if math.isfinite(value) else "signal_not_a_number"


def _channel(station: Station, signal: Signal) -> Channel:
    unit = None if signal.unit_index is None else station.compressors[signal.unit_index].name
    words = signal.name.replace("_", " ")
    label = f"{signal.owner}'s {words} signal" if unit else f"the station's {words} signal"
    watch = None
    name = "delivered" if signal.name in MEASURED else signal.name
    if name in const.MEASUREMENTS or name == station.shares:
        share = const.LEAST_SPIKE.get(name) or const.LEAST_SPIKE.get(signal.kind, const.LEAST_LOAD_SPIKE)
        share *= 2 if signal.kind == DROP else 1  # it goes with the square of the flow
        watch = Watch(signal, share, _floor(station, signal))
    required = signal.required and not signal.written
    return Channel(signal.key, label, unit, required, *_range(station, signal), watch)


def _floor(station: Station, signal: Signal) -> float:
    """A size against which a value counts as zero."""
    if signal.kind == "speed" and signal.unit_index is not None:
        return station.compressors[signal.unit_index].speed_range[0]
    return const.NEAR_ZERO.get(signal.kind, 1.0)


def _range(station: Station, signal: Signal) -> tuple[float, float]:
    low, high = const.POSSIBLE_BY_KIND.get(signal.kind, (-const.HUGE, const.HUGE))
    if signal.name in const.POSSIBLE_BY_NAME:
        low, high = const.POSSIBLE_BY_NAME[signal.name]
    elif signal.kind == "temperature":
        low, high = CONCEIVABLE.suction_temperature.limits()
    elif signal.name in ("bias", "applied_bias") and signal.kind == "fraction":
        high = const.POSSIBLE_BY_NAME["surge_distance"][1]
        low = -high
    elif signal.kind == "speed":
        top = max(compressor.speed_range[1] for compressor in station.compressors)
        low, high = (share * top for share in const.POSSIBLE_BY_NAME["turbine_speed"])
        low = low if signal.name in ("speed", "master_speed") else -high
    elif signal.name in SETPOINTS:
        low = max(low, 0.0)
    if signal.range is not None and not signal.written:
        slack = const.RANGE_SLACK * (signal.range[1] - signal.range[0])
        low, high = max(low, signal.range[0] - slack), min(high, signal.range[1] + slack)
    return low, high
