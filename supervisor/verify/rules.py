"""Which slices and pairs count. No rule looks at the energy, and each treats on and off alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.accounting.schedule import Block
from supervisor.verify import ramps
from supervisor.verify.meters import Means
from supervisor.verify.result import LEAST_PAIRS

# Two demands that differ by less than this share are alike. A pressure moves the head much further.
LIKE_DEMAND = {"flow": 0.04, "suction_pressure": 0.01, "discharge_pressure": 0.01}
LEAST_ALIKE = 3  # blocks of each kind at a like demand. With fewer, the adjustment would rest on one pair
MOST_RARE = 1 / 3  # of the pairs. With more, changing demand is the rule, and the adjustment must bear it
AFTER_STEP = 180.0  # s in which the master loop settles
LEAST_COUNTED = 1 / 3  # of a block's settled part
LEAST_AFTER_RAMP = 1 / 5  # of the time after `settle`. In less, a rest on the way looks like the ramp's end
MOST_RAMPING = 1 / 3  # of the pairs. With more, those that are left are no fair sample of order and demand

UNFINISHED = "the pair has not ended"
NOT_RECORDED = "the trial was not running, or its records are gone"
DISABLED = "the operator's enable was off"
STOOD = "the station was stopped"
LINE_UP = "a unit started or stopped"
UNSTEADY = "bad signals or changes of demand left too little of a block"
RARE_DEMAND = "too few blocks, on or off, ran at this demand"
RAMPING = "the biases arrived too late in a block"
TOO_SHORT = "the biases arrived too late in over a third of the pairs, so the rest are no fair sample"


class Readings(NamedTuple):
    """Blocks pair by pair, each cut into equal slices. The first `unsettled` slices never count."""

    blocks: Sequence[Block]
    means: Means
    seconds: np.ndarray  # of each slice in a block
    unsettled: int
    recorded: np.ndarray  # whether a slice has any sample
    doubted: np.ndarray  # whether a signal had a fault in it
    bias: np.ndarray  # the size of the biases in it; see `ramps`
    until: float  # the last sample, in seconds since the trial began
    prices: np.ndarray | None = None  # of each unit's energy in each slice; by default the station file's


def settled_slices(station: Station, readings: Readings) -> np.ndarray:
    """Those after `settle`, and after the biases arrived in both blocks of the pair.

    Both blocks are cut alike, or the on blocks would lie later on average, and drift would pass for a saving.
    """
    seconds, settle = readings.seconds, float(readings.seconds[: readings.unsettled].sum())
    arrived = [
        ramps.ramped_in(sizes, seconds, stepped, settle) if block.on else ramps.ramped_out(sizes)
        for block, sizes, stepped in zip(
            readings.blocks, readings.bias, _steps(station, readings), strict=True
        )
    ]
    first = np.reshape(arrived, (-1, 2)).max(axis=1, initial=readings.unsettled).repeat(2)
    return np.arange(len(seconds)) >= first[:, None]


def _steps(station: Station, readings: Readings) -> np.ndarray:
    demand = readings.means["demand"]
    return np.abs(np.diff(demand, prepend=demand[:, :1]) / demand) > LIKE_DEMAND[station.controls]


def steady_slices(station: Station, readings: Readings, settled: np.ndarray) -> np.ndarray:
    """Those in a block's settled part with good signals, and no step in demand just before."""
    stepped, starts = _steps(station, readings), np.cumsum(readings.seconds) - readings.seconds
    since = starts[None, :] - starts[:, None]
    steady = ~(stepped @ ((since >= 0) & (since < AFTER_STEP))) & readings.recorded & ~readings.doubted
    return steady & settled & (readings.means["demand"] > 0)


def select(
    station: Station, readings: Readings, settled: np.ndarray, steady: np.ndarray, running: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slices that count, and why each block is left out. A pair goes whole, so both sides lose alike."""
    reasons = np.repeat([_reason(readings, settled, steady, running, k) for k in range(0, len(steady), 2)], 2)
    kept, late = reasons == "", reasons == RAMPING
    judged = (kept | late).sum()
    if judged >= 2 * LEAST_PAIRS and late.sum() > MOST_RAMPING * judged:
        return steady, np.where(kept, TOO_SHORT, reasons)
    counted = steady & _comparable(station, readings, steady & kept[:, None])
    enough = (counted.sum(axis=1) >= LEAST_COUNTED * settled.sum(axis=1)).reshape(-1, 2).all(axis=1)
    rare = kept & ~enough.repeat(2)
    if rare.sum() > MOST_RARE * kept.sum():
        return steady, reasons
    reasons = np.where(rare, RARE_DEMAND, reasons)
    return np.where((reasons == "")[:, None], counted, steady), reasons


def _reason(
    readings: Readings, settled: np.ndarray, steady: np.ndarray, running: np.ndarray, first: int
) -> str:
    pair, planned = slice(first, first + 2), slice(readings.unsettled, None)
    if readings.until < readings.blocks[first + 1].stop - readings.seconds[-1]:
        return UNFINISHED
    if readings.recorded[pair, planned].mean(axis=1).min() < LEAST_COUNTED:
        return NOT_RECORDED
    if (readings.means["enable"][pair, planned] < 1).any():
        return DISABLED
    if np.diff(running[pair][steady[pair]], axis=0).any():
        return LINE_UP
    if settled[first, planned].mean() < LEAST_AFTER_RAMP:
        return RAMPING
    if steady[pair, settled[first]].mean(axis=1).min() >= LEAST_COUNTED:
        return ""
    return UNSTEADY if running[pair, planned].any(axis=-1).all() else STOOD


def _comparable(station: Station, readings: Readings, usable: np.ndarray) -> np.ndarray:
    """Whether each slice's demand is like one that enough `usable` blocks of each kind ran at."""
    demand, alike = np.log(readings.means["demand"]), LIKE_DEMAND[station.controls]
    on = np.array([block.on for block in readings.blocks])
    lowest = np.where(usable, demand, np.inf).min(axis=1) - alike
    highest = np.where(usable, demand, -np.inf).max(axis=1) + alike
    enough = np.ones(demand.shape, bool)
    for side in (on & usable.any(axis=1), ~on & usable.any(axis=1)):
        begun, ended = (np.searchsorted(np.sort(ends[side]), demand) for ends in (lowest, highest))
        enough &= begun - ended >= min(LEAST_ALIKE, side.sum())
    return enough
