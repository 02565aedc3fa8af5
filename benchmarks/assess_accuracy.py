"""How near loadshare assess comes to the true saving.

    python -m benchmarks.assess_accuracy fleet STATIONS [SEED]
    python -m benchmarks.assess_accuracy [SEEDS] [CASE...]

An estimate is close if within 0.15 points plus a quarter of the truth. The truth is the true optimum's
saving, so what the result says that the reserves cost is added to the estimate.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from station_model import Station, load_station
from station_sim.fleet import fleet_station
from supervisor.assess import assess
from testbed.invented import Plant, worn
from testbed.simulated import randomly_worn, simulate, units_only

RANDOM_SERIES = "serial, random wear"
SIMULATED = (
    *(
        "as-new",
        "worn",
        "mismatched",
        "low-load",
        "drifting",
        "biased-meters",
        "play",
        "deadband",
        "wandering",
    ),
    *(f"field-{kind}" for kind in ("as-new", "worn", "mismatched", "surge", "flow", "power", "turbine")),
    *("serial-worn", "serial", "surge-serial", RANDOM_SERIES),
)
INVENTED = {  # wear, and the rest of the plant
    "new, noisy meters": (0.0, {"noise": 0.02, "meter_error": 0.005}),
    "new, wandering meters, seasonal load": (0.0, {"wander": 0.005, "seasonal": True, "step": "6h"}),
    "worn, wandering meters": (1.0, {"wander": 0.005}),
    "new, one load": (0.0, {"loads": (1.0, 1.0), "noise": 0.01}),
    "worn, hourly": (1.0, {}),
    "worn, one load": (1.0, {"loads": (1.0, 1.0)}),
    "worn, 12-hourly": (1.0, {"step": "12h", "power_meter": False, "noise": 0.01, "meter_error": 0.005}),
    "worn, 30 rows": (1.0, {"rows": 30}),
    "worn, unequal speeds": (1.0, {"offsets": (150, 0, -150), "step": "1min"}),
    "badly worn": (2.0, {"loads": (0.95, 1.15), "total_meter": True}),
    "recycling, metered": (1.0, {"loads": (0.75, 1.0), "total_meter": True}),
    "recycling, unmetered": (1.0, {"loads": (0.75, 1.0)}),
}


def histories(case: str, seed: int, folder: Path) -> Iterator[tuple[str, Station, pd.DataFrame, float]]:
    if case in INVENTED:
        wear, settings = INVENTED[case]
        rng = np.random.default_rng(seed)
        plant = Plant([worn(rng, wear) for _ in range(3)], seed=seed, **settings)
        yield case, load_station(plant.write_station(folder)), plant.table(), plant.saving()
    else:
        scenario = randomly_worn("serial-worn", seed) if case == RANDOM_SERIES else case
        station, table, truth = simulate(scenario, seed)
        yield f"{case}, 10 s", station, table, truth
        yield f"{case}, 1 min, units only", units_only(station), table[::6], truth


def assessed(station: Station, table: pd.DataFrame, truth: float, folder: Path) -> tuple[float, ...]:
    table.to_csv(folder / "history.csv", index=False)
    found = assess(station, folder / "history.csv")
    value, low, high = astuple(found.split.percent)
    reserved = found.held_back.reserved.percent.value if found.held_back else 0.0
    return max(truth, 0.0), value + reserved, low, high


def show(name: str, runs: list[tuple[float, ...]]) -> None:
    truth, value, low, high = np.array(runs).T
    given, held = np.isfinite(value), (low <= truth) & (truth <= high)
    close = abs(value - truth) <= 0.15 + truth / 4
    cells = f"{np.median(truth):.2f}", f"{np.median(low):.2f} to {np.median(high):.2f}"
    counts = f"{held.sum()}/{len(runs)}", f"{given.sum()}/{len(runs)}", f"{close.sum()}/{given.sum()}"
    print(f"| {' | '.join((name, *cells, *counts))} |", flush=True)


def on_the_fleet(stations: int, seed: int, folder: Path) -> None:
    results: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for number in range(1, stations + 1):
        station, table, truth = simulate(fleet_station(seed, number), None)
        result = assessed(station, table, truth, folder)
        for name in ("the fleet", station.layout):
            results[name].append(result)
    for name, runs in results.items():
        show(name, runs)


def on_cases(seeds: int, cases: list[str], folder: Path) -> None:
    for case in cases:
        results: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        for seed in range(seeds):
            for name, *history in histories(case, seed, folder):
                results[name].append(assessed(*history, folder))
        for name, runs in results.items():
            show(name, runs)


if __name__ == "__main__":
    first, *rest = sys.argv[1:] or ["10"]
    print("| histories | median true % | median interval | held | estimated | close |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        if first == "fleet":
            on_the_fleet(int(rest[0]), int([*rest, 1][1]), Path(scratch))
        else:
            on_cases(int(first), rest or [*SIMULATED, *INVENTED], Path(scratch))
