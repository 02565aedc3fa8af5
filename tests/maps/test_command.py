import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.maps.map_files import HEADER, E, H, N, Q, table

DOC = Path(__file__).parents[2] / "docs" / "maps.md"


@pytest.fixture
def loadshare(loadshare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("k1.csv").write_text(table())
    return lambda line: loadshare(*shlex.split(line))


def test_json_is_one_document_and_writes_no_file(loadshare):
    code, out, err = loadshare("map k1.csv --json")
    report = json.loads(out)
    assert (code, err, report["points"], report["basis"]) == (0, "", 15, None)
    assert report["speed_rpm"] == [3000, 5000]
    assert report["flow_m3_s"] == pytest.approx([2.5, 25000 / 3600])
    assert report["head_kj_kg"] == pytest.approx([21.2, 29.3 * 25 / 9])
    assert report["efficiency"] == [0.74, 0.8]
    assert report["head_rms_percent"] < 0.1
    assert report["efficiency_rms_points"] < 0.1
    assert [path.name for path in Path().iterdir()] == ["k1.csv"]


def test_the_plot_of_a_stations_map_has_its_lines_and_contours(loadshare):
    loadshare("init")
    station = Path("station.toml")
    station.write_text(station.read_text().replace('"10 %"', '"12 %"'))
    code, out, _ = loadshare("map station.toml --compressor K2 --plot k2.svg")
    texts = re.findall(r"<!-- (.*) -->", Path("k2.svg").read_text())
    assert (code, "k2.svg" in out) == (0, True)
    assert {"surge", "choke", "control line, 12 %", "3700 rpm"} <= set(texts)
    assert any(re.fullmatch(r"7\d %", text) for text in texts)


def test_a_throttled_units_line_has_one_speed(loadshare):
    loadshare("init --units 1 --actuator suction_throttle")
    assert "Speed          4500 rpm\n" in loadshare("map station.toml")[1]


def test_a_poor_fit_is_plotted_with_a_warning(loadshare):
    Path("rough.csv").write_text(table(HEADER, (N, Q, H * (1 + 0.03 * (-1) ** np.arange(15)), E)))
    code, _, err = loadshare("map rough.csv")
    assert (code, err.startswith("warning: The fit is poor")) == (0, True)
    assert Path("rough.map.png").read_bytes().startswith(b"\x89PNG")


def test_a_line_with_a_mistyped_speed_gets_a_warning(loadshare):
    Path("k1.csv").write_text(table(HEADER, (np.where(N == 4000, 4100, N), Q, H, E)))
    code, out, err = loadshare("map k1.csv --json")
    assert (code, err) == (0, f"warning: {json.loads(out)['warnings'][0]}\n")
    assert "Check each line's speed" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.csv", "cannot read missing.csv"),
        ("k1.csv --flow-unit kg/h", '--suction-pressure "40 bara"'),
        ("k1.csv --head-unit bar", "--head-unit: 'bar' is not a unit of head"),
        ("k1.csv --composition methane", "--composition: write it as"),
        ("k1.csv --surge-margin 10", 'Write it as "10 %"'),
        ("k1.csv --plot k1.csv", "end the name in .png"),
    ],
)
def test_bad_input_exits_2_with_the_remedy(loadshare, line, words):
    code, out, err = loadshare(f"map {line} --json")
    assert (code, out) == (2, "")
    assert words in err


def test_the_manuals_table_and_its_engauge_commands(loadshare, shared_data):
    text = DOC.read_text()
    Path("k1.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.S)[1])
    for name, source in {"k1-head.csv": "normal-head.csv", "k1-eff.csv": "normal-eff.csv"}.items():
        Path(name).write_bytes((shared_data / "ccp" / source).read_bytes())
    commands = re.findall(r"(?m)^loadshare (map .*)", text.replace("\\\n", ""))
    assert len(commands) == 2
    for command in commands:
        code, _, err = loadshare(f"{command} --json")
        assert (code, err) == (0, "")


def test_a_control_line_past_choke_gets_a_warning(loadshare):
    code, out, _ = loadshare('map k1.csv --surge-margin "70 %" --json')
    assert (code, "is past choke" in json.loads(out)["warnings"][0]) == (0, True)
