"""Days of a simulated station with random faults, through the real supervisor and recorder.

Electricity has a tariff, and the samples are kept for a fifth of the run. It passes when memory is flat and
under 300 MB, the records have counted every sample and hold the account that the core booked, and no unit has
surged.

    python benchmarks/soak.py [--days 30] [--period 5] [--seed 1] [--scenario parallel]
"""

import argparse
import json
import logging
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import psutil

from loadshare.study import Hooks, Loop
from station_sim import Fault, Scenario, Simulator, load_scenario
from supervisor.accounting.statement import COLUMNS, Statement, rates_of
from supervisor.booking import Basis
from supervisor.core import Supervisor
from supervisor.historian import History, Recorder
from supervisor.messages import Decision, Notice, Output, Reading

DAY = 86400.0
FAULT_EVERY = 3600.0  # on average
DEMAND_EVERY = 4 * 3600.0
MEMORY_LIMIT = 300.0  # MB
SAME_ACCOUNT = 0.01
TARIFF = [["06:00", "90 EUR/MWh"], ["22:00", "40 EUR/MWh"]]
FLAT = 10.0  # MB of growth after the first fifth of the run

SIGNAL_FAULTS = ("bad", "uncertain", "nan", "out_of_range", "stale", "frozen", "spike", "zero")
SIGNALS = ("speed", "flow", "suction_pressure", "discharge_pressure", "suction_temperature", "power")
UNIT_FAULTS = ("trip", "manual", "recycle_open", "ignores_bias")
STATION_FAULTS = ("enable_withdrawn", "override", "never_settles", "rival")
CLOCK_FAULTS = ("clock_jump", "clock_stop", "clock_backwards")
LINK_FAULTS = ("link_lost", "write_refused", "write_unknown", "second_supervisor")


class Troubles:
    """Injects the plant's faults, plays the link's, and changes the demand."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._random = random.Random(seed)
        self._units = [unit.name for unit in scenario.station.compressors]
        self._demands = [demand.value for demand in scenario.demands]
        self._next_fault, self._next_demand = FAULT_EVERY, max(DEMAND_EVERY, scenario.duration)
        self._link_fault, self._link_until = "", 0.0
        self.injected: Counter[str] = Counter()

    def reading(self, reading: Reading, simulator: Simulator) -> Reading:
        now, draw = simulator.time, self._random
        if now >= self._next_demand:
            self._next_demand = now + draw.expovariate(1 / DEMAND_EVERY)
            simulator.write("demand", draw.uniform(min(self._demands), max(self._demands)))
        if now >= self._next_fault:
            duration = draw.uniform(20, 1200)
            self._next_fault = now + duration + draw.expovariate(1 / FAULT_EVERY)
            self._inject(simulator, duration)
        if now >= self._link_until:
            self._link_fault = ""
            return reading
        lost = self._link_fault == "link_lost"
        return replace(reading, values={} if lost else reading.values, notices=(Notice(self._link_fault),))

    def output(self, output: Output, simulator: Simulator) -> Output:
        return replace(output, command=None, heartbeat=False) if self._link_fault else output

    def _inject(self, simulator: Simulator, duration: float) -> None:
        draw = self._random
        kind = draw.choice(SIGNAL_FAULTS + UNIT_FAULTS + STATION_FAULTS + CLOCK_FAULTS + LINK_FAULTS)
        unit = draw.choice(self._units)
        self.injected[kind] += 1
        if kind in LINK_FAULTS:
            self._link_fault, self._link_until = kind, simulator.time + duration
        elif kind in SIGNAL_FAULTS:
            simulator.inject(Fault(kind, duration=duration, signal=f"{unit}.{draw.choice(SIGNALS)}"))
        else:
            simulator.inject(Fault(kind, duration=duration, unit=unit if kind in UNIT_FAULTS else None))


def soak(scenario: Scenario, days: float, seed: int, folder: str) -> dict[str, object]:
    simulator, troubles, process = Simulator(scenario, seed), Troubles(scenario, seed), psutil.Process()
    noticed: Counter[str] = Counter()
    states: Counter[str] = Counter()
    memory: list[float] = []
    booked = np.zeros(len(COLUMNS))
    polls = round(days * DAY / scenario.period)
    with Recorder(folder, scenario.station, write=True) as recorder:

        def observe(reading: Reading, decision: Decision | None, output: Output, _: Simulator) -> None:
            recorder.record(reading, decision, output)
            if output.command:
                recorder.record_write(output.command.biases, output.command.reason)
            noticed.update(event.code for event in output.events if event.kind == "fault")
            states[output.status.state] += 1
            if entry := output.status.entry:
                booked[:] += entry.seconds * np.array(rates_of(entry))

        def read(reading: Reading, simulator: Simulator) -> Reading:
            reading = troubles.reading(reading, simulator)
            values, quality = scenario.station.with_tariff(reading.values, reading.quality, recorder.now)
            return replace(
                reading, values=values, quality=quality, notices=reading.notices + recorder.notices()
            )

        supervisor = Supervisor(scenario.station, write=True)
        loop = Loop(simulator, supervisor, Hooks(read, troubles.output, observe))
        for poll in range(1, polls + 1):
            loop.poll()
            if poll % max(polls // 60, 1) == 0:
                memory.append(process.memory_info().rss / 1e6)
                progress = f"day {simulator.time / DAY:5.2f}: {memory[-1]:.1f} MB, {recorder.dropped} dropped"
                print(progress, file=sys.stderr, flush=True)
    history = History(folder)
    bias = f"{scenario.station.compressors[0].name}.bias"
    stored, account = int(history.trend([bias]).count[bias].sum()), history.account()
    # The core and the records each have their own answer to a clock that jumps or stops.
    missing = abs(account.used.money / Statement(booked).used.money - 1)
    growth = max(memory[len(memory) // 5 :]) - memory[len(memory) // 5]
    return {
        "days": days,
        "samples": polls,
        "samples_lost": polls - stored,
        "samples_kept": sum(1 for _ in history.samples()),
        "database_mb": round(history.path.stat().st_size / 1e6, 1),
        "money_saved": round(account.saved.money),
        "account_differs_percent": round(100 * missing, 3),
        "account_percent_of_time": {
            b.name.lower(): round(100 * account.seconds(b) / account.seconds(), 1) for b in Basis
        },
        "peak_mb": round(max(memory), 1),
        "growth_mb": round(growth, 1),
        "cpu_s": round(time.process_time()),
        "surged": simulator.truth.surged,
        "limits_crossed": simulator.truth.limits_crossed,
        "injected": dict(troubles.injected.most_common()),
        "noticed": dict(noticed.most_common()),
        "percent_of_time": {state: round(100 * count / polls, 1) for state, count in states.most_common()},
        "passed": stored == polls
        and missing < SAME_ACCOUNT
        and max(memory) < MEMORY_LIMIT
        and growth < FLAT
        and not simulator.truth.surged,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=float, default=30.0)
    parser.add_argument("--period", type=float, default=5.0, help="seconds between samples")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scenario", default="parallel")
    options = parser.parse_args()
    logging.getLogger("loadshare").setLevel(logging.ERROR)  # the faults are counted instead
    changes = {
        "scenario": {"period": f"{options.period} s"},
        "energy": {"electricity_price": TARIFF, "time_zone": "UTC"},
        "records": {"retention": f"{options.days / 5} d"},
    }
    scenario = load_scenario(options.scenario).vary(changes)
    with tempfile.TemporaryDirectory() as folder:
        result = soak(scenario, options.days, options.seed, folder)
    print(json.dumps(result, indent=2))
    return 0 if result["passed"] else 1


if __name__ == "__main__":
    sys.exit(main())
