"""Runs the commands of each walk-through, and looks for the output that its page shows."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from station_model import InputError
from supervisor.verify import verify
from testbed import north
from tests.demo.running import Command, until

ROOT = Path(__file__).parents[2]
NUMBER = r"[-+]?(?<![\w.])\d(?:,?\d)*(?:\.\d+)?"


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def steps(name):
    """Each command's arguments, and the output shown for it."""
    found = []
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", page(name), re.S):
        if kind == "sh":
            found += [[shlex.split(line)[1:], ""] for line in block.splitlines()]
        else:
            found[-1][1] = block
    return found


def missing(shown, output):
    """The lines shown that the output lacks. Numbers and spacing may differ."""

    def words(text):
        return " ".join(re.sub(NUMBER, "#", text).split())

    return [line for line in shown.splitlines() if words(line) not in words(output)]


def numbers(start, text):
    line = next(line for line in text.splitlines() if start in line)
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]


@pytest.fixture
def follow(loadshare, tmp_path, monkeypatch):
    """Runs a step in this process, in a folder that has the checkout's examples."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)

    def run(arguments, shown):
        status, output, errors = loadshare(*arguments)
        assert (status, missing(shown, output)) == (0, []), output + errors
        return output

    return run


def test_is_it_worth_it(follow):
    text = page("worth-it.md")
    assert re.search(r"```toml\n(.*?)```", text, re.S)[1] in (north.FOLDER / "station.toml").read_text()
    _, output = (follow(*step) for step in steps("worth-it.md"))
    saving, low, high = numbers("Saved by a better split", output)[:3]
    true = north.plant().saving()
    assert 0 < low < true < high
    assert saving == pytest.approx(numbers("Saved by a better split", text)[0], abs=0.1)
    assert f"is known: {true:.2f} %" in text
    assert Path("map.png").exists() and Path("report.html").exists()


def test_connect_it(follow, tmp_path):
    (simulate, _), init, browse, check, advise, bump, close, trial, verified = steps("connect-it.md")
    # A start costs seconds, so the trial's run stands for closed loop too. tests/web runs it with the page.
    assert close[0] == [*trial[0][:-1], "--web", "8080"]

    def supervise(arguments, shown, done=lambda: True, pause=0.2):
        with Command([*arguments, "--log-format", "text"], tmp_path / "run") as run:
            until(lambda: run.poll() is not None or (not missing(shown, run.err) and done()), pause)
            assert run.poll() is None and run.press_ctrl_c() == 0, run.err

    def enough_blocks():
        try:
            saving = verify("loadshare-data").saving
        except InputError:  # the trial is not yet in the records
            return False
        return saving is not None and saving.low > 0  # this trial starts cold, so its first pairs scatter

    with ExitStack() as running:
        plant = running.enter_context(Command([*simulate, "--port", 0], tmp_path / "plant"))
        follow(*init)
        until(lambda: plant.said("--write"))
        endpoint = re.search(r"opc\.tcp://\S+", plant.out)[0]
        follow([endpoint if word.startswith("opc.tcp") else word for word in browse[0]], browse[1])
        follow(*check)
        supervise(*advise)
        follow(*bump)
        supervise(trial[0], close[1] + trial[1], done=enough_blocks, pause=3)
        assert plant.press_ctrl_c() == 0
    metered, _, low, high = numbers("The meters show", follow(*verified))
    assert metered > 0 and low - 1 < numbers("The meters show", verified[1])[0] < high + 1  # few pairs
    assert Path("trial.html").exists() and "it answered a step" in Path("check.html").read_text(
        encoding="utf-8"
    )


def test_use_the_library(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    blocks = re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", page("use-the-library.md"), re.S)
    for code, shown in blocks:
        exec(code, names)
        assert capsys.readouterr().out == shown
    first = np.linspace(0, 10, 100_001)
    fuel = names["burn"](np.array([first, 10 - first]))
    best = first[np.where(fuel[0] <= 8, fuel.sum(axis=0), np.inf).argmin()]
    assert names["run"].u == pytest.approx([best, 10 - best], abs=0.01)
    assert np.mean(names["tried"][-5:], axis=0) == pytest.approx([best, 10 - best], abs=0.2)
    assert Path("boilers.png").exists()
