"""The real core against the simulator, stepped by hand, with its records."""

import threading
from contextlib import contextmanager
from dataclasses import replace

from loadshare.study import Hooks, Loop
from station_sim import Simulator, load_scenario
from supervisor.booking import Amounts, Basis, Entry
from supervisor.core import Supervisor
from supervisor.historian import Recorder
from supervisor.messages import Notice

STATION, UNITS = "Ridge </script><i>&amp;", ('<b>K"1', "K2")
PRICES = {"electricity_price": "100 EUR/MWh", "electricity_co2": "400 kg/MWh"}


def shaft(watts):
    return Amounts(watts, watts)


SAVING = Entry(Basis.VALUED, 10.0, shaft(9.9e6), shaft(1e5), shaft(5e4))  # 1 %, from 0.5 to 1.5


def booked(output, entry):
    return replace(output, status=replace(output.status, entry=entry))


def scenario(names, station="Ridge", **more):
    """Unlike units in parallel, as many as there are names."""
    base = load_scenario("parallel")
    units = base.document["compressor"]
    flow = 320 * len(names)
    return base.vary(
        {
            "station": {"name": station},
            "energy": PRICES,
            "headers": {"flow": f"{flow} t/h"},
            "demand": [{"at": "0 min", "value": f"{flow} t/h"}],
            "compressor": [units[i % len(units)] | {"name": name} for i, name in enumerate(names)],
            **more,
        }
    )


@contextmanager
def polling(page, latest):
    """Repeats the latest poll, so that the data is not stale while the plant's time stands still."""
    over = threading.Event()

    def repeat():
        while not over.wait(0.1):
            page(*latest())

    threading.Thread(target=repeat).start()
    try:
        yield
    finally:
        over.set()


class Rig:
    def __init__(self, scenario, folder, write=True):
        self.station, self.folder = scenario.station, folder
        self.simulator = Simulator(scenario)
        self.recorder = Recorder(folder, self.station, write=write)
        self.linked = True
        self.energy = 0.0  # that the shafts truly took
        self.observers = []
        core = Supervisor(self.station, write=write, learned=self.recorder.learned)
        self._loop = Loop(self.simulator, core, Hooks(reading=self._link, observe=self._observe))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.recorder.close()

    def _link(self, reading, _):
        return reading if self.linked else replace(reading, values={}, notices=(Notice("link_lost"),))

    def _observe(self, reading, decision, output, _):
        self.recorder.record(reading, decision, output)
        self.last = reading, output
        for observer in self.observers:
            observer(reading, output)

    def run(self, seconds):
        end = self.simulator.time + seconds
        while self.simulator.time < end:
            before = self.simulator.time
            self._loop.poll()
            self.energy += self.simulator.truth.power * (self.simulator.time - before)
        assert self.recorder.flush()
        return self.last[1].status
