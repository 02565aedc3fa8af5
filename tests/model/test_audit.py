"""Meters that go off, and changes of the plant that look alike, at the simulator's steady states."""

from functools import cache

import numpy as np
import pytest

from supervisor.model import conditions, saved
from supervisor.model.estimator import Estimator, Outcome
from supervisor.model.station import Forecast
from tests.methods.settled import Rig, Settled, rig

RPM = np.pi / 30


@cache
def measured(name):
    signals = ["discharge_temperature", "suction_header", "discharge_header"]
    return Rig(rig(name).scenario.vary(signals=signals))


class Watched:
    """An estimator on a plant whose loads are moved about."""

    def __init__(self, rig, conditions=None):
        self.plant, self.estimator = Settled(rig, "learning"), Estimator(rig.scenario.station)
        self.updates, self._first, self._rng = [], None, np.random.default_rng(1)
        self.plant.change(**conditions or {})
        self.see(6)

    def see(self, windows, meters=None):
        """`meters` holds the factor by which each signal reads high."""
        for _ in range(windows):
            self.plant.biases = tuple(self._rng.uniform(-25 * RPM, 25 * RPM, len(self.plant.biases)))
            window = self.plant._window()
            self._first = self._first or window
            window.mean.update({key: factor * window.mean[key] for key, factor in (meters or {}).items()})
            self.updates.append(self.estimator.learn(window))
        return self.updates[-1]

    @property
    def ever_accused(self):
        return {each.key for update in self.updates for each in update.accused}

    @property
    def efficiencies(self):
        """As learned, at the duty and the loads of the first window."""
        update = self.updates[0]
        found = conditions.find(self.plant.station, self._first, update.evidence, update.reconciled)
        return (
            Forecast(self.plant.rig.model, self.estimator.corrections, found).at(found.loads).units.efficiency
        )


@pytest.mark.parametrize("drifts", [False, True], ids=["step", "drift"])
@pytest.mark.parametrize(
    ("name", "key", "size"),
    [
        ("worn", "K1.flow", 0.03),
        ("worn", "K2.flow", -0.03),
        ("worn", "K3.power", 0.03),
        ("worn", "K1.power", -0.03),
        ("worn", "K2.discharge_pressure", -0.03),
        ("worn", "K3.suction_pressure", 0.01),
        ("worn", "K1.suction_temperature", 0.03),
        ("worn", "K2.discharge_temperature", 0.03),
        ("worn", "delivered", 0.03),
        ("serial-worn", "K2.flow", 0.03),
    ],
)
def test_a_meter_that_goes_off_is_named_and_leaves_the_machines_as_they_were(name, key, size, drifts):
    watched = Watched(measured(name))
    before = watched.efficiencies
    for share in np.linspace(0, 1, 25) if drifts else ():
        watched.see(1, {key: 1 + share * size})
    [accused] = watched.see(3, {key: 1 + size}).accused
    assert watched.ever_accused == {key}
    assert accused.size == pytest.approx(size, abs=0.005)
    assert accused.words.startswith(f"{key} reads") and accused.words.endswith("high" if size > 0 else "low")
    assert watched.efficiencies == pytest.approx(before, abs=0.004)


def test_a_meter_stays_accused_through_a_restart_until_it_is_mended():
    watched = Watched(rig("worn"))
    watched.see(3, {"K1.flow": 1.2})
    state, watched.estimator = saved.save(watched.estimator), Estimator(watched.plant.station)
    saved.restore(watched.estimator, state)
    [accused] = watched.see(1, {"K1.flow": 1.2}).accused
    assert (accused.key, accused.unit, accused.size) == ("K1.flow", 0, pytest.approx(0.2, abs=0.01))
    assert not watched.see(4).accused
    assert {update.outcome for update in watched.updates[-4:]} == {Outcome.LEARNED}


@pytest.mark.parametrize("windows", [1, 25], ids=["sudden", "gradual"])
@pytest.mark.parametrize("witnessed", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"fouling": (0.0, 0.0, 0.0)}, {"fouling": (0.0, 0.03, 0.0)}),
        ({"fouling": (0.0, 0.0, 0.0)}, {"fouling": (0.04, 0.015, 0.03)}),
        ({"fouling": (0.05, 0.0, 0.0)}, {"fouling": (0.0, 0.0, 0.0)}),
        ({"heavier": 1.0}, {"heavier": 1.04}),
    ],
    ids=["fouling", "all foul", "wash", "gas"],
)
def test_a_change_of_the_plant_is_blamed_on_no_meter(before, after, witnessed, windows):
    watched = Watched(measured("worn") if witnessed else rig("worn"), before)
    [(name, start)], [end] = before.items(), after.values()
    for value in np.linspace(start, end, windows + 1)[1:]:
        watched.plant.change(**{name: tuple(value) if value.ndim else float(value)})
        watched.see(1)
    assert watched.see(8).outcome is Outcome.LEARNED
    assert not watched.ever_accused


@pytest.mark.parametrize("flows", [1.0, 0.8])
def test_a_jump_that_neither_one_meter_nor_any_wear_explains_is_refused(flows):
    watched = Watched(rig("worn"))
    watched.see(8, {f"K{i}.{name}": x for i in (1, 2, 3) for name, x in (("power", 1.5), ("flow", flows))})
    assert {update.outcome for update in watched.updates[-7:]} == {Outcome.REFUSED}
    assert watched.see(1).outcome is Outcome.LEARNED and not watched.ever_accused


def test_a_relearned_unit_is_named_with_the_efficiency_that_it_lost():
    watched = Watched(rig("worn"))
    watched.plant.change(fouling=(0.0, 0.04, 0.0))
    update = watched.see(2)
    fouled, new = watched.plant.state.units[1], watched.plant.rig.solver.network.machines[1]
    clean = new.point(
        fouled.mass_flow, 0, fouled.speed, fouled.suction_pressure, fouled.suction_temperature, 0
    )
    assert update.outcome is Outcome.RELEARNED
    assert update.efficiency_changes == {
        1: pytest.approx(fouled.efficiency - float(clean.efficiency), abs=0.004)
    }
