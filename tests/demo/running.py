"""The command in a process of its own, and a short scenario to give it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

PATIENCE = 300.0


def until(look, pause=0.05):
    """The first thing that `look` finds."""
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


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

    def __exit__(self, *_):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.wait()


def steady_scenario(folder, duration):
    """The bundled parallel station at one demand, with no noise on what it delivers."""
    path = folder / "steady.toml"
    path.write_text(
        'based_on = "parallel"\n'
        f'scenario = {{ duration = "{duration}", signals = ["recycle_valve", "applied_bias"] }}\n'
        'demand = [{ value = "950 t/h" }]\n'
        'instruments.delivered = { noise = "0 %" }\n'
    )
    return path
