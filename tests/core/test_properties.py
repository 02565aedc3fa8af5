"""Random readings and faults, and a planner that asks for anything at all."""

import math
import random
from collections import Counter

import pytest

from lowlevel import BiasGate
from station_sim import Simulator, load_scenario
from supervisor.core import FAULTS, Supervisor
from supervisor.messages import Decision, Notice, Quality, Reading
from tests.core.trial import PLANTS

NONSENSE = (math.nan, math.inf, -math.inf, 0.0, -1.0, 1e300, 1e-300)


class WildPlanner:
    def __init__(self):
        self.random = random.Random(0)

    def decision(self):
        draw = self.random
        target = tuple(draw.choice(NONSENSE) if draw.random() < 0.05 else draw.gauss(0, 200) for _ in "123")
        return Decision("move", "", ((0.0,) * 3, target))


class WildPlant:
    """Its speeds follow a real gate. Now and then anything happens to a signal, the clock or the link."""

    def __init__(self, station, usual, seed):
        self.station, self.usual, self.random = station, usual, random.Random(seed)
        self.units = station.compressors
        self.gate = BiasGate([u.max_bias for u in self.units], [u.max_bias_rate for u in self.units], 10.0)
        self.time = self.wall = self.dt = 0.0
        self.master = usual["master_speed"]
        self.troubles = []  # (readings left, kind, key, value)

    def read(self):
        draw = self.random
        self.dt = draw.choices([1.0, 0.0, 3.0, 40.0], [90, 5, 4.7, 0.3])[0]
        self.time, self.wall = self.time + self.dt, self.wall + self.dt
        self.master = min(max(self.master + draw.gauss(0, 1), 700), 900)
        self.gate.update([self.master] * 3, self.dt)
        if draw.random() < 0.02:
            kind = draw.choice(
                ["value", "value", "scale", "status", "missing", "notice", "clock", "enable", "link"]
            )
            self.troubles.append(
                [draw.choice([1, 3, 30]), kind, draw.choice(list(self.usual)), draw.random()]
            )
        self.troubles = [[left - 1, *rest] for left, *rest in self.troubles if left]
        self.gate.enable(not any(trouble[1] == "enable" for trouble in self.troubles))
        values, quality, notices, time = self.healthy(), {}, [], self.time
        for _, kind, key, luck in self.troubles:
            if kind == "value":
                values[key] = draw.choice(NONSENSE)
            elif kind == "scale":
                values[key] = values.get(key, 0.0) * 2 * luck
            elif kind == "status":
                quality[key] = Quality.BAD if luck < 0.5 else Quality.UNCERTAIN
            elif kind == "missing":
                values.pop(key, None)
            elif kind == "notice":
                notices.append(Notice([*FAULTS, "unheard_of"][int(luck * (len(FAULTS) + 1))]))
            elif kind == "clock":
                time = draw.choice((*NONSENSE, time + 1e4, time - 1e4))
        if any(trouble[1] == "link" for trouble in self.troubles):
            values = {}
        return Reading(time, self.wall, values, quality, notices=tuple(notices))

    def healthy(self):
        values = {key: value * self.random.gauss(1, 0.002) for key, value in self.usual.items()}
        values.update(master_speed=self.master, enable=float(self.gate.enabled), demand=self.usual["demand"])
        values.update(heartbeat=self.gate.heartbeat)
        for i, unit in enumerate(self.units):
            applied = self.gate.applied[i]
            own = {"speed_bias": self.gate.requested(i) or 0.0, "applied_bias": applied}
            own["speed"] = (self.master + applied) * self.random.gauss(1, 0.0003)
            values.update({key: x for name, x in own.items() if (key := f"{unit.name}.{name}") in values})
        return values

    def write(self, output):
        for i, bias in enumerate(output.command.biases if output.command else ()):
            self.gate.request(i, bias)
        if output.heartbeat:
            self.gate.beat(self.gate.heartbeat + 1)


def drive(plant, seed, readings, *, write=True):
    scenario = load_scenario("parallel").vary(
        {"tuning": {"window": "2 s", "drift_limit": "100 %/s", "upset_limit": "50 %"}}, **PLANTS[plant]
    )
    wild = WildPlant(scenario.station, Simulator(scenario).measure().values, seed)
    core, decision, method = Supervisor(scenario.station, write=write), None, WildPlanner()
    for _ in range(readings):
        reading = wild.read()
        output = core.step(reading, decision)
        yield wild, reading, output
        decision = method.decision() if output.job else None
        wild.write(output)


def doubtful(station, reading):
    return any(
        key in reading.quality or not math.isfinite(reading.values.get(key, math.nan))
        for key, signal in station.signals.items()
        if signal.required and not signal.written and signal.unit_index is None
    )


@pytest.mark.parametrize("seed", range(1, 3))
@pytest.mark.parametrize("plant", ["bare", "full"])
def test_commands_are_finite_inside_limits_and_rates_and_absent_when_not_enabled(plant, seed):
    last, states, largest = (0.0,) * 3, Counter(), 0.0
    for wild, reading, output in drive(plant, seed, 1000):
        states[output.status.state] += 1
        if not output.command:
            continue
        assert reading.values["enable"] and math.isfinite(reading.values["enable"])
        assert "enable" not in reading.quality
        for unit, bias, before, applied in zip(
            wild.units, output.command.biases, last, wild.gate.applied, strict=True
        ):
            step = unit.max_bias_rate * wild.dt + 1e-9
            assert abs(bias) <= unit.max_bias
            # Only in following a gate on its way to zero may a command be further than a step from the last.
            assert min(before, 0) - step <= bias <= max(before, 0) + step
            assert (
                abs(bias - before) <= step
                or abs(bias - applied) < 0.005 * unit.speed_range[1]
                or wild.troubles
            )
            assert abs(bias) <= abs(before) or not doubtful(wild.station, reading)
            largest = max(largest, abs(bias) / unit.max_bias)
        last = output.command.biases
    assert states["moving"] > 100 and len(states) > 3 and largest > 0.3, (
        "the run was too tame to show anything"
    )


def test_without_write_nothing_is_written():
    outputs = [output for *_, output in drive("full", 0, 500, write=False)]
    assert not any(output.command or output.heartbeat for output in outputs)
