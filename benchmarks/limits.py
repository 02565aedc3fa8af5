"""How far a change of demand carries a biased unit past a limit that it only just keeps with no bias.

python benchmarks/limits.py [FACTOR]    on each unit's max_bias_rate; 1 by default
python benchmarks/limits.py turbines    a unit that rests on its limit, with a slow poll or coarse tags
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from loadshare.study import Hooks, Loop
from station_sim import Scenario, Simulator, load_scenario
from supervisor.core import Supervisor
from testbed.strangers import STRANGERS

STATIONS = ("parallel", "mismatched", "low-load", "pressure-control", "serial", "serial-worn")
EACH_DEMAND = 900.0  # s: time for the biases to get there
RPM = np.pi / 30
LIMITS = {  # the truth's field, its unit, and the limit over the extreme with no bias
    "max_power": ("power", "W", 1.025),
    "min_power": ("power", "W", 0.95),
    "max_discharge_temperature": ("discharge_temperature", "K", 1.003),
}


def varied(name: str, units: dict[str, Any]) -> Scenario:
    scenario = load_scenario(name)
    demands = [(EACH_DEMAND * i, d.value, d.offtake) for i, d in enumerate(scenario.demands)]
    return scenario.vary({"compressor": units}, duration=EACH_DEMAND * len(demands), demands=demands)


def unbiased(scenario: Scenario, field: str) -> np.ndarray:
    simulator, rows = Simulator(scenario), []
    while simulator.time < scenario.duration:
        rows.append([getattr(unit, field) for unit in simulator.truth.units])
        simulator.step(scenario.period)
    return np.array(rows)


def supervised(scenario: Scenario, field: str, hooks: Hooks | None = None) -> np.ndarray:
    supervisor = Supervisor(scenario.station, write=True)
    loop, rows = Loop(Simulator(scenario), supervisor, hooks), []
    while loop.simulator.time < scenario.duration:
        rows.append([getattr(unit, field) for unit in loop.simulator.truth.units])
        loop.poll()
    return np.array(rows)


def row(name: str, key: str, past: np.ndarray, period: float) -> str:
    return f"| {name} | {key} | {100 * past.max():+.1f} % | {period * (past > 0).sum():.0f} s |"


def resting(stranger: str) -> str:
    scenario = STRANGERS[stranger].scenario(load_scenario("turbines"))
    limit = scenario.station.compressors[2].power_limit(None, 0.0)
    past = supervised(scenario, "power", STRANGERS[stranger].hooks())[:, 2] / limit - 1
    return row(f"turbines, {stranger}", "max_power", past, scenario.period)


def measure(name: str, key: str, factor: float) -> str:
    (field, symbol, room), plain = LIMITS[key], varied(name, {})
    usual = unbiased(plain, field)
    limits = room * (usual.max(axis=0) if room > 1 else usual.min(axis=0))
    units = {
        unit.name: {key: f"{limit} {symbol}", "max_bias_rate": f"{factor * unit.max_bias_rate / RPM} rpm/s"}
        for unit, limit in zip(plain.station.compressors, limits, strict=True)
    }
    past = (np.sign(room - 1) * (supervised(varied(name, units), field) / limits - 1)).max(axis=1)
    return row(name, key, past, plain.period)


if __name__ == "__main__":
    argument = sys.argv[1] if sys.argv[1:] else "1"
    print("| station | limit | furthest past it | for |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        if argument == "turbines":
            lines = pool.map(resting, ("seconds-a-poll", "noise-free-integers"))
        else:
            lines = pool.map(measure, *zip(*product(STATIONS, LIMITS, [float(argument)]), strict=True))
        for line in lines:
            print(line, flush=True)
