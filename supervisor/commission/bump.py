"""The bump test: a small step of each unit's bias in turn, and at last one that the watchdog must take back.

It is the only proof of which unit a bias tag reaches, with which sign, and that the plant has a gate.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from station_model import InputError, Station, signal_key
from supervisor.commission.answers import Trace, judge, shared_values
from supervisor.commission.comparison import Value
from supervisor.commission.findings import Finding
from supervisor.commission.machines import compared_units
from supervisor.link import LinkError, PlantLink
from supervisor.messages import Command, Output, Reading, Status

_STEP = 0.01  # of the unit's bias scale, which is some percent of its load
_RAMP = 40.0  # process seconds, so that the master keeps delivery
_REST, _LONGEST = 20.0, 90.0  # to average over, and to wait for an answer
_RECOVERY = 300.0
_LOOP_SLOWNESS = 8.0  # a sharing loop takes minutes
_FALLBACK = 0.1  # of the rate limit, as in the gate's listing
_MOST_UPSET = 0.03
_NEAR_LIMIT = 0.9
_STANDSTILL = 30.0  # wall seconds, for the plant's clock
_HARMLESS = ("link_slow", "standby_lost", "tag_slow", "flag_unclear", "bias_crossed", "display_failed")


class _Halt(Exception):
    """The test must end. The text says why."""


class _Upset(_Halt):
    """Delivery has strayed, be it from the step or from a change of demand."""


async def bump(
    station: Station,
    *,
    share: float | None = None,
    data_dir: Path | None = None,
    stop: asyncio.Event,
    tell: Callable[[str], None] = lambda text: None,
) -> list[Finding]:
    """`share` is the step, of max_bias. Raises InputError, having written nothing, if it cannot begin."""
    async with PlantLink(station, write=True, data_dir=data_dir) as link:
        test = _Test(station, link, stop, tell)
        try:
            await link.connect()
            await test.begin()
        except (LinkError, _Halt) as error:
            raise InputError(f"The bump test cannot begin: {error}. Nothing was written.") from None
        try:
            await test.run(share)
        except _Halt as halt:
            test.findings.append(Finding("problem", "bump test", f"broken off: {halt}"))
        await test.end()
        return test.findings


class _Test:
    def __init__(
        self, station: Station, link: PlantLink, stop: asyncio.Event, tell: Callable[[str], None]
    ) -> None:
        self._station, self._link, self._stop, self._tell = station, link, stop, tell
        self._plant = station.require_live()
        self._slowness = _LOOP_SLOWNESS if station.sharing.trims else 1.0
        self._biases = np.zeros(len(station.compressors))
        self._units: list[int] = []
        self._deliveries: list[float] = []  # over demand
        self._moved_at = time.monotonic()  # when the plant's clock last did
        self._reading = Reading(math.nan, 0.0, {})
        self.findings: list[Finding] = []

    async def begin(self) -> None:
        station = self._station
        reading = await self._read()
        while self._link.watching:
            reading = await self._read()
        good = {key: value for key, value in reading.values.items() if key not in reading.quality}
        running = compared_units(station, {key: Value(station.signals[key], si) for key, si in good.items()})
        self._units = [i for i in running if good.get(self._key(i, "automatic"), 1)]
        if len(self._units) < 1 + station.sharing.trims:
            raise _Halt("too few units run in automatic")
        self._require_permission(reading)
        for i, unit in enumerate(station.compressors):
            if i not in self._units:
                self.findings.append(Finding("warning", unit.name, "not tested: it is stopped or in manual"))

    async def run(self, share: float | None) -> None:
        sound = None
        for i in self._units:
            step = self._step_for(i, share)
            self._tell(f"Stepping {self._station.compressors[i].name}.")
            self.findings.append(finding := judge(self._station, self._units, i, await self._step(i, step)))
            await self._ramp(i, 0.0)
            await self._hold(_REST * self._slowness)
            sound = sound if finding.level == "problem" else (i, step)
        if sound is None:
            self.findings.append(Finding("problem", "watchdog", "not tested, since no unit answered rightly"))
        else:
            self._tell("Stepping once more, and stopping the heartbeat.")
            self.findings.append(await self._watchdog(*sound))

    async def end(self) -> None:
        """Whatever has happened, take the bias back; where we cannot write, the gate does."""
        with suppress(_Halt):
            for i in np.flatnonzero(self._biases):
                await self._ramp(int(i), 0.0, leaving=True)

    def _key(self, i: int, name: str) -> str:
        return signal_key(self._station.compressors[i].name, name)

    def _step_for(self, i: int, share: float | None) -> float:
        """Towards more load and so away from surge, unless the unit is near its top or its power limit."""
        station, unit, values = self._station, self._station.compressors[i], self._reading.values
        most = min(unit.max_bias, self._link.bias_limits().get(i, math.inf))
        size = min(most, share * unit.max_bias if share else _STEP * station.bias_scale(i))
        setting = station.shaft(i)[0].setting(values)
        limit = unit.power_limit(None, unit.actuator.shaft_speed(setting)) or math.inf
        limit = min(limit, values.get(self._key(i, "available_power"), math.inf))
        full = values.get(self._key(i, "power"), 0.0) > _NEAR_LIMIT * limit or values.get(
            self._key(i, "at_limit")
        )
        fast = unit.actuator.position(setting) > _NEAR_LIMIT
        return size * station.direction * (-1 if full or fast else 1)

    async def _step(self, i: int, step: float) -> Trace:
        with suppress(_Upset):
            return await self._try_step(i, step)
        self._tell("Delivery has strayed. Trying once more when it has settled.")
        await self._ramp(i, 0.0)
        await self._hold(_RECOVERY)
        return await self._try_step(i, step)

    async def _try_step(self, i: int, step: float) -> Trace:
        trace, self._deliveries = Trace(self._station, self._units), []
        await self._hold(_REST * math.sqrt(self._slowness), trace)
        await self._ramp(i, step, trace)
        await self._hold(_LONGEST * self._slowness, trace, until=lambda: trace.largest_share() > 0.8)
        await self._hold(_REST * self._slowness, trace)
        return trace

    async def _watchdog(self, i: int, step: float) -> Finding:
        trace, unit = await self._step(i, step), self._station.compressors[i]
        held, first = trace.answers()[i], self._reading
        falling = abs(step) / (_FALLBACK * unit.max_bias_rate) + _LONGEST * self._slowness
        lapsed = None  # the process time when the watchdog should have run out
        while lapsed is None or self._reading.time < lapsed + 2 * falling:
            reading = await self._read()
            trace.add(reading, step)
            if trace.answers()[i] / held < 0.25:
                self._biases[:] = 0.0
                await self._write(leaving=True)
                when = f"{reading.time - first.time:.0f} s after the last heartbeat"
                return Finding("ok", "watchdog", f"three quarters of the bias were gone {when}")
            if lapsed is None and reading.wall > first.wall + 2 * self._plant.watchdog:
                if reading.time == first.time:
                    return Finding("warning", "watchdog", "not tested: the plant waits for the heartbeat")
                lapsed = reading.time
        text = f"the bias still stood {self._reading.time - first.time:.0f} s after the last heartbeat"
        return Finding("problem", "watchdog", f"{text}; the gate must take it to zero")

    async def _ramp(
        self, i: int, target: float, trace: Trace | None = None, *, leaving: bool = False
    ) -> None:
        start, since = self._biases[i], self._reading.time
        seconds = max(_RAMP, abs(target - start) / self._station.compressors[i].max_bias_rate)
        while self._biases[i] != target:
            done = ((await self._read(leaving=leaving)).time - since) / seconds
            self._biases[i] = target if done >= 1 else start + max(done, 0.0) * (target - start)
            await self._write(trace, leaving=leaving)

    async def _hold(
        self, seconds: float, trace: Trace | None = None, until: Callable[[], bool] = bool
    ) -> None:
        end = self._reading.time + seconds
        while self._reading.time < end and not until():
            await self._read()
            await self._write(trace)

    async def _read(self, *, leaving: bool = False) -> Reading:
        interval = min(self._plant.poll, self._link.next_look())
        await asyncio.sleep(self._reading.wall + interval - time.monotonic())
        if self._stop.is_set() and not leaving:
            raise _Halt("it was asked to stop")
        reading = await self._link.read()
        for notice in reading.notices:
            if notice.fault not in _HARMLESS:
                raise _Halt(f"{notice.fault} ({notice.detail})" if notice.detail else notice.fault)
        if reading.time != self._reading.time:
            self._moved_at = reading.wall
        elif reading.wall > self._moved_at + _STANDSTILL + 2 * self._plant.watchdog:
            raise _Halt("the plant's clock stands still")
        self._reading = reading
        return reading

    async def _write(self, trace: Trace | None = None, *, leaving: bool = False) -> None:
        reading, biases = self._reading, tuple(map(float, self._biases))
        if not leaving:
            self._require_permission(reading)
        if trace:
            self._require_delivery(reading)
            trace.add(reading, sum(biases))
        enabled = reading.values["enable"] == 1
        command = Command(biases, "bump test") if enabled else None
        writes = await self._link.write(
            reading, Output(command, True, Status("probing", "", enabled, biases))
        )
        if failed := next((write for write in writes if write.outcome != "ok"), None):
            raise _Halt(f"a write failed ({failed.detail})")
        if not enabled:
            raise _Halt("the enable is off")

    def _require_permission(self, reading: Reading) -> None:
        if reading.values["enable"] != 1:
            raise _Halt("the enable is off, and the operator must switch it on")
        if self._station.master.is_overruled(reading.values):
            raise _Halt("a limit controller is overriding the master")
        for key in reading.quality:
            signal = self._station.signals[key]
            if signal.required and not signal.written and signal.unit_index in (None, *self._units):
                raise _Halt(f"{key} is not good")
        if not np.isfinite(shared_values(self._station, self._units, reading)).all():
            raise _Halt("a unit's shared variable cannot be read")

    def _require_delivery(self, reading: Reading) -> None:
        """Against the step's start, since a meter may be off and a station at its limit."""
        loop = self._station.master.active(reading.values)
        self._deliveries.append(reading.values[loop.measured] / (reading.values[loop.setpoint] or math.inf))
        if abs(np.median(self._deliveries[-5:]) - np.median(self._deliveries[:15])) > _MOST_UPSET:
            raise _Upset(
                f"delivery has strayed by {100 * _MOST_UPSET:g} %; try a steadier time or a smaller --step"
            )
