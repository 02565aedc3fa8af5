"""How often the interval of an on/off trial holds the true saving, and how wide it is.

    python benchmarks/trial.py [--quick] [--trials 100] [--hours 6] [--cases NAME ...]

Without --quick each trial is the supervisor against the dynamic simulator, and takes a minute or two.
With --quick there is no supervisor and nothing moves: an on block is the simulator's steady state with the
best biases for that demand. It keeps the scenario's drifts, meter errors and noise, and adds slow noise. It
has no play, deadband or ramp.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from loadshare.study import run_trial
from station_sim import Scenario, Simulator, SteadyState, load_scenario
from station_sim.instruments import Transmitters
from station_sim.meters import unit_meters
from station_sim.simulator import steady_solver
from station_sim.weather import Weather
from supervisor.accounting.schedule import Schedule
from supervisor.verify import Verification, verify
from supervisor.verify.evaluate import evaluate
from supervisor.verify.rules import Readings

COVERAGE, WIDTH = 0.92, 0.8  # the targets: a share of trials, and points
SLICE = 60.0  # s
PERIOD = "4 s"  # of a full run's samples
SLOW_NOISE = {  # as in the scenario `drifting`
    "default": {"slow_noise": "0.15 %", "correlation_time": "2 min"},
    "speed": {"slow_noise": "0.01 %"},
    **{f"{where}_temperature": {"slow_noise": "0.05 K"} for where in ("suction", "discharge", "ambient")},
}


class Case(NamedTuple):
    scenario: str
    changes: dict
    repeats: bool = True  # the scenario's steps of demand, every two hours; otherwise its last demand holds


CASES = {
    "nothing": Case("field-as-new", {"instruments": SLOW_NOISE}),
    "small": Case("field-worn", {"instruments": SLOW_NOISE}),
    "large": Case("field-mismatched", {"instruments": SLOW_NOISE}),
    "width": Case("field-mismatched", {"wander": {"molar_mass": "0 %"}}, repeats=False),
}


def scenario_of(case: Case, seconds: float) -> Scenario:
    base = load_scenario(case.scenario)
    rounds = np.arange(0.0, seconds, base.duration) if case.repeats else [0.0]
    demands = [(start + step.at, *step[1:]) for start in rounds for step in base.demands]
    return base.vary(case.changes | {"scenario": {"period": PERIOD}}, duration=seconds, demands=demands)


def full_trial(scenario: Scenario, seed: int) -> tuple[Verification, float]:
    """The result, and the true saving over the counted part of the on blocks."""
    with tempfile.TemporaryDirectory() as folder:
        study, result = run_trial(scenario, folder, seed), verify(folder)
    return result, true_saving(result, study.saved_percent)


def true_saving(result: Verification, between: Callable[[float, float], float]) -> float:
    blocks = [np.array(block.spans) - result.start for block in result.counted if block.on]
    savings = [
        np.average([between(*span) for span in spans], weights=np.diff(spans)[:, 0]) for spans in blocks
    ]
    return float(np.mean(savings)) if savings else np.nan


def quadratic(factors: np.ndarray) -> np.ndarray:
    columns = [np.ones(len(factors)), *(factors - 1).T]
    return np.stack([a * b for a, b in combinations_with_replacement(columns, 2)], axis=1)


class SteadyPlant:
    """True signals near each demand, as quadratics in the drifts: to solve every minute would take hours."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, solver = scenario, steady_solver(scenario)
        self._keys, self._fits = list(scenario.instruments), {}
        self._meters = [unit_meters(solver.network, i) for i in range(len(scenario.units))]
        rated, simulator = solver.network.rated_conditions(), Simulator(scenario)
        swings = [scenario.wander.demand, *[scenario.headers.drift] * 2, scenario.wander.molar_mass]
        factors = 1 + np.random.default_rng(0).uniform(-1, 1, (40, 4)) * np.maximum(swings, 1e-3)
        for demand in {step.value for step in scenario.demands}:
            best = simulator.optimum(rated._replace(demand=demand))[1].biases
            near = [
                rated._replace(demand=demand * a, source=rated.source * b, sink=rated.sink * c, heavier=d)
                for a, b, c, d in factors.tolist()
            ]
            for on in (False, True):
                rows = [self._signals(solver.solve(each, best if on else None)) for each in near]
                self._fits[demand, on] = np.linalg.lstsq(quadratic(factors), np.array(rows), rcond=None)[0]

    def _signals(self, state: SteadyState) -> list[float]:
        """In the order of the instruments, and last the true cost."""
        true = dict.fromkeys(("delivered", "station_flow"), state.delivered)
        true |= {"suction_header": state.suction_header, "discharge_header": state.discharge_header}
        true["ambient_temperature"] = self._scenario.headers.ambient
        for meters, point in zip(self._meters, state.units, strict=True):
            true |= {key: read(point) for key, read in meters.items()}
        return [*(true[key] for key in self._keys), state.cost]

    def trial(self, seed: int) -> tuple[Verification, float]:
        scenario, station = self._scenario, self._scenario.station
        schedule, (noise, phases) = Schedule.of(station.trial, seed), np.random.default_rng(seed).spawn(2)
        blocks = [
            b for k in range(int(scenario.duration / schedule.pair_every)) for b in schedule.pair(k + 1)
        ]
        seconds, unsettled = np.full(round(schedule.block / SLICE), SLICE), round(schedule.settle / SLICE)
        weather, shape = Weather(scenario.headers, scenario.wander, phases), (len(blocks), len(seconds))
        averaged = {
            key: each._replace(noise=each.noise / SLICE**0.5) for key, each in scenario.instruments.items()
        }
        transmitters, rows, savings = Transmitters(averaged, SLICE, noise), [], []
        for time in SLICE * (np.arange(np.prod(shape)) + 0.5):
            transmitters.advance(time)
            demand = [step.value for step in scenario.demands if step.at <= time][-1]
            (swung, heavier), (source, sink, *_) = weather.wander(time), weather.at(time)
            # The master loop holds its meter's reading, so that meter's error is in the true flow.
            terms = quadratic(np.array([[swung / transmitters.factor("delivered"), source, sink, heavier]]))[
                0
            ]
            true, usual = (terms @ self._fits[demand, on] for on in (not schedule.is_off(time), False))
            transmitters.sense(true[:-1], SLICE)
            rows.append(transmitters.read() | {"demand": demand * swung, "enable": 1.0})
            savings.append(100 * (1 - true[-1] / usual[-1]))
        means = {
            key: np.reshape([row[key] for row in rows], shape) for key in station.signals if key in rows[0]
        }
        always, on = np.ones(shape, bool), np.array([block.on for block in blocks])
        readings = Readings(
            blocks, means, seconds, unsettled, always, ~always, 1.0 * always * on[:, None], scenario.duration
        )
        result = evaluate(station, schedule, readings)
        return result, true_saving(result, lambda a, b: np.mean(savings[round(a / SLICE) : round(b / SLICE)]))


def measure(trial: Callable[[int], tuple[Verification, float]], seeds: range) -> dict[str, float]:
    """A trial that claims nothing is a miss."""
    outcomes = [(result.saving, true) for result, true in map(trial, seeds)]
    claims = [(saving, true) for saving, true in outcomes if saving]
    errors = [saving.value - true for saving, true in claims]
    widths = [saving.high - saving.low for saving, _ in claims]
    return {
        "trials": len(outcomes),
        "claims": len(claims),
        "true_percent": float(np.mean([true for _, true in claims])),
        "coverage": sum(saving.low <= true <= saving.high for saving, true in claims) / len(outcomes),
        "mean_error": float(np.mean(errors)),
        "error_deviation": float(np.std(errors)),
        "median_width": float(np.median(widths)),
        "narrow_enough": float(np.mean(np.array(widths) <= WIDTH)),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--trials", type=int, default=100, help="of each case")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--hours", type=float, default=6.0)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options, missed = parser.parse_args(), False
    for name in options.cases:
        scenario = scenario_of(CASES[name], 3600 * options.hours)
        trial = SteadyPlant(scenario).trial if options.quick else partial(full_trial, scenario)
        found = measure(trial, range(options.first_seed, options.first_seed + options.trials))
        rounded = {key: round(value, 3) for key, value in found.items()}
        print(json.dumps({"case": name, "mode": "quick" if options.quick else "full"} | rounded), flush=True)
        missed |= found["coverage"] < COVERAGE or (name == "width" and found["median_width"] > WIDTH)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
