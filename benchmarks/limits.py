"""How far a change of demand carries a biased unit past a limit that equal speeds only just keep.

python benchmarks/limits.py [FACTOR]    on each unit's max_bias_rate; 1 by default
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from loadshare.study import Hooks, run_study
from station_sim import Scenario, load_scenario

STATIONS = ("parallel", "mismatched", "low-load", "pressure-control", "serial", "serial-worn")
EACH_DEMAND = 500.0
RPM = np.pi / 30
LIMITS = {  # the truth's field, its unit, and the limit over the extreme at equal speeds
    "max_power": ("power", "W", 1.025),
    "min_power": ("power", "W", 0.95),
    "max_discharge_temperature": ("discharge_temperature", "K", 1.003),
}


def varied(name: str, units: dict[str, Any]) -> Scenario:
    scenario = load_scenario(name)
    demands = [(EACH_DEMAND * i, d.value, d.offtake) for i, d in enumerate(scenario.demands)]
    return scenario.vary({"compressor": units}, duration=EACH_DEMAND * len(demands), demands=demands)


def course(scenario: Scenario, field: str, *, write: bool) -> np.ndarray:
    rows = []
    hooks = Hooks(observe=lambda *poll: rows.append([getattr(unit, field) for unit in poll[3].truth.units]))
    run_study(scenario, write=write, hooks=hooks)
    return np.array(rows)


def measure(name: str, key: str, factor: float) -> str:
    (field, symbol, room), plain = LIMITS[key], varied(name, {})
    usual = course(plain, field, write=False)
    limits = room * (usual.max(axis=0) if room > 1 else usual.min(axis=0))
    units = {
        unit.name: {key: f"{limit} {symbol}", "max_bias_rate": f"{factor * unit.max_bias_rate / RPM} rpm/s"}
        for unit, limit in zip(plain.station.compressors, limits, strict=True)
    }
    past = (np.sign(room - 1) * (course(varied(name, units), field, write=True) / limits - 1)).max(axis=1)
    return f"| {name} | {key} | {100 * past.max():+.1f} % | {plain.period * (past > 0).sum():.0f} s |"


if __name__ == "__main__":
    cases = product(STATIONS, LIMITS, [float(sys.argv[1]) if sys.argv[1:] else 1.0])
    print("| station | limit | furthest past it | for |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for row in pool.map(measure, *zip(*cases, strict=True)):
            print(row, flush=True)
