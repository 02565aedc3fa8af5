"""Plants far from their datasheets. Expected values are direct solves of the simulator's true machines."""

import pytest

from supervisor.model.estimator import Estimator, Outcome
from tests.control.planned import varied
from tests.methods.settled import Rig, Settled, rig

HEADERS = ["suction_header", "discharge_header"]
VALVES = {
    "headers": {"discharge": "60 bar"},
    "compressor": {
        name: {"truth": {"discharge_loss": f"{loss} %"}} for name, loss in (("K1", 7), ("K2", 10), ("K3", 8))
    },
}


@pytest.mark.parametrize("signals", [HEADERS, []], ids=["headers measured", "not measured"])
def test_a_valve_that_takes_a_tenth_of_the_pressure_is_learned(signals):
    plant = Settled(varied("worn", VALVES, signals=signals), "learning")
    assert plant.situation().update.outcome is Outcome.LEARNED
    plant.run(8)
    assert plant.captured > 0.9


def test_a_chart_that_ripples_about_the_fan_laws_surprises_nobody():
    units = {
        f"K{i}": {"truth": {"wear": {"ripple": "0.5 %", "ripple_phase": f"{30 * i} %"}}} for i in (1, 2, 3)
    }
    plant = Settled(varied("worn", {"compressor": units}), "learning", noise=0.001)
    for factor in (1.0, 1.1, 0.88):
        plant.change(demand=factor * plant.conditions.demand)
        assert plant.situation().update.outcome is Outcome.LEARNED
        plant.run(4)
    assert plant.captured > 0.9


def test_a_machine_may_be_as_far_from_its_map_as_the_file_says():
    truth = {"truth": {"wear": {"head": "-30 %", "efficiency": "-12 %"}}}
    far = rig("worn").scenario.vary({"headers": {"discharge": "59 bar"}, "compressor": {"*": truth}})
    plant = Settled(Rig(far.vary({"compressor": {"*": {"map": {"accuracy": "40 %"}}}})), "learning")
    close = far.vary({"compressor": {"*": {"map": {"accuracy": "3 %"}}}}).station
    assert Estimator(close).learn(plant._window()).outcome is Outcome.REFUSED
    plant.run(8)
    assert plant.captured > 0.9
