import numpy as np
import pytest

from station_model import InputError
from tests.station_model.station_files import new_table, station


def override(controls, tag, unit="barg"):
    return new_table(
        f'[[override]]\ncontrols = "{controls}"\nactive = {{ node = "s={tag}.On" }}\n'
        f'setpoint = {{ node = "s={tag}.SP", unit = "{unit}" }}\n'
        f'measured = {{ node = "s={tag}", unit = "{unit}" }}'
    )


BOTH = override("discharge_pressure", "K1.Pd"), override("suction pressure", "Low")


def test_the_loop_whose_flag_is_on_has_the_station():
    ridge = station(*BOTH)
    master, flags = ridge.master, {"override1_active": [0, 1, 0, 1], "override2_active": [0, 0, 1, 1]}
    loops = [master.active({key: on[i] for key, on in flags.items()}) for i in range(4)]
    assert [(loop.words, loop.sign) for loop in loops[:3]] == [
        ("flow", 1),
        ("discharge pressure", 1),
        ("suction pressure", -1),
    ]
    assert [
        master.loops[i] for i in master.active_index({k: np.array(on) for k, on in flags.items()})
    ] == loops
    assert ridge.signals[loops[2].setpoint].to_si(40) == pytest.approx(41.01325e5)


def test_only_an_override_that_is_not_described_overrules_the_master():
    master = station(*BOTH).master
    assert master.is_overruled({"override_active": 1, "override1_active": 0})
    assert not master.is_overruled({"override_active": 1, "override2_active": 1})
    assert not master.is_overruled({})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([override("flow", "F")], "not a unit of flow, which this override controls"),
        ([*BOTH, ("s=Low.On", "s=K1.Pd.On")], "each needs its own"),
        ([*BOTH, ("s=Low.SP", "s=Low")], "each needs its own"),
        ([*BOTH, ("active = ", "activ = ")], "did you mean active"),
        ([override("flow", f"F{i}", "t/h") for i in range(4)], "at most 3"),
        ([BOTH[0], ("[[override]]", "[override]")], "double brackets"),
    ],
)
def test_a_wrong_override_is_named_with_its_line(changes, words):
    with pytest.raises(InputError, match=rf"line \d+, override.*{words}"):
        station(*changes)
