"""The commissioning record, and the bump test that goes into it."""

import csv
import html
import json
import re

import pytest

from station_sim import load_scenario
from supervisor.commission.papers import gate_listing, settings, tag_list
from supervisor.link import link
from tests.link.driving import dead_endpoint
from tests.link.field import BIASES, MAX_BIAS, NUMBERS, RATE, TAGS, Field, write_station
from tests.lowlevel.listing import FunctionBlock

ONE, OTHER = BIASES


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8"))).split())


def test_offline_it_gives_the_tags_the_settings_and_a_gate_that_works(loadshare, tmp_path):
    with dead_endpoint() as endpoint:
        scaled = {ONE: {"scale": 0.1}, "demand": {"node": "s=<b>=1+1"}}
        path = write_station(tmp_path, endpoint, plant={"watchdog": "6 s"}, signals=scaled)
        assert loadshare("check", path, "--offline", "--out", tmp_path / "record.html")[0] == 0
        assert "not an HTML file" in loadshare("check", path, "--offline", "--out", tmp_path / "x.pdf")[2]
    with (tmp_path / "record-tags.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["signal"]: row for row in csv.DictReader(file)}
    assert rows.keys() == TAGS.keys()
    assert list(rows[ONE].values())[1:7] == ["read and write", "i=6013", "Int32", "-500.0", "500.0", "rpm"]
    assert "0.1 × raw" in rows[ONE]["note"]
    page = text_of(tmp_path / "record.html")
    for expected in (
        "The plant was not",
        "watchdog 6 s file",
        "timeout 2 s default",
        "upset_limit 0.3 % default",
        "s=<b>=1+1",
        "Not done yet",
    ):
        assert expected in page

    listing = re.search(r"<pre>(.*)</pre>", (tmp_path / "record.html").read_text(encoding="utf-8"), re.S)[1]
    gate = FunctionBlock(html.unescape(listing))
    gate.update(Enable=True, Cycle=1.0, InAuto={1: True, 2: True})
    applied = []
    for _ in range(40):
        gate["Heartbeat"], gate["Request"][2] = gate["Heartbeat"] + 1, 9e9
        gate.scan()
        applied.append(gate["Applied"][2])
    assert (len(gate["Applied"]), gate["Watchdog"], applied[1], applied[-1]) == (2, 6, RATE, MAX_BIAS)


@pytest.mark.parametrize("name", ["surge-worn", "vanes-worn"])
def test_other_kinds_of_station_have_papers_too(name):
    station = load_scenario(name).station
    assert len(tag_list(station, {})) == len(station.signals) + len(station.displays)
    assert {"K3 max_bias_rate", "[tuning] upset_limit"} <= {key for key, *_ in settings(station)}
    most = station.compressors[0].max_bias / station.bias_unit[1]
    assert FunctionBlock(gate_listing(station))["MaxBias"][1] == pytest.approx(most)


def test_the_settings_say_what_each_override_holds():
    assert ("override1 controls", "discharge_pressure", "file") in settings(load_scenario("override").station)


def test_with_nothing_found_there_is_no_table(loadshare, tmp_path):
    loadshare("init", path := tmp_path / "station.toml")
    assert (
        loadshare("check", path, "--offline")[1] == f"{path} has no problem that shows without the plant.\n"
    )


class Unguarded(Field):
    """Its gate has no watchdog."""

    def step(self):
        self._beat_at = self.time
        super().step()


@pytest.fixture
def bump(plc, loadshare, tmp_path, monkeypatch):
    """bump(changed signals): the exit status, the findings by subject, and standard error."""
    monkeypatch.setattr(link, "SHORTEST_WATCH", 0.0)
    monkeypatch.setattr("loadshare.commands.bump._CHECK_SECONDS", 0)

    def run(signals=(), *options):
        path = write_station(
            tmp_path, plc.endpoint, signals=signals, plant={"watchdog": "0.5 s", "poll": "1 ms"}
        )
        status, out, error = loadshare("bump", path, "--json", "--data-dir", tmp_path / "data", *options)
        findings = json.loads(out)["findings"] if out else []
        return status, {each["subject"]: (each["level"], each["text"]) for each in findings}, error

    return run


def test_each_unit_answers_and_the_watchdog_clears_the_bias(plc, bump, loadshare, tmp_path):
    plc.steps_when_read = True
    status, found, _ = bump()
    assert (status, {subject: level for subject, (level, _) in found.items()}) == (
        0,
        {"C-101": "ok", "C-102": "ok", "watchdog": "ok"},
    )
    step, answer, lag = map(float, re.findall(r"[-+]?\d+\.?\d*", found["C-101"][1]))
    assert (step, answer, lag) == (105, pytest.approx(105, rel=0.05), pytest.approx(3, abs=2))
    assert plc.field.worst_upset < 0.02
    assert [plc.field.tags[key] for key in BIASES] == [0, 0]

    record = tmp_path / "check.html"
    loadshare("check", tmp_path / "station.toml", "--seconds", 0, "--out", record)
    assert found["watchdog"][1] in text_of(record)
    assert "does not count" not in text_of(record)
    loadshare(
        "check",
        write_station(tmp_path, plc.endpoint, signals={ONE: {"scale": -1}}),
        "--offline",
        "--out",
        record,
    )
    assert "does not count" in text_of(record)


def test_crossed_tags_fail(plc, bump):
    plc.reset(names="Tag{serial}")
    status, found, _ = bump({ONE: {"node": f"i={NUMBERS[OTHER]}"}, OTHER: {"node": f"i={NUMBERS[ONE]}"}})
    assert (status, found["C-101"][1].split()[:2]) == (2, ["C-102", "answered"])


def test_a_wrong_sign_and_a_gate_with_no_watchdog_fail(plc, bump):
    plc.reset(Unguarded())
    plc.steps_when_read = True
    status, found, _ = bump({ONE: {"scale": -1}})
    assert (status, found["C-102"][0]) == (2, "ok")
    assert "the sign is wrong" in found["C-101"][1]
    assert "the bias still stood" in found["watchdog"][1]
    assert plc.field.applied == pytest.approx([0, 0], abs=5)


def test_it_writes_nothing_without_the_enable_or_from_a_file_that_check_rejects(plc, bump):
    assert 'readings fit "hp"' in bump({"C-102.power": {"unit": "kW"}})[2]
    plc.field.tags["enable"] = False
    assert "the enable is off" in bump()[2]
    assert plc.writes == []
