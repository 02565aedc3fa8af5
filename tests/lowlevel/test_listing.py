"""The gate's Structured Text, as printed in the manual."""

import math
import random

import pytest

from lowlevel import BiasGate
from supervisor.commission.papers import LISTING
from tests.lowlevel.listing import FunctionBlock, source

CYCLE, WATCHDOG = 0.25, 10.0
# A unit's local setpoint and its largest bias, in each unit that a bias may have.
SIZES = {"rpm": (5000.0, 300.0), "points": (20.0, 40.0), "Sm3/d": (3e7, 4e6), "fraction": (0.9, 0.04)}


def array(*values):
    return dict(enumerate(values, 1))


def block(local=5000.0, most=300.0, absolute=False):
    gate = FunctionBlock()
    gate.update(Enable=True, Absolute=absolute, Watchdog=WATCHDOG, Cycle=CYCLE, InAuto=array(*[True] * 3))
    gate.update(Local=array(*[local] * 3), MaxBias=array(most, most, most / 2))
    gate.update(MaxRate=array(most / 30, most / 60, most / 30))
    gate.scan()
    return gate


def run(gate, seconds, beating=True):
    for _ in range(round(seconds / CYCLE)):
        gate["Heartbeat"] += beating
        gate.scan()
    return list(gate["Applied"].values())


@pytest.mark.parametrize("junk", [math.nan, math.inf, -math.inf])
def test_a_request_that_is_not_a_number_is_ignored(junk):
    gate = block()
    gate["Request"] |= array(100.0, -100.0)
    run(gate, 30)
    gate["Request"][1] = junk
    assert run(gate, 30) == [100, -100, 0]
    assert gate["Request"][1] == 100


def test_each_new_request_waits_a_whole_watchdog_time_for_the_heartbeat():
    gate = block()
    for request in (100.0, 80.0):
        gate["Request"][1] = request
        run(gate, WATCHDOG - CYCLE, beating=False)
    assert run(gate, 30) == pytest.approx([80, 0, 0])


@pytest.mark.parametrize("count", [1.0, 0.1, 500 / 27648], ids=["INT", "tenths", "a card's counts"])
def test_a_request_left_in_an_integer_tag_with_the_gate_shut_is_forgotten(count):
    gate, tag = block(), round(100 / count)
    for _ in range(round(1.5 * WATCHDOG / CYCLE)):  # the controller converts the tag around each call
        gate["Request"][1] = tag * count
        gate.scan()
        tag = round(gate["Request"][1] / count)
    assert (tag, run(gate, 30)) == (0, [0, 0, 0])


def test_the_manual_shows_the_listing_that_the_record_is_made_from():
    assert source() == LISTING.read_text(encoding="utf-8")


def test_a_setpoint_of_zero_is_no_request_so_the_unit_falls_back():
    gate = block(absolute=True)
    gate["Request"][1] = 5100.0
    run(gate, 30)
    gate["Request"][1] = 0.0
    assert run(gate, 50) == pytest.approx([50, 0, 0])
    assert run(gate, 100) == [0, 0, 0]


def differences(gate, seed, scans):
    """Does the same at random to `gate` and to the simulator's. Yields how far apart their biases are."""
    chance, absolute = random.Random(seed), gate["Absolute"]
    local, limits = list(gate["Local"].values()), list(gate["MaxBias"].values())
    twin = BiasGate(limits, gate["MaxRate"].values(), WATCHDOG)
    beating, last = True, [math.nan] * 3
    for _ in range(scans):
        beating ^= chance.random() < 0.015
        if beating and chance.random() < 0.3:
            gate["Heartbeat"] += 1
            twin.beat(gate["Heartbeat"])
        for i in range(3):
            gate["InAuto"][i + 1] ^= chance.random() < (0.002 if gate["InAuto"][i + 1] else 0.05)
            gate["Local"][i + 1] = local[i] = local[i] + chance.gauss(0, limits[i] / 300)
            if chance.random() < 0.04:
                fresh = absolute * local[i] + chance.uniform(-1.5, 1.5) * limits[i]
                # A zero in a tag that already holds one is the only write that a controller cannot see.
                zero = 0.0 if absolute or gate["Request"][i + 1] else fresh
                last[i] = chance.choice([fresh, fresh, last[i] or fresh, zero, math.nan, math.inf])
                gate["Request"][i + 1] = last[i]
                twin.request(i, last[i], absolute=absolute)
            if not gate["InAuto"][i + 1]:
                twin.drop(i)
        gate["Enable"] ^= chance.random() < (0.003 if gate["Enable"] else 0.03)
        twin.enable(gate["Enable"])
        gate.scan()
        for ours, theirs in zip(gate["Applied"].values(), twin.update(local, CYCLE), strict=True):
            yield abs(ours - theirs)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("unit", SIZES)
def test_it_does_as_the_simulator_s_gate_in_any_unit(unit, absolute):
    local, most = SIZES[unit]
    assert max(differences(block(local, most, absolute), unit, 3000)) < 1e-4 * most
