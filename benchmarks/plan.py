"""`loadshare plan` against the exact optimum on the simulator's true machines, and beside PyPSA.

    python -m benchmarks.plan [week] [worn] [year] [twelve] [--pypsa PYTHON] [--cache DIR]

PYTHON is an interpreter that has pypsa. Times are processor times of whole commands.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from supervisor.model.corrections import lossless
from supervisor.plan.bulk import Machines
from supervisor.plan.cost import every_lineup, number
from supervisor.plan.curves import Curves
from testbed import lineups
from testbed.lineups import EXAMPLE, TrueCosts, broken_times, invented_outlook, least_cost, write_forecast

RUNNING = np.array([False, True, False, True, True])
WEAR = [(-1, -1.5), (-3, -5), (0, 0), (-2, -4), (-1, -1)]  # of head in %, and of efficiency in points
NOISE = {
    "default": "0.3 %",
    "speed": "0.03 %",
    "suction_temperature": "0.1 K",
    "discharge_temperature": "0.1 K",
}


def timed(*command):
    """Its output, its processor seconds and its most memory in MB."""
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def planned(station, outlook, folder, *options):
    write_forecast(outlook, folder / "forecast.csv")
    output, *used = timed(
        sys.executable, "-m", "loadshare", "plan", station, folder / "forecast.csv", "--json", *options
    )
    return json.loads(output), *used


def true_hourly(scenario, outlook, file):
    """Each hour's cost for each line-up, which takes minutes."""
    if not file.exists():
        truth = TrueCosts(scenario)
        np.save(file, [[3600 * truth.cost(duty, on) for on in every_lineup(5)] for duty in outlook.duties])
    return np.load(file)


def judged(station, hourly, running):
    """The schedule's true cost, and a sentence on it. An hour that it cannot meet gets the least cost."""
    starts = (running & ~np.vstack([RUNNING, running[:-1]])) @ [
        u.driver.start_cost for u in station.compressors
    ]
    costs = hourly[np.arange(len(hourly)), number(running)]
    true = np.where(np.isfinite(costs), costs, hourly.min(axis=1)).sum() + starts.sum()
    above = 100 * (true / least_cost(station, hourly, RUNNING) - 1)
    return (
        true,
        f"{above:.3f} % above the optimum, {np.isinf(costs).sum()} hours not met, "
        f"{broken_times(station, running)} least times broken",
    )


def week(scenario, name, seed, folder, arguments, *options):
    station, outlook = scenario.station, invented_outlook(arguments.hours, seed)
    hourly = true_hourly(
        scenario, outlook, (arguments.cache or folder) / f"{name}-{seed}-{arguments.hours}.npy"
    )
    names = np.array([unit.name for unit in station.compressors])
    file = folder / "station.toml" if options else EXAMPLE / "station.toml"
    found, seconds, _ = planned(file, outlook, folder, "--running", ",".join(names[RUNNING]), *options)
    true, verdict = judged(
        station, hourly, np.array([np.isin(names, p["running"]) for p in found["periods"]])
    )
    print(f"{name} {seed}: {verdict}; stated cost {100 * (found['cost'] / true - 1):+.2f} %; ", end="")
    print(f"saves {found['saving_percent']:.1f} %; {seconds:.1f} s", flush=True)
    if arguments.pypsa and not options:
        (folder / "lines.json").write_text(json.dumps(straight_lines(station, outlook)))
        output, seconds, _ = timed(
            arguments.pypsa, Path(__file__).with_name("plan_pypsa.py"), folder / "lines.json"
        )
        running = np.array(json.loads(output.splitlines()[-1]), dtype=bool)
        print(f"  PyPSA: {judged(station, hourly, running)[1]}; {seconds:.1f} s", flush=True)


def straight_lines(station, outlook):
    """What PyPSA is handed: each unit's capacity, and the best line through its cost, for each hour.

    The machines are their datasheets, so these curves are the true ones.
    """
    curves, units = Curves.of(Machines(station, lossless(station)), outlook.duties), []
    for i, unit in enumerate(station.compressors):
        flows, costs = curves.flow[:, i, 1:], 3600 * curves.cost[:, i, 1:]  # from the control line on
        slope, fixed = np.transpose([np.polyfit(*pair, 1) for pair in zip(flows, costs, strict=True)])
        hourly = {"low": flows[:, 0], "high": curves.high[:, i], "slope": slope, "fixed": fixed}
        driver = unit.driver
        rules = {"start": driver.start_cost, "run": driver.min_run_time, "rest": driver.min_stop_time}
        units.append({key: x.tolist() for key, x in hourly.items()} | rules | {"on": bool(RUNNING[i])})
    return {"demand": outlook.demand.tolist(), "units": units}


def worn(folder, arguments):
    truths = [{"wear": {"head": f"{head} %", "efficiency": f"{points} %"}} for head, points in WEAR]
    signals = [
        "recycle_valve",
        "running",
        "suction_header",
        "discharge_header",
        "ambient_temperature",
        "fuel",
    ]
    changes = {
        "scenario": {"duration": "2 h", "period": "2 s", "signals": [*signals, "station_flow"]},
        "instruments": {name: {"noise": noise} for name, noise in NOISE.items()},
        "demand": [
            {"value": "3400 t/h"},
            {"at": "40 min", "value": "3750 t/h"},
            {"at": "80 min", "value": "3200 t/h"},
        ],
    }
    scenario, records = lineups.example(changes, truths), (arguments.cache or folder) / "records"
    scenario.write_station(folder)
    (folder / "worn.toml").write_text(tomli_w.dumps(dict(scenario.document)))
    if not records.exists():
        timed(
            sys.executable, "-m", "loadshare", "demo", folder / "worn.toml", "--fast", "--data-dir", records
        )
    for seed in arguments.seeds:
        week(scenario, "worn", seed, folder, arguments, "--data-dir", records)


def twelve_units(folder):
    """No two are quite alike, so that few line-ups tie."""
    document = tomllib.loads((EXAMPLE / "station.toml").read_text())
    units = [json.loads(json.dumps(document["compressor"][k % 5])) for k in range(12)]
    for k, unit in enumerate(units):
        unit["name"], unit["map"]["file"] = f"K{k + 1}", str(EXAMPLE / unit["map"]["file"])
        unit["driver"]["hourly_cost"] = f"{60 + 7 * k} EUR"
    (folder / "twelve.toml").write_text(tomli_w.dumps(document | {"compressor": units}))
    return folder / "twelve.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["week", "worn", "year", "twelve"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--pypsa")
    parser.add_argument("--cache", type=Path, help="keeps the true costs and the records for the next time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in arguments.seeds if "week" in arguments.parts else ():
            week(lineups.without_losses(lineups.example()), "week", seed, folder, arguments)
        if "worn" in arguments.parts:
            worn(folder, arguments)
        large = {
            "year": (EXAMPLE / "station.toml", invented_outlook(8760, 1)),
            "twelve": (twelve_units(folder), invented_outlook(24, 1, 12, 2.5)),
        }
        for part in (part for part in large if part in arguments.parts):
            found, seconds, memory = planned(*large[part], folder)
            print(f"{part}: {seconds:.1f} s, {memory:.0f} MB, proved within {found['gap_percent']:.4f} %")


if __name__ == "__main__":
    main()
