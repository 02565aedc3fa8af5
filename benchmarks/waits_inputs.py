"""The inputs of benchmarks/waits.py, and its use of the library. Any release's code can run it.

python benchmarks/waits_inputs.py files | records SIZE HOURS | trial | boilers COUNT
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

UNITS = {"small": 3, "large": 30}


def write_scenarios() -> None:
    import tomli_w

    from station_sim import many_units

    for size, count in UNITS.items():
        changes = {"records": {"retention": "400 d"}, "energy": {"electricity_price": "80 EUR/MWh"}}
        scenario = many_units(count, "fouling").vary(changes, duration=7200 if count < 10 else 1200)
        shutil.copytree(scenario.folder / "maps", "maps", dirs_exist_ok=True)
        document = {key: part for key, part in scenario.document.items() if key != "based_on"}
        Path(f"{size}.toml").write_text(tomli_w.dumps(document), encoding="utf-8")


def write_maps() -> None:
    for size, (lines, points) in {"small": (4, 6), "large": (40, 50)}.items():
        speed, x = (a.ravel() for a in np.meshgrid(np.linspace(0.6, 1.05, lines), np.linspace(0, 1, points)))
        columns = (
            9000 * speed,
            (8000 + 7000 * x) * speed,
            (90 - 35 * x**2) * speed**2,
            83 - 40 * (x - 0.4) ** 2,
        )
        header = "speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"
        np.savetxt(f"{size}-map.csv", np.column_stack(columns), "%.5g", ",", header=header, comments="")


def write_histories() -> None:
    from testbed.invented import Plant, worn

    for size, (units, rows) in {"small": (2, 72), "large": (5, 52_000)}.items():
        chance = np.random.default_rng(26)
        plant = Plant([worn(chance, 1.0) for _ in range(units)], rows=min(rows, 1000))
        (folder := Path(f"{size}-history")).mkdir()
        plant.write_station(folder)
        states = plant.table().drop(columns="time")  # repeated, with fresh noise
        table = states.iloc[np.arange(rows) % len(states)] * chance.normal(1, 3e-4, (rows, states.shape[1]))
        table.insert(0, "time", np.datetime64("2025-01-01T00:00") + 10 * np.arange(rows))
        table.round(3).to_csv(folder / "export.csv", index=False)


def write_forecasts() -> None:
    """For the small station: a day and a week by the hour."""
    from station_sim import Simulator, load_scenario

    truth = Simulator(load_scenario("small.toml")).truth
    for size, count in {"small": 24, "large": 168}.items():
        hours = np.arange(count)
        swing = np.sin(hours * np.pi / 12) + np.random.default_rng(26).normal(0, 0.2, count)
        rows = (
            f"{np.datetime64('2026-03-02T00:00') + 60 * hour},{truth.demand * (0.75 + 0.2 * x):.1f},"
            f"{truth.suction_header / 1e5:.2f},{truth.discharge_header / 1e5:.2f},20,{80 + 40 * x:.0f}\n"
            for hour, x in zip(hours, swing, strict=True)
        )
        header = (
            "time,demand [kg/s],suction pressure [bar],discharge pressure [bar],suction temperature [degC],"
        )
        text = f"{header}electricity price [EUR/MWh]\n{''.join(rows)}"
        Path(f"{size}-forecast.csv").write_text(text, encoding="utf-8")


def record(size: str, hours: int) -> None:
    """A simulated hour of the small station, over and over. All but the last has a poll in five minutes."""
    from loadshare.study import Hooks, run_study
    from station_sim import load_scenario
    from supervisor.historian import Recorder

    scenario, hour = load_scenario("small.toml").vary(duration=3600), []
    run_study(scenario, hooks=Hooks(observe=lambda *poll: hour.append(poll[:3])))
    sparse = hour[:: round(300 / scenario.period)]
    with Recorder(f"{size}-data", scenario.station, write=True) as records:
        for n in range(hours):
            for reading, decision, output in hour if n in (0, hours - 1) else sparse:
                time = reading.time + 3600 * n
                records.record(replace(reading, time=time, wall=time), decision, output)
            if records.backlog > 2000:
                records.flush(600)
        records.flush(600)


def record_trial() -> None:
    from loadshare.study import run_trial
    from station_sim import load_scenario

    changes = {"trial": {"block": "8 min", "settle": "5 min"}, "scenario": {"period": "4 s"}}
    run_trial(load_scenario("small.toml").vary(changes), "trial-data", seed=1)


def steer_boilers(count: int) -> None:
    import casadi as ca

    from supervisor import rto

    def boiler(name: str) -> rto.Subsystem:
        steam, fuel = ca.SX.sym("steam"), ca.SX.sym("fuel")
        datasheet = 1 + 0.7 * steam + 0.05 * steam**2
        return rto.Subsystem(name, u=steam, bounds=(1, 9), y=fuel, outputs=datasheet, cost=fuel, usage=steam)

    model = rto.Problem([boiler(f"B{i}") for i in range(count)], shared=(5 * count, 5 * count))
    slopes = np.linspace(0.6, 0.8, count)
    method = rto.LocalModifiers(model, gain=0.7, gradients=rto.SimultaneousProbes(step=0.01))
    run = rto.run(
        method, lambda u: model.measure(u, 1 + slopes * u + 0.04 * u**2), [5] * count, tolerance=1e-4
    )
    assert run.outcome == "converged", run.outcome


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["files"]:
            for write in (write_scenarios, write_maps, write_histories, write_forecasts):
                write()
        case ["records", size, hours]:
            record(size, int(hours))
        case ["trial"]:
            record_trial()
        case ["boilers", count]:
            steer_boilers(int(count))
