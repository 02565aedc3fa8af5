"""A reference governor: how far towards its target each poll may take the biases.

After Garone, Di Cairano and Kolmanovsky, Automatica 75 (2017). Each step starts from the present biases, so
nothing that held it up can make it rush.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.control import constants as const
from supervisor.control import pace
from supervisor.control.bounds import Bounds, Headroom
from supervisor.control.relief import Relief
from supervisor.control.response import Response, Settled
from supervisor.guards import Sample
from supervisor.methods.constants import LEAST_MOVE
from supervisor.model.constants import FASTEST_LOAD
from supervisor.model.law import law_of


class Order(NamedTuple):
    target: tuple[float, ...] | None  # None to stay
    within: float = math.inf  # process seconds by which to arrive, whatever delivery does
    may_grow: bool = False  # as only a plan may ask
    upheaval: float = 0.0  # the change of duty that the move answers, as a fraction


class Governor:
    def __init__(self, station: Station) -> None:
        self._station, self._headroom, self._relief = station, Headroom(), Relief()
        self._rates = const.RATE_ROOM * np.array([unit.max_bias_rate for unit in station.compressors])
        self._most = np.array([unit.max_bias for unit in station.compressors])
        self._scales = np.array([station.bias_scale(i) for i in range(len(self._most))])
        self._led: np.ndarray | None = None  # the biases that a slow loop is being led to
        self._rested = np.zeros(len(self._most))  # the biases before this move
        self._play_at = np.zeros(len(self._most))  # the biases that leave each unit in the middle of its play
        self.arrived = True  # at the last target, or as near as the limits allow

    def let_go(self) -> None:
        """The plant's biases are no longer the last that were asked for."""
        self._led = None

    def step(
        self, sample: Sample, order: Order, bounds: Bounds | None, response: Response | None
    ) -> Sequence[float]:
        self.arrived = True
        self._headroom.see(sample, bounds if any(sample.biases) or any(order.target or ()) else None)
        self._relief.see(sample, response)
        resting = self._led is None and order.target in (None, sample.biases)
        if resting and self._headroom.share(sample.biases) == 1 and not self._relief.is_due(sample.biases):
            self._rested[:] = sample.biases
            return sample.biases
        written = np.array(sample.biases)
        present = written if self._led is None else self._led
        if self._headroom.share(present.tolist()) < 1:  # back inside first, by the shortest way
            order = Order(None if order.target is None or any(order.target) else order.target, within=0.0)
        elif self._relief.haste and self._relief.is_due(present.tolist()):
            within = min(order.within, const.GIVE_WAY_WITHIN)
            order = order._replace(within=within, upheaval=max(order.upheaval, self._relief.haste))
        goal = present if order.target is None else np.clip(order.target, -self._most, self._most)
        goal = np.clip(self._relief.of(goal), -self._most, self._most)
        shrunk = np.minimum(written, 0.0), np.maximum(written, 0.0)
        if not order.may_grow and self._led is None:
            goal = np.clip(goal, *shrunk)
        goal = goal * self._headroom.share(goal.tolist())
        if response is None or response.free != sample.free:
            response = Response.rough(self._station, sample.running)
        units, steps = response.units, self._rates * sample.dt
        biases = np.clip(goal, present - steps, present + steps)  # a stopped unit feels none
        if len(units) and not np.array_equal(present, goal):
            biases[units] = self._along(sample, response, present[units], goal[units], order)
        lead = self._lead(sample, biases, order, resting=np.array_equal(biases, goal))
        if order.may_grow:
            most = self._most
        elif lead.any() and self._headroom.share(sample.felt) < 1:  # a slow loop holds a unit against a limit
            most = np.maximum(np.abs(biases), np.abs(self._rested) / 2)
        else:
            biases, lead, most = np.clip(biases, *shrunk), 0 * lead, self._most
        unwinding = self._led is not None and (np.abs(biases - written) > steps).any()
        self._led = biases if lead.any() or unwinding else None
        self.arrived = self._led is None and np.array_equal(biases, goal)
        return np.clip(biases + lead, -most, most).tolist()

    def _along(
        self, sample: Sample, response: Response, present: np.ndarray, goal: np.ndarray, order: Order
    ) -> np.ndarray:
        """Loads move in a straight line, so their total stays and the master has little to correct."""
        start, end, dt = response.settle(present), response.settle(goal), sample.dt
        if order.may_grow and response.by_level:  # the master's output is slow to move, so that comes last
            first = response.at_level(start, end, self._most[response.units])
            if np.abs(first.loads - start.loads).max() > LEAST_MOVE:
                end, goal = first, response.biases(first)

        def at(share: float) -> np.ndarray:
            loads = start.loads + share * (end.loads - start.loads)
            level = start.level + share * (end.level - start.level)
            return goal if share >= 1 else response.biases(Settled(loads, level))

        side = np.clip(present - self._play_at[response.units], -response.play, response.play)
        self._play_at[response.units] = present - side
        limited = np.array(sample.limited)[response.units]
        effort = response.effort(start, end, (side * np.sign(goal - present) < response.play) | limited)
        seconds = pace.seconds_for(self._station, sample, effort, order.within, order.upheaval)
        seconds = max(seconds, float(np.abs(end.loads - start.loads).max()) / FASTEST_LOAD)
        step = at(1.0 if seconds <= dt else dt / seconds) - present
        used = float(np.max(np.abs(step) / self._rates[response.units]))
        return present + step * (dt / used) if used > dt else goal if seconds <= dt else present + step

    def _lead(self, sample: Sample, biases: np.ndarray, order: Order, *, resting: bool) -> np.ndarray:
        """Overdrives a slow loop by a multiple of what it has yet to do, or a move would take many minutes.

        That goes by its response time. A change of duty sets the loop back by itself, so there it goes by
        the units' signals too, unless one is at a limit and would wind the loop up.
        """
        behind = (biases - sample.felt) * sample.free
        if order.may_grow and order.upheaval and not any(sample.limited):
            off = np.subtract(sample.felt, np.array(sample.shown, dtype=float))
            if (seen := np.isfinite(off)).any():
                behind[seen] += (off[seen] - off[seen].mean()) / const.MOST_LEAD  # more feedback hunts
        if resting and (np.abs(behind) < const.ANSWERED / 2 * self._scales).all():
            return 0 * behind
        lead = min(max(sample.loops.response_time / const.LED_RESPONSE - 1, 0.0), const.MOST_LEAD) * behind
        return law_of(self._station).passing(lead)  # with no such loop, what seems slow is a unit astray
