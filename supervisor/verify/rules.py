"""Which slices and pairs count. No rule looks at the energy, and each treats on and off alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.accounting.schedule import Block
from supervisor.verify.meters import Means

# Two demands that differ by less than this share are alike. A pressure moves the head much further.
LIKE_DEMAND = {"flow": 0.04, "suction_pressure": 0.01, "discharge_pressure": 0.01}
LEAST_ALIKE = 3  # blocks of each kind at a like demand. With fewer, the adjustment would rest on one pair
MOST_RARE = 1 / 3  # of the pairs. With more, changing demand is the rule, and the adjustment must bear it
AFTER_STEP = 180.0  # s in which the master loop settles
LEAST_COUNTED = 1 / 3  # of a block's settled part

UNFINISHED = "the pair has not ended"
NOT_RECORDED = "the trial was not running, or its records are gone"
DISABLED = "the operator's enable was off"
STOOD = "the station was stopped"
LINE_UP = "a unit started or stopped"
UNSTEADY = "bad signals or changes of demand left too little of a block"
RARE_DEMAND = "too few blocks, on or off, ran at this demand"


class Readings(NamedTuple):
    """Blocks pair by pair, each cut into equal slices. The first `unsettled` slices never count."""

    blocks: Sequence[Block]
    means: Means
    seconds: np.ndarray  # of each slice in a block
    unsettled: int
    recorded: np.ndarray  # whether a slice has any sample
    doubted: np.ndarray  # whether a signal had a fault in it
    biased: np.ndarray  # whether any bias was in force in it
    until: float  # the last sample, in seconds since the trial began
    prices: np.ndarray | None = None  # of each unit's energy in each slice; by default the station file's


def steady_slices(station: Station, readings: Readings) -> np.ndarray:
    """Those in a block's settled part with good signals, and no step in demand just before."""
    demand, starts = readings.means["demand"], np.cumsum(readings.seconds) - readings.seconds
    stepped = np.abs(np.diff(demand, prepend=demand[:, :1]) / demand) > LIKE_DEMAND[station.controls]
    since = starts[None, :] - starts[:, None]
    steady = ~(stepped @ ((since >= 0) & (since < AFTER_STEP))) & readings.recorded & ~readings.doubted
    steady[:, : readings.unsettled] = False
    return steady & (demand > 0)


def select(
    station: Station, readings: Readings, steady: np.ndarray, running: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slices that count, and why each block is left out. A pair goes whole, so both sides lose alike."""
    reasons = np.repeat([_reason(readings, steady, running, k) for k in range(0, len(steady), 2)], 2)
    kept = reasons == ""
    counted = steady & _comparable(station, readings, steady & kept[:, None])
    enough = (counted[:, readings.unsettled :].mean(axis=1) >= LEAST_COUNTED).reshape(-1, 2).all(axis=1)
    rare = kept & ~enough.repeat(2)
    if rare.sum() > MOST_RARE * kept.sum():
        return steady, reasons
    reasons = np.where(rare, RARE_DEMAND, reasons)
    return np.where((reasons == "")[:, None], counted, steady), reasons


def _reason(readings: Readings, steady: np.ndarray, running: np.ndarray, first: int) -> str:
    pair, settled = slice(first, first + 2), slice(readings.unsettled, None)
    if readings.until < readings.blocks[first + 1].stop - readings.seconds[-1]:
        return UNFINISHED
    if readings.recorded[pair, settled].mean(axis=1).min() < LEAST_COUNTED:
        return NOT_RECORDED
    if (readings.means["enable"][pair, settled] < 1).any():
        return DISABLED
    if np.diff(running[pair][steady[pair]], axis=0).any():
        return LINE_UP
    if steady[pair, settled].mean(axis=1).min() >= LEAST_COUNTED:
        return ""
    return UNSTEADY if running[pair, settled].any(axis=-1).all() else STOOD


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
