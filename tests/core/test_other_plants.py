"""Faults on units with guide vanes or a throttle, a master with overrides, and readings that come late."""

import pytest

from loadshare.study import Loop
from station_sim import Fault, Simulator, load_scenario
from supervisor.core import Supervisor


def start(name, changes=None, *, steady=True):
    scenario = load_scenario(name).vary({"scenario": {"period": "2 s"}, **(changes or {})})
    if steady:
        scenario = scenario.vary(demands=[(0, *scenario.demands[0][1:])])
    return Loop(Simulator(scenario), Supervisor(scenario.station, write=True))


def first_alarms(loop, within):
    """The faults of the first reading that raises any, each with its unit."""
    end = loop.simulator.time + within
    while loop.simulator.time < end:
        output = loop.poll()
        if raised := {event.code for event in output.events if event.kind == "fault"}:
            return {(fault.code, fault.unit) for fault in output.status.faults if fault.code in raised}
    return set()


@pytest.mark.parametrize("name", ["vanes-worn", "throttle-worn", "mixed-actuators"])
def test_a_stuck_actuator_a_frozen_flow_and_a_trip_are_found(name):
    loop = start(name)
    loop.simulator.inject(Fault("ignores_bias", unit="K3"))
    assert first_alarms(loop, 2400) == {("speed_not_following", "K3")}
    assert first_alarms(loop, 60) == set()
    loop.simulator.inject(Fault("frozen", signal="K2.flow"))
    assert first_alarms(loop, 30) == {("signal_frozen", "K2")}
    loop.simulator.inject(Fault("trip", unit="K1"))
    assert first_alarms(loop, 20) == {("unit_stopped", "K1")}


def test_a_switch_of_the_masters_loop_raises_nothing():
    loop, active = start("override", steady=False), []
    simulator = loop.simulator
    while len(active) < 3 or simulator.time < active[-1][0] + 200:
        assert simulator.time < simulator.scenario.duration, active
        assert first_alarms(loop, 20) == set()
        now = simulator.station.master.active(simulator.measure().values)
        if not active or now is not active[-1][1]:
            active.append((simulator.time, now))


def test_a_trip_that_the_readings_show_late_is_not_taken_for_an_overwritten_bias():
    loop = start("parallel", {"reporting": {"scan": "4 s", "delay": "2 s"}})
    while abs(loop.simulator.gate.applied[0]) < 5:
        assert first_alarms(loop, 20) == set()
        assert loop.simulator.time < 900
    loop.simulator.inject(Fault("trip", unit="K1"))
    assert first_alarms(loop, 20) == {("unit_stopped", "K1")}
