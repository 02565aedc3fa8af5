"""The planner against the simulator's steady states."""

from supervisor.control.plan import Request
from supervisor.control.planner import Planner
from tests.methods.settled import Rig, Settled, rig


def varied(name, overrides=None, **changes):
    return Rig(rig(name).scenario.vary(overrides, **changes))


class Planned(Settled):
    def __init__(self, rig, seed=1, learned=None, meters=None):
        """`meters` holds the factor by which each signal reads high."""
        super().__init__(rig, "learning", seed)
        self.planner, self.meters = Planner(self.station, self.method, learned), meters or {}
        self.decisions = []

    def window(self):
        window = self._window()
        for key, factor in self.meters.items():
            window.mean[key] *= factor
        return window

    def decide(self, advisory=False, **more):
        request = Request(self.window(), advisory, self._continued, **more)
        decision = self.planner.decide(request)
        self.biases, self._continued = decision.path[-1] if decision.path else self.biases, True
        self.decisions.append(decision)
        self.states.append(self.state)
        return decision

    def run(self, decisions):
        return [self.decide().action for _ in range(decisions)]

    @property
    def saved_percent(self):
        return 100 * (1 - self.state.cost / self.rig.solver.solve(self.conditions).cost)
