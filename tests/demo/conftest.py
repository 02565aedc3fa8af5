import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from loadshare import cli

PATIENCE = 300.0


@pytest.fixture
def until():
    """until(look): the first thing that `look` finds."""

    def wait(look, pause=0.05):
        deadline = time.monotonic() + PATIENCE
        while not (found := look()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(pause)
        return found

    return wait


class Command(subprocess.Popen):
    """`loadshare` in a process group of its own, as a shell would start it."""

    def __init__(self, arguments, stem):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [sys.executable, "-m", "loadshare", *map(str, arguments)]
            super().__init__(command, stdout=out, stderr=err, start_new_session=True)

    out = property(lambda self: self._out.read_text())
    err = property(lambda self: self._err.read_text())

    def said(self, text):
        running = self.poll() is None
        assert running or text in self.out, self.out + self.err
        return text in self.out

    def press_ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)
        return self.wait(PATIENCE)


@pytest.fixture
def start(tmp_path):
    started = []

    def launch(*arguments):
        started.append(Command(arguments, tmp_path / str(len(started))))
        return started[-1]

    yield launch
    for command in started:
        if command.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)
            command.wait()


@pytest.fixture
def loadshare(monkeypatch, capsys):
    """Runs the command in this process, which spares its imports. Returns the status, output and errors."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["loadshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        return leaving.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def steady_scenario(tmp_path):
    """The bundled parallel station at one demand, with no noise on what it delivers."""

    def write(duration):
        path = tmp_path / "steady.toml"
        path.write_text(
            'based_on = "parallel"\n'
            f'scenario = {{ duration = "{duration}", signals = ["recycle_valve", "applied_bias"] }}\n'
            'demand = [{ value = "950 t/h" }]\n'
            'instruments.delivered = { noise = "0 %" }\n'
        )
        return path

    return write
