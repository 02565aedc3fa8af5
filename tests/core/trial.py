"""A simulated station under bias, warmed up once and copied for every fault."""

import gc
import multiprocessing
import traceback
from collections import deque
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import pytest

from loadshare.study import Hooks, Loop
from station_sim import Fault, Simulator, load_scenario
from station_sim.scoring import AFTER_DEMAND_CHANGE
from supervisor.core import Supervisor
from supervisor.messages import Notice, Output
from supervisor.methods import METHODS

OPTIONAL = ("recycle_valve", "running", "automatic", "applied_bias", "override_active", "clock")
UNUSED = ("net_flow", "suction_header", "discharge_header")
PLANTS = {
    "full": {"signals": OPTIONAL, "without": UNUSED},
    "bare": {"without": OPTIONAL + UNUSED},
    "setpoint": {"signals": ["speed_setpoint"], "without": OPTIONAL + UNUSED},
    "limited": {"without": OPTIONAL + UNUSED},
    "floored": {"without": OPTIONAL + UNUSED},
}
STATIONS = {  # the scenario, and what is changed in it
    "parallel": ("parallel", {"demand": [{"at": "0 s", "value": "800 t/h"}]}),  # two units can nearly meet it
    "series": ("serial", {"demand": [{"at": "0 s", "value": "58 bar"}]}),
    "on-pressure": (
        "parallel",
        {
            "station": {"controls": "discharge_pressure"},
            "headers": {"flow": "800 t/h", "downstream": "46 bar"},
            "demand": [{"at": "0 s", "value": "55 bar"}],
        },
    ),
}
LIMITS = {"limited": (0, "max_power", 1.2), "floored": (2, "min_power", 0.75)}  # over its power with no bias
BUMP = 0.01  # of demand
RETREAT_BUMP = 0.005
A_CYCLE = 900  # s: the longest ramp, and then the longest window
CYCLE = ("settling", "solving", "probing", "moving", "converged", "standstill")


class Step(NamedTuple):
    time: float
    output: Output
    applied: tuple  # by the gate, as the reading was taken
    upset: float  # the error in delivery, less 5/4 of the last minute's worst with no bias
    retreat_upset: float  # in a retreat at a settled demand: delivery against that with no bias


class Breakable:
    def __init__(self, method):
        self.method, self.broken = method, False

    def choose(self, situation):
        if self.broken:
            raise RuntimeError("no solution")
        return self.method.choose(situation)

    def anticipate(self, situation):
        if self.broken:
            raise RuntimeError("no solution")
        return self.method.anticipate(situation)


class Trial:
    """Stands in for the link, and runs a twin of the plant with no bias while a fault disturbs both."""

    def __init__(self, plant, station="parallel"):
        name, changes = STATIONS[station]
        self.scenario = load_scenario(name).vary({"scenario": {"period": "2 s"}, **changes}, **PLANTS[plant])
        if plant in LIMITS:
            index, key, factor = LIMITS[plant]
            power = factor * Simulator(self.scenario).truth.units[index].power
            self.scenario = self.scenario.vary({"compressor": {f"K{index + 1}": {key: f"{power} W"}}})
        self.demand = self.scenario.demands[0].value
        self.demand_scale = (
            1.0 if self.scenario.station.controls == "flow" else 0.35
        )  # a pressure's goes further
        self.station, self.units = self.scenario.station, self.scenario.station.compressors
        self.plant, self.twin, self.disturbed = Simulator(self.scenario), Simulator(self.scenario), False
        self.top = self.units[0].speed_range[1]
        self.method = Breakable(METHODS[self.station.method](self.station))
        self.steps, self.learned, self.late_job = [], None, None
        self.twin_errors = deque(maxlen=30)
        self.mend()
        self.start(self.method)

    def start(self, method=None):
        supervisor = Supervisor(self.station, write=True, learned=self.learned, method=method)
        self.loop = Loop(self.plant, supervisor, Hooks(self.read, self.write))

    def mend(self):
        self.notice, self.reads, self.writes, self.solves, self.stopping = None, True, True, True, False
        self.method.broken, self.shown, self.crossed = False, {}, False
        self.plant.clear()
        self.twin.clear()

    def inject(self, kind, **details):
        fault = Fault(kind, **details)
        if not (fault.signal or kind.startswith(("clock", "enable"))):
            self.disturb()
        for plant in self.plants():
            plant.inject(fault)

    def set_demand(self, share):
        self.disturb()
        for plant in self.plants():
            plant.write("demand", (1 + (share - 1) * self.demand_scale) * self.demand)

    def disturb(self):
        self.twin.step(self.plant.time - self.twin.time)
        self.disturbed = True

    def plants(self):
        return (self.plant, self.twin) if self.disturbed else (self.plant,)

    def link(self, notice, *, reads=True, writes=True):
        self.notice, self.reads, self.writes = notice, reads, writes

    def read(self, reading, _):
        values = {**reading.values, **self.shown} if self.reads else {}
        if self.crossed:
            values["K1.speed_bias"], values["K3.speed_bias"] = (
                values["K3.speed_bias"],
                values["K1.speed_bias"],
            )
        notices = (Notice(self.notice),) if self.notice else ()
        return replace(reading, values=values, notices=notices, stopping=self.stopping)

    def write(self, output, _):
        self.sent = output
        job = output.job or self.late_job
        self.late_job = None if self.solves else job
        output = replace(output, job=job if self.solves else None)
        if self.crossed and output.command:
            output = replace(output, command=replace(output.command, biases=output.command.biases[::-1]))
        if self.writes is True:
            return output
        if self.writes and output.command:  # these units' biases arrive, and then no heartbeat
            for i in self.writes:
                self.plant.write(f"{self.units[i].name}.speed_bias", output.command.biases[i])
        return replace(output, command=None, heartbeat=False)

    def poll(self):
        time, applied = self.plant.time, tuple(self.plant.gate.applied)
        self.loop.poll()
        retreating = self.sent.status.state in ("retreating", "stopping")
        if retreating and not self.disturbed:
            self.twin.step(time - self.twin.time)
            self.disturbed = True
        if self.loop.decision and self.loop.decision.learned:
            self.learned = self.loop.decision.learned
        truth = self.plant.truth
        if self.disturbed:
            self.twin.step(self.scenario.period)
            self.twin_errors.append(abs(self.twin.truth.delivered / truth.demand - 1))
        upset = abs(truth.delivered / truth.demand - 1) - 1.25 * max(self.twin_errors, default=0.0)
        settled = retreating and truth.time - truth.last_demand_change > AFTER_DEMAND_CHANGE
        retreat_upset = abs(truth.delivered - self.twin.truth.delivered) / truth.demand if settled else 0.0
        self.steps.append(Step(time, self.sent, applied, upset, retreat_upset))

    def run(self, seconds):
        first, end = len(self.steps), self.plant.time + seconds
        while self.plant.time < end:
            self.poll()
        return self.steps[first:]

    def until(self, condition, within):
        end = self.plant.time + within
        self.poll()
        while not condition(self.steps[-1].output):
            assert self.plant.time < end, f"not within {within} s: {self.status.sentence}; {self.alarms()}"
            self.poll()
        return self.steps[-1]

    @property
    def status(self):
        return self.steps[-1].output.status

    def alarms(self):
        return [e.code for step in self.steps for e in step.output.events if e.kind == "fault"]

    def assert_resumed_where_the_plant_was(self):
        for before, step in pairwise(self.steps):
            if step.output.command and not before.output.command:
                assert step.output.command.biases == pytest.approx(step.applied, abs=0.005 * self.top)

    def assert_unharmed(self):
        truth = self.plant.truth
        assert not truth.surged
        assert truth.limits_crossed == ()
        upset = max(step.upset for step in self.steps)
        assert upset < BUMP, upset
        upset = max(step.retreat_upset for step in self.steps)
        assert upset < RETREAT_BUMP, upset


@cache
def warm(plant, station):
    trial = Trial(plant, station)

    def well_biased(out):
        state, biases = out.status.state, out.status.biases
        far = max(biases) > 0.04 * trial.top and min(biases) < -0.018 * trial.top
        return state == "converged" or (state == "settling" and far)

    trial.until(well_biased, 1800)
    trial.run(10)
    assert set(trial.alarms()) <= ({"reserve_holds_back"} if plant in LIMITS else set())
    trial.steps = trial.steps[-1:]
    trial.twin.step(trial.plant.time)
    return trial


def under_bias(plant, check, station="parallel"):
    """Runs check(trial) in a forked copy of the warm trial, since solvers cannot be copied any other way."""
    trial, context = warm(plant, station), multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def run():
        gc.disable()  # it would copy every page
        try:
            check(trial)
            sender.send(None)
        except BaseException:
            sender.send(traceback.format_exc())

    child = context.Process(target=run)
    child.start()
    sender.close()
    failure = receiver.recv()
    child.join()
    if failure:
        pytest.fail(failure, pytrace=False)
