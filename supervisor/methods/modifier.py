"""Chapter 5 of Milosavljevic's thesis: `rto.LocalModifiers` with `rto.SimultaneousProbes`.

The library designs the probes, estimates the slopes and solves the modified problem. This file says when to
probe, and keeps each step inside the limits. docs/rto-papers.md lists the departures from the thesis.

1. Measure each unit's efficiency over its datasheet's, and the noise on that, from a window's own means.
2. Probe all units at once, half up and half down. A unit near its control line or a limit steps away from it
   (5.3.1), and the others go the way that looks cheaper. The sizes minimize the bound on the gradient's
   error, with delivery unchanged (5.15). They are at most 0.15 in load for the first probe and 0.08 after it,
   unless `probe_size` is set.
3. Modify each datasheet efficiency to pass through both measured points (2.21). Where noise blurs the slope,
   it is filtered with the one before. The control line is shifted to where the recycle valve shows it
   (5.3.4).
4. Solve inside the limits, with recycle wherever a unit would be left of its control line. Go 0.9 of the way
   (5.10), unless `filter_gain` is set.
5. Stop once a probe shows less than 0.1 % to gain (5.20), or after four probes. Start again on a change of
   duty, or when an efficiency jumps.
"""

from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor import rto
from supervisor.methods import constants as const
from supervisor.methods import modifier_problem, steps
from supervisor.methods.load_problem import load_range
from supervisor.methods.mismatch import Gauge, modified
from supervisor.methods.probes import Room
from supervisor.methods.situation import Choice, Situation
from supervisor.model.corrections import TILT, spread
from supervisor.model.duty import Duty
from supervisor.model.station import Forecast, Unsolvable

MISMATCH_CURVATURE = 0.3  # of a unit's cost against its load: what the datasheet may be wrong by

_CONVERGED = 1e-3  # of the cost, as in the thesis's (5.20)
_MOST_PROBES = 4  # in one search; on a very noisy plant there would always seem to be more to gain
_NOISE_WIDTH = 3.0  # standard deviations
_LEAST_PROBE = 0.03  # in load
_FIRST_PROBE, _LATER_PROBES = 0.15, 0.08  # at most; near the optimum a probe wastes the square of its size
_BEND = 0.06  # how much a slope may change over one unit of position
_NEW_MACHINE = 0.005  # in efficiency, beyond five times the noise


class _Seen(NamedTuple):
    """One steady state, by unit."""

    measurement: rto.Measurement
    position: np.ndarray
    mismatch: np.ndarray
    noise: np.ndarray  # of the mismatch


class Modifier:
    _filter_gain = const.FILTER_GAIN

    def __init__(self, station: Station) -> None:
        self._gauge = Gauge(station)
        self._method = modifier_problem.local_modifiers(station)
        self._design = rto.SimultaneousProbes(_LEAST_PROBE)  # that of the last probe
        self._ignorance = spread(station)[0].efficiency[TILT] ** 2
        self._levels, self._slopes = np.zeros((2, len(station.compressors)))
        self._doubt = self._slopes + self._ignorance  # the variance of each slope
        self._duty: Duty | None = None
        self._last: _Seen | None = None  # at convergence, the last point that was used
        self._probed_from: np.ndarray | None = None
        self._converged = self._probed = False
        self._probes = 0  # in this search

    def choose(self, situation: Situation) -> Choice:
        read, present = self._gauge.read(situation), situation.forecast.present.loads
        m = self._measure(situation, read.value)
        now = _Seen(m, modifier_problem.positions(m), read.value, read.noise)
        base, self._probed_from = self._probed_from, None
        if self._search_is_void(situation, now):
            self._duty, self._converged, self._last = situation.duty, False, None
            self._doubt, self._probes = (self._doubt + self._ignorance) / 2, 0
        if self._last is None or not situation.continued:
            base = None
        elif not self._converged:
            self._update_slopes(self._last, now)
        if not self._converged:
            self._last = now
        self._levels = now.mismatch - self._slopes * now.position
        model = modified(situation, self._levels, self._slopes)
        best = self._optimum(situation, m)
        step = steps.move_if_it_pays(
            situation, model, self._next(situation, model, best), best, self._filter_gain
        )
        if situation.advisory or (step.loads is not None and not steps.is_allowed(situation, present)):
            return step
        if base is not None:
            self._converged = steps.gain(model, base, best) < _CONVERGED or self._probes >= _MOST_PROBES
            if step.loads is not None:
                return step
        if self._converged:
            worth_it = steps.gain(model, present, best) > _CONVERGED / 3
            return step if worth_it else Choice("hold", "the search has converged", best=best)
        # A long step shows a slope as well as a probe would (thesis 4.4), and saves while it does.
        if step.loads is not None and self._probed and steps.gain(model, present, best) > 2 * _CONVERGED:
            return step
        most = _LATER_PROBES if self._probed else _FIRST_PROBE
        if (probe := self._probe(situation, model, now, best, most)) is None:
            self._converged = step.loads is None
            return step
        self._probed_from, self._probed, self._probes = present, True, self._probes + 1
        return Choice("probe", "measuring each unit's gradient", probe, best)

    def anticipate(self, situation: Situation) -> np.ndarray:
        """The modifiers of the last demand serve until the new one has been probed."""
        position = modifier_problem.positions(self._measure(situation, self._levels))
        m = self._measure(situation, self._levels + self._slopes * position)
        return steps.following(situation, self._optimum(situation, m))

    def _measure(
        self, situation: Situation, mismatch: np.ndarray, bounds: tuple[np.ndarray, np.ndarray] | None = None
    ) -> rto.Measurement:
        """Until the first probe a step is bounded by `REACH`, unless it is only advice."""
        loads = np.maximum(situation.forecast.present.loads, 0.0)
        bounds = bounds or load_range(
            situation, loads, 1.0 if self._probed or situation.advisory else const.REACH
        )
        return modifier_problem.measurement(self._method.problem, situation.cautious, loads, bounds, mismatch)

    def _optimum(self, situation: Situation, m: rto.Measurement) -> np.ndarray:
        step = self._method.step(modifier_problem.with_slopes(self._method.problem, m, self._slopes))
        if isinstance(step, rto.Failure):
            raise Unsolvable(step.reason)
        return steps.nearest_allowed(situation, step.target)

    def _next(self, situation: Situation, model: Forecast, best: np.ndarray) -> np.ndarray:
        """Before the filter (5.10)."""
        return best

    def _search_is_void(self, situation: Situation, now: _Seen) -> bool:
        """Whether demand, the headers or a machine have changed since it began."""
        if self._duty is None or situation.duty.differs(self._duty):
            return True
        if not self._converged or self._last is None:
            return False
        moved = now.position - self._last.position
        surprise = now.mismatch - self._last.mismatch - self._slopes * moved
        noise = np.sqrt(now.noise**2 + self._last.noise**2 + self._doubt * moved**2)
        return bool((np.abs(surprise) > 5 * noise + _NEW_MACHINE).any())

    def _update_slopes(self, last: _Seen, now: _Seen) -> None:
        """The modifiers of (2.21), which pass through both points, filtered as far as noise blurs them."""
        moved = now.position - last.position
        known, _ = self._design.estimate(self._method.problem, (now.measurement, last.measurement), None)
        secants = modifier_problem.slopes(known)
        doubt = self._doubt + (_BEND * moved) ** 2
        gain = np.maximum(doubt * moved**2 / (doubt * moved**2 + last.noise**2 + now.noise**2), 1e-9)
        self._slopes, self._doubt = rto.filter_inputs(self._slopes, secants, gain), (1 - gain) * doubt

    def _probe(
        self, situation: Situation, model: Forecast, now: _Seen, best: np.ndarray, most: float
    ) -> np.ndarray | None:
        """The library's probe (5.15), within each unit's room before a limit or its control line."""
        present = situation.cautious.at(now.measurement.u)
        room = Room(situation, present, situation.limits(present))
        curvature = steps.curvatures(model, present.loads) + MISMATCH_CURVATURE
        size = rto.best_step(curvature, _NOISE_WIDTH * now.noise).clip(_LEAST_PROBE, most)
        if fixed := situation.station.tuning.probe_size:
            size[:] = most = fixed
        m = self._measure(situation, now.mismatch, (present.loads - room.down, present.loads + room.up))
        self._design = rto.SimultaneousProbes(size, largest=most, towards=best)
        wanted = self._design.probe(self._method.problem, (m,), None)
        point = None if wanted is None else room.probe(wanted - present.loads)
        if point is None or np.abs(point.loads - present.loads).max() < min(size.min(), _LEAST_PROBE) / 2:
            return None
        return point.loads if steps.is_allowed(situation, point.loads) else None
