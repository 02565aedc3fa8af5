import json

from tests.link.driving import dead_endpoint
from tests.link.field import NAMESPACE, TAGS


def test_it_lists_each_variable_with_its_type_unit_and_access(plc, loadshare):
    plc.reset(units={"C-101.speed_bias": "rpm", "demand": "\x1b[2J[red]"}, limit=5)
    plc.status = {"clock": "BadNoCommunication"}
    status, out, _ = loadshare("browse", plc.endpoint)
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert f'namespace = "{NAMESPACE}"' in out
    assert sum(row[0].startswith("i=6") for row in rows if row) == len(TAGS)
    assert ["i=6013", "Float", "rpm", "read/write", "0", "Program/C-101.speed_bias"] in rows
    assert ["i=6006", "UInt32", "read", "BadNoCommunication", "Program/clock"] in rows
    assert r"\x1b[2J[red]" in out
    assert plc.writes == []


def test_it_can_be_narrowed_and_says_when_there_is_more(plc, loadshare, tmp_path):
    def listed(target, *options):
        listing = json.loads(loadshare("browse", target, "--json", *options)[1])
        return [row["path"] for row in listing["variables"]], listing["complete"]

    unfinished = tmp_path / "station.toml"
    unfinished.write_text(f'[plant]\nendpoint = "{plc.endpoint}"\nsecurity = "none"\n', encoding="utf-16")
    assert listed(unfinished, "--find", "POWER") == (["Program/C-101.power", "Program/C-102.power"], True)
    start = f"nsu={NAMESPACE};i=6000"
    assert listed(plc.endpoint, "--from", start, "--limit", 2) == (["delivered", "demand"], False)


def test_bad_input_exits_2_and_names_the_cause(plc, loadshare):
    with dead_endpoint() as dead:
        for arguments, cause in (
            ([dead], "connection refused"),
            (["127.0.0.1:4840"], "opc.tcp://host:4840"),
            (["absent.toml"], "Cannot read absent.toml"),
            ([plc.endpoint, "--from", f"nsu={NAMESPACE};i=1"], "has no node"),
        ):
            status, out, error = loadshare("browse", *arguments)
            assert (status, out) == (2, "")
            assert cause in error
