import socket

import pytest


@pytest.fixture
def refusal(loadshare):
    def call(*arguments):
        status, out, err = loadshare(*arguments)
        assert (status, out) == (2, "")
        return err

    return call


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("demo paralel", "one of: as-new"),
        ("demo serial --layout parallel", "is serial, not parallel"),
        ("demo --method magic", "modifier"),
        ("demo --fast --speed 3", "Give one of them"),
        ("demo --web 0 --no-web", "Give one of them"),
        ("demo --speed 0", "positive multiple"),
        ("simulate --speed quick", "or heartbeat"),
        ("simulate --speed nan", "positive multiple"),
        ("simulate --secure", "Add --station-dir"),
        ("simulate --policy Basic256Sha256", "--certificate, --private-key and --trust"),
        ("simulate --writer operator=env:LOADSHARE_TEST_UNSET", "LOADSHARE_TEST_UNSET"),
    ],
)
def test_the_cause_is_named(refusal, arguments, cause):
    assert cause in refusal(*arguments.split())


def test_a_password_on_the_command_line_is_refused_and_not_repeated(refusal):
    message = refusal("simulate", "--writer", "operator=hunter2")
    assert "env:VARIABLE" in message and "hunter2" not in message


@pytest.mark.parametrize("arguments", ["simulate --port", "demo --port", "demo --web"])
def test_a_port_in_use(refusal, arguments):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        message = refusal(*arguments.split(), port)
    assert str(port) in message and "in use" in message


def test_a_misspelt_key_in_a_scenario(refusal, tmp_path):
    (tmp_path / "mine.toml").write_text('based_on = "parallel"\n[headers]\nsuctoin = "40 bar"\n')
    message = refusal("demo", tmp_path / "mine.toml")
    assert "mine.toml" in message and "suctoin" in message


def test_simulate_leaves_a_real_station_file_alone(refusal, tmp_path):
    (tmp_path / "station.toml").write_text("# Ridge")
    assert "did not write it" in refusal("simulate", "--port", 0, "--station-dir", tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("station.toml", "# Ridge")]
