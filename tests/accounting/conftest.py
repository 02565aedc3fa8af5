from typing import NamedTuple

import pytest

from loadshare.study import Hooks, Study, run_study
from station_sim import Fault, load_scenario
from supervisor.historian import History, Recorder


class Shift(NamedTuple):
    study: Study
    history: History
    entries: dict  # by plant time

    def account(self, start, stop):
        began = self.history.period()[0]
        return self.history.account(began + start, began + stop)


def record(folder, scenario, write=True):
    entries = {}
    with Recorder(folder, scenario.station, write=write) as recorder:

        def observe(reading, decision, output, simulator):
            recorder.record(reading, decision, output)
            entries[round(simulator.time)] = output.status.entry

        study = run_study(scenario, 1, write=write, learned=recorder.learned, hooks=Hooks(observe=observe))
    return Shift(study, History(folder), entries)


@pytest.fixture(scope="session")
def shift(tmp_path_factory):
    """Demand rises at 20 minutes, a sensor is broken from 30 to 32, and all units trip at 40."""
    base = load_scenario("parallel")
    faults = [Fault("bad", at=1800.0, duration=120.0, signal="K2.flow")]
    faults += [Fault("trip", at=2400.0, unit=unit.name) for unit in base.station.compressors]
    demand = base.demands[0].value
    changes = {"scenario": {"period": "3 s"}, "energy": {"electricity_price": "100 EUR/MWh"}}
    scenario = base.vary(changes, duration=3000, demands=[(0, demand), (1200, 1.08 * demand)], faults=faults)
    return record(tmp_path_factory.mktemp("shift"), scenario)
