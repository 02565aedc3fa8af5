import io
import re
from pathlib import Path

import numpy as np
import pytest

from station_model.errors import InputError
from station_sim import load_scenario, many_units
from supervisor.model import saved
from supervisor.model.corrections import Corrections, width
from supervisor.model.estimator import Estimator

# Learned on the scenarios `worn` and `surge-worn`, and saved in formats 1 and 2. They must always open.
FORMAT_1, FORMAT_2 = ((Path(__file__).parent / f"learned-{n}.npz").read_bytes() for n in (1, 2))
WORN = load_scenario("worn")
NO_CONSTANTS = dict.fromkeys(["molar_mass", "compressibility", "isentropic_exponent"])


def restored(station, data):
    estimator = Estimator(station)
    return estimator, saved.restore(estimator, data).sentence


@pytest.mark.parametrize(("name", "data"), [("worn", FORMAT_1), ("surge-worn", FORMAT_2)], ids="12")
def test_old_formats_open_whole_and_are_saved_in_the_current_one(name, data):
    station, file = load_scenario(name).station, np.load(io.BytesIO(data))
    estimator, sentence = restored(station, data)
    assert sentence.startswith("Carrying on")
    errors = [estimator.meter_errors()[key] for key in file["meters"]]
    old = [i for i, name in enumerate(Corrections.names()[: width(station)]) if "ripple" not in name]
    assert np.append(estimator.corrections.array[:, old], errors) == pytest.approx(file["mean"])
    again = saved.save(estimator)
    assert np.load(io.BytesIO(again))["format"] == 3
    assert restored(station, again)[0].bank.mean == pytest.approx(estimator.bank.mean)


OTHER_MAP = WORN.vary({"compressor": {"K2": {"map": {"file": "maps/gaslib-6.csv"}}}}).station


@pytest.mark.parametrize(
    ("station", "forget", "afresh"),
    [(WORN.station, "K1", "K1"), (OTHER_MAP, None, "K2"), (many_units(4).station, None, "K4")],
    ids=["forgotten", "new map", "added"],
)
def test_one_unit_starts_afresh_and_the_rest_keep_what_they_had(station, forget, afresh):
    data = saved.forget(WORN.station, FORMAT_1, forget) if forget else saved.upgraded(WORN.station, FORMAT_1)
    (estimator, sentence), whole = restored(station, data), restored(WORN.station, FORMAT_1)[0]
    assert sentence.startswith("Carrying on") and re.findall(r"K\d", sentence) == [afresh]
    assert ("forgotten" in sentence) == (afresh != "K4")
    for i, unit in enumerate(station.compressors):
        expected = Estimator(station) if unit.name == afresh else whole
        assert estimator.corrections[i].array == pytest.approx(expected.corrections[i].array)
        assert estimator.variances[i].array == pytest.approx(expected.variances[i].array)
    assert np.linalg.eigvalsh(estimator.bank.covariance).min() > -1e-12
    assert "K" not in restored(station, saved.save(estimator))[1]


def test_a_slightly_other_gas_forgets_nothing():
    before, after = (
        WORN.vary({"gas": NO_CONSTANTS | {"composition": {"methane": 100 - x, "ethane": x}}}).station
        for x in (5.0, 5.1)
    )
    estimator, sentence = restored(after, saved.upgraded(before, FORMAT_1))
    assert sentence.startswith("Carrying on") and "K" not in sentence
    assert estimator.bank.mean == pytest.approx(restored(before, FORMAT_1)[0].bank.mean)


def test_only_a_unit_of_the_station_can_be_forgotten():
    with pytest.raises(InputError, match="K1, K2, K3"):
        saved.forget(WORN.station, FORMAT_1, "K9")


def test_a_signal_may_be_added_in_between():
    before, after = (Estimator(load_scenario("worn").vary(signals=s).station) for s in ([], ["net_flow"]))
    saved.restore(before, FORMAT_1), saved.restore(after, FORMAT_1)
    assert after.corrections.array == pytest.approx(before.corrections.array)
    assert after.meter_errors()["K3.power"] == before.meter_errors()["K3.power"] != 0


@pytest.mark.parametrize(
    "data", [b"", b"nonsense", FORMAT_1[:2000], FORMAT_1[:900] + bytes(400) + FORMAT_1[1300:]], ids=range(4)
)
def test_a_damaged_state_is_a_fresh_start(data):
    estimator = Estimator(load_scenario("worn").station)
    assert "cannot be read" in saved.restore(estimator, data).sentence
    assert estimator.windows == 0


def test_another_stations_state_is_not_used():
    assert "another station" in saved.restore(Estimator(many_units(2).station), FORMAT_1).sentence
