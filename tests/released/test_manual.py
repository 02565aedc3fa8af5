"""A program or a script that follows the released manual still runs."""

import importlib
import inspect
import json
import shlex
import shutil

import pytest
import typer

from loadshare.cli import _application
from station_sim import load_scenario
from tests.released import session
from tests.released.contents import RELEASES

LATEST = RELEASES["f8b4987"]
MANUAL, KEYS, PYTHON = (
    json.loads((LATEST / f"{name}.json").read_text(encoding="utf-8")) for name in ("manual", "keys", "python")
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(_application([])).commands


@pytest.mark.parametrize("page", MANUAL["programs"])
def test_a_pages_program_prints_what_the_page_showed(page, capsys):
    shutil.copytree(LATEST, "loadshare-data")
    names = {}
    for code, shown in MANUAL["programs"][page]:
        exec(code, names)
        assert shown in capsys.readouterr().out


def test_every_command_line_is_understood(commands):
    for line in MANUAL["commands"]:
        _, name, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        commands[name].make_context(name, arguments)


def test_every_option_is_there_and_takes_a_value_as_it_did(commands):
    for name, options in MANUAL["options"].items():
        today = {
            (flag, not each.is_flag) for each in commands[name].params for flag in each.opts if flag[0] == "-"
        }
        assert {(option.split()[0], " " in option) for option in options} <= today, name


@pytest.mark.parametrize("module", PYTHON)
def test_every_python_name_is_there(module):
    for dotted in PYTHON[module]:
        name, _, member = dotted.partition(".")
        thing = getattr(importlib.import_module(module), name)
        if member and not hasattr(thing, member):
            assert any(member in inspect.get_annotations(base) for base in thing.__mro__), dotted


def test_every_scenario_is_there():
    assert all(load_scenario(name).station.compressors for name in MANUAL["scenarios"])


@pytest.mark.parametrize("questions", [session.offline, session.live])
def test_every_answer_has_its_keys(questions):
    lost = {
        name: session.lost(KEYS[name], session.keys(answer)) for name, answer in questions(LATEST).items()
    }
    assert {name: paths for name, paths in lost.items() if paths} == {}


def test_a_key_is_lost_only_where_it_could_have_been_given():
    released = session.keys({"a": 1, "b": {"c": 1}, "d": [{"e": 1, "f": 1}], "g": None, "h": None})
    today = session.keys({"ab": 1, "b": None, "d": [{"e": 1}], "g": {"new": 1}})
    assert sorted(session.lost(released, today)) == [".a", ".d[].f", ".h"]
