"""A compressor station in time: dynamics, instruments, faults, scenarios, the true optimum and scoring."""

from station_sim.catalog import load_scenario
from station_sim.faults import FAULT_KINDS, Fault
from station_sim.files import bundled_scenarios
from station_sim.instruments import Measurement
from station_sim.network import SteadyState
from station_sim.scenario import Scenario, build_scenario
from station_sim.scoring import Baseline, Score, Trace, equal_speed_run, score
from station_sim.simulator import Simulator
from station_sim.sizing import many_units
from station_sim.spec import Demand
from station_sim.truth import Truth

__all__ = [
    "FAULT_KINDS",
    "Baseline",
    "Demand",
    "Fault",
    "Measurement",
    "Scenario",
    "Score",
    "Simulator",
    "SteadyState",
    "Trace",
    "Truth",
    "build_scenario",
    "bundled_scenarios",
    "equal_speed_run",
    "load_scenario",
    "many_units",
    "score",
]
