import re
import shutil
from pathlib import Path

import pytest

from station_model.errors import InputError
from station_sim import FAULT_KINDS, Fault, Simulator, bundled_scenarios, load_scenario
from station_sim.files import BUNDLED
from tests.sim.plants import T_H, bundled

DOCS = Path(__file__).parents[2] / "docs" / "scenarios.md"
BASE = 'based_on = "worn"\n'
FILE = """# Süd
based_on = "Low_Load"

[headers]
temperature = "20 °C"

[[demand]]
value = "1900 t/h"

[[fault]]
kind = "Recycle open"
at = "10 min"
unit = "K2"
size = "30 %"

[compressor.K1.truth]
wear = { head = "-2 %" }
"""


def load(folder, text, encoding="utf-8"):
    (folder / "mine.toml").write_bytes(text.encode(encoding))
    return load_scenario(folder / "mine.toml")


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_file_changes_its_base_however_it_was_saved(tmp_path, encoding, end):
    scenario = load(tmp_path, FILE.replace("\n", end), encoding)
    assert scenario.headers.temperature == pytest.approx(293.15)
    assert [demand.value for demand in scenario.demands] == pytest.approx([1900 * T_H])
    assert scenario.faults == (Fault("recycle_open", 600, unit="K2", size=pytest.approx(0.3)),)
    assert (scenario.units[0].wear.head, scenario.units[0].wear.flow) == pytest.approx((-0.02, -0.01))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "is not a scenario"),
        ("[scenario\n", "not valid TOML"),
        ("version = 2", "reads version 1"),
        ('based_on = "mine.toml"', "not based on this one"),
        ('based_on = "wron"', "wron.*one of: as-new"),
        ("#" * 1_000_001, "larger than"),
        (BASE + '[scenario]\ndurration = "1 h"', "line 3.*did you mean duration"),
        (BASE + '[scenario]\nduration = "1 bar"', "line 3.*duration"),
        (BASE + '[scenario]\nsignals = ["torque"]', "'torque' is not a signal"),
        (BASE + '[headers]\ndischarge = "40 bar"', "discharge must be above suction"),
        (BASE + '[headers]\ndownstream = "70 bar"', "downstream below discharge"),
        (BASE + '[headers]\nlinepack = "2 h"', "linepack needs a pipeline"),
        (BASE + '[[price]]\nfuel_price = "30 EUR/MWh"', "give the usual fuel_price under"),
        ('based_on = "turbines"\n[[price]]\nfuel_price = "30 USD/MWh"', "same currency"),
        (BASE + '[[demand]]\nat = "1 min"\nvalue = "2000 t/h"', 'first must be at = "0 s"'),
        (BASE + '[[demand]]\nvalue = "60 bar"', "demand.*'bar' is not a unit of mass flow"),
        (BASE + '[instruments]\n"K9.flow" = { noise = "1 %" }', "'K9.flow' is not"),
        (BASE + "[instruments]\nflow = { noise = 0.6 }", "write a percentage"),
        (BASE + '[[fault]]\nkind = "fire"\nat = "1 s"', "line 3.*not one of.*trip"),
        (BASE + '[[fault]]\nkind = "trip"\nat = "1 s"', "trip needs unit, one of K1, K2, K3"),
        (BASE + '[[fault]]\nkind = "nan"\nat = "1 s"\nsignal = "flow"', "nan needs signal.*K1.flow"),
        (BASE + '[compressor.K9]\nmax_bias = "1 rpm"', "no compressor 'K9'"),
        (BASE + '[compressor.K1]\nmax_bias = "1 bar"', "K1.*max_bias"),
        (BASE + '[compressor.K1.truth]\nwear = { head = "-70 %" }', "between -50 and 50"),
        (BASE + '[compressor.K1.truth]\nmap.file = "lost.csv"', "K1 truth.map.*lost.csv"),
        (BASE + '[station]\nshares = "load"', "shares.*not one of.*surge_distance"),
        (BASE + '[station]\nshares = "Power"', "K1.*max_bias"),
        (BASE + '[scenario]\nsignals = ["turbine_speed"]', "nothing measures K1.turbine_speed"),
        (BASE + "[reporting]\ndeadband = 0.4", "line 3.*deadband.*between 0 % and 10 %"),
        (BASE + '[wander]\ndemand = "-2 %"', "line 3.*demand.*between"),
        ('based_on = "turbine-worn"\n[compressor.K2.truth]\nturbine.idle = "75 %"', "K2.*idle must be below"),
        (BASE + '[compressor."*".truth]\nrunning = false', "at least one unit must run"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, text, says):
    with pytest.raises(InputError, match=says) as refusal:
        load(tmp_path, text)
    assert "mine.toml" in str(refusal.value)


def test_a_first_demand_above_capacity_is_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"cannot hold the first demand.*nearest is 3\d{3} t/h"):
        Simulator(bundled("worn").vary(demands=[(0, 9000 * T_H)]))


@pytest.mark.parametrize("demands", [[], [(5, 600)], [(0, 600), (5, float("nan"))]])
def test_vary_refuses_demands_that_cannot_be_run(demands):
    with pytest.raises(InputError, match="demands"):
        bundled("worn").vary(demands=demands)


def test_the_manual_has_every_scenario_and_fault_and_its_examples_load(tmp_path):
    text = DOCS.read_text(encoding="utf-8")
    assert [name for name in bundled_scenarios() if f"| `{name}` |" not in text] == []
    assert [
        name for name, kind in FAULT_KINDS.items() if f"| `{name}` |" not in text or kind.effect not in text
    ] == []
    (example,) = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert load(tmp_path, example).faults


def test_a_units_actuator_replaces_that_of_its_base(tmp_path):
    throttle = 'suction_throttle = true\nmap.file = "gaslib-7-line.csv"\n'
    vanes = 'guide_vanes = ["60 deg", "-15 deg"]\nmap.file = "gaslib-7-vanes.csv"\n'
    for name in ("line", "vanes"):
        shutil.copy(BUNDLED / "maps" / f"gaslib-7-{name}.csv", tmp_path)

    def actuators(base, change):
        units = load(tmp_path, f'based_on = "{base}"\n[compressor.K2]\n{change}').station.compressors
        return [unit.fixed_speed.key for unit in units[:2]]

    assert actuators("vanes-worn", throttle) == ["guide_vanes", "suction_throttle"]
    assert actuators("throttle-worn", vanes) == ["suction_throttle", "guide_vanes"]
    with pytest.raises(InputError, match="needs one of"):
        actuators("vanes-worn", vanes + "suction_throttle = true")
