"""Why a window is unlike an earlier state: a meter that has gone off, or the plant itself.

Each cause moves the equations' errors in a pattern of its own. An explanation is a few causes, and is as
likely as its odds and its fit make it. This is data reconciliation with gross-error detection.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from station_model import Station
from supervisor.model import constants as const
from supervisor.model import corrections as priors
from supervisor.model.corrections import LEVEL, TILT, Corrections

_WAYS = 5  # in which one cause can act, at most


class _Cause(NamedTuple):
    log_odds: float
    ways: Sequence[dict[int, float]]  # each a standard deviation of it, in the unknowns at these places
    # What its ways add up to in the direction that nature does not take by itself, such as more efficiency.
    unnatural: Sequence[float] = ()
    is_wear: bool = False


class Verdict(NamedTuple):
    """By meter, but for the last three."""

    chances: np.ndarray  # that it is the one that has gone off
    sizes: np.ndarray  # if so, by how much it reads higher, as a multiple of a gross error
    doubts: np.ndarray  # the standard deviations of those
    others: np.ndarray  # the variance, in each unknown, of the other causes in the best explanation
    worn: bool  # whether a change in a machine is among those
    fits: bool  # whether that explanation leaves no more than noise


class _MeterGains(NamedTuple):
    """By cause, of the meters'."""

    score: np.ndarray  # what it would add
    size: np.ndarray  # of its error
    doubt: np.ndarray  # about that


@dataclass(frozen=True)
class _Explanation:
    """With the patterns of all causes, in standard deviations of what its own leave unexplained."""

    causes: tuple[int, ...]
    score: float  # log odds against no change
    error: np.ndarray
    patterns: np.ndarray  # by equation, cause and way


class Causes:
    def __init__(self, station: Station, names: Sequence[str]) -> None:
        """`names` are the meters'. The unknowns are the corrections, their errors, and the gas."""
        count, width = len(station.sections), priors.width(station)
        self._first_meter, self._meters = count * width, len(names)
        self._unknowns = self._first_meter + len(names) + 1
        places = Corrections(np.arange(count * width).reshape(count, width))
        heated = [self._first_meter + j for j, name in enumerate(names) if name == "discharge_temperature"]
        causes = [
            _Cause(const.METER_ODDS + odds, [{self._first_meter + j: size}])
            for odds, size in const.METER_SIZES
            for j in range(len(names))
        ]
        causes += [_wear(places, range(count)), _gas(places, self._unknowns - 1, heated)]
        for k in range(count):
            causes += [_wear(places, [k]), _pipes(places[k]), _controls(places[k]), _driver(places[k])]
            causes.append(
                _Cause(const.RARE_ODDS, [{self._unknowns + k: const.UNSEEN_LEAK}], unnatural=[-1.0])
            )
        entries = [
            (size, place, c * _WAYS + w)
            for c, cause in enumerate(causes)
            for w, way in enumerate(cause.ways)
            for place, size in way.items()
        ]
        sizes, rows, columns = zip(*entries, strict=True)
        self._ways = sparse.csc_array((sizes, (rows, columns)), (self._unknowns + count, _WAYS * len(causes)))
        first_other = len(const.METER_SIZES) * len(names)
        self._of_meters, self._of_plant = slice(0, first_other), slice(first_other, None)
        self._log_odds = np.array([cause.log_odds for cause in causes])
        self._is_wear = np.array([cause.is_wear for cause in causes])
        self._unnatural = np.array([np.pad(c.unnatural, (0, _WAYS - len(c.unnatural))) for c in causes])

    def weigh(self, error: np.ndarray, effects: np.ndarray, *, sudden: bool) -> Verdict:
        """`error` is in independent standard deviations, and `effects` says what moves it.

        Its columns are the unknowns, with each meter's as a gross error, and then each section's whole flow
        recycled. Only a `sudden` change can be a wash.
        """
        patterns = (effects @ self._ways).reshape(len(error), -1, _WAYS)
        nothing = _Explanation((), 0.0, error, patterns)
        wash = np.where(self._is_wear & sudden, const.WASH_ODDS, const.UNNATURAL_ODDS)
        natural = self._completed(nothing, wash)
        gains, sizes, doubts = self._meter_gains(natural)
        scores, found = natural.score + gains, dict[int, _Explanation]()
        # A meter may also make some of those causes needless.
        alone = self._meter_gains(nothing).score
        for c in np.argsort(-alone)[: const.RIVALS] if natural.causes else ():
            other = self._completed(self._with(nothing, c, alone[c]), wash)
            if other.score > scores[c]:
                rest = nothing
                for each in other.causes[1:]:
                    rest = self._with(rest, each, 0.0)
                _, its_sizes, its_doubts = self._meter_gains(rest)
                scores[c], sizes[c], doubts[c], found[c] = other.score, its_sizes[c], its_doubts[c], other
        scores, sizes, doubts = (each.reshape(-1, self._meters) for each in (scores, sizes, doubts))
        chances = special.softmax(np.append(scores, natural.score))[:-1].reshape(scores.shape)
        best = found.get(int(scores.argmax()), natural) if scores.max() > natural.score else natural
        c = int(scores.argmax())
        left = (
            best.error
            if c in best.causes or scores.max() <= natural.score
            else self._with(best, c, 0.0).error
        )
        others = [c for c in best.causes if c >= self._of_plant.start]
        ways = self._ways[:, [c * _WAYS + w for c in others for w in range(_WAYS)]]
        likeliest = scores.argmax(axis=0), np.arange(self._meters)
        scale = np.array([size for _, size in const.METER_SIZES])[likeliest[0]]
        return Verdict(
            chances.sum(axis=0),
            scale * sizes[likeliest],
            scale * doubts[likeliest],
            ways.power(2).sum(axis=1)[: self._unknowns],
            bool(self._is_wear[others].any()),
            bool(left @ left < 2 * len(left) + const.SURPRISE**2),
        )

    def _completed(self, start: _Explanation, wash: np.ndarray) -> _Explanation:
        """With each further change of the plant that makes it likelier, the best first."""
        gains = np.full(len(self._log_odds), -np.inf)
        while True:
            gains[self._of_plant] = self._plant_gains(start, wash)
            gains[list(start.causes)] = -np.inf
            if not gains.max() > 0:
                return start
            start = self._with(start, int(gains.argmax()), gains.max())

    def _gains(self, start: _Explanation, which: slice, ways: int) -> tuple[np.ndarray, ...]:
        """What each of these causes would add to the score, its ways' sizes, and their covariance."""
        patterns = start.patterns[:, which, :ways].transpose(1, 2, 0)
        information, pull = patterns @ patterns.transpose(0, 2, 1) + np.eye(ways), patterns @ start.error
        covariance = np.linalg.inv(information)
        sizes = np.einsum("cij,cj->ci", covariance, pull)
        gains = self._log_odds[which] + ((sizes * pull).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2
        return gains, sizes, covariance

    def _meter_gains(self, start: _Explanation) -> _MeterGains:
        gains, sizes, covariance = self._gains(start, self._of_meters, ways=1)
        return _MeterGains(gains, sizes[:, 0], np.sqrt(covariance[:, 0, 0]))

    def _plant_gains(self, start: _Explanation, wash: np.ndarray) -> np.ndarray:
        gains, sizes, covariance = self._gains(start, self._of_plant, _WAYS)
        unnatural, wash = self._unnatural[self._of_plant], wash[self._of_plant]
        spread = np.sqrt(np.einsum("ci,cij,cj->c", unnatural, covariance, unnatural))
        z = (unnatural * sizes).sum(axis=1) / np.where(spread > 0, spread, 1.0)
        one_sided = np.log(2) + np.logaddexp(special.log_ndtr(-z), wash + special.log_ndtr(z))
        return gains + one_sided * (spread > 0)

    @staticmethod
    def _with(start: _Explanation, cause: int, gain: float) -> _Explanation:
        """Whatever lies along this cause's patterns then counts for less."""
        directions, lengths, _ = np.linalg.svd(start.patterns[:, cause], full_matrices=False)
        taken = directions * (1 - 1 / np.sqrt(1 + lengths**2))
        flat = start.patterns.reshape(len(start.error), -1)
        return _Explanation(
            causes=(*start.causes, cause),
            score=start.score + gain,
            error=start.error - taken @ (directions.T @ start.error),
            patterns=(flat - taken @ (directions.T @ flat)).reshape(start.patterns.shape),
        )


def _wear(places: Corrections, rows: Sequence[int]) -> _Cause:
    """Fouling takes efficiency and head together, though in no fixed proportion."""

    def way(column: np.ndarray, size: float) -> dict[int, float]:
        return dict.fromkeys(column[list(rows)].tolist(), size)

    head, efficiency = places.head[:, LEVEL], places.efficiency[:, LEVEL]
    ways = [way(efficiency, 0.03) | way(head, 0.02), way(efficiency, 0.008), way(head, 0.015)]
    ways += [way(places.efficiency[:, TILT], 0.01), way(places.line, 0.015)]
    return _Cause(const.USUAL_ODDS, ways, unnatural=[0.03, 0.008], is_wear=True)


def _gas(places: Corrections, gas: int, heated: list[int]) -> _Cause:
    """Another molar mass; and another exponent, which shows in every machine alike."""
    alike = [dict.fromkeys(column[:, LEVEL].tolist(), 0.005) for column in (places.head, places.efficiency)]
    return _Cause(const.USUAL_ODDS, [{gas: const.GAS_RANGE}, *alike, dict.fromkeys(heated, 0.1)])


def _pipes(row: Corrections) -> _Cause:
    """A strainer that clogs, a valve that is moved, or a cooler's fan."""
    ways = [{row.suction_loss: 0.03}, {row.discharge_loss: 0.05}, {row.cooler_outlet: 0.05}]
    return _Cause(const.RARE_ODDS, ways)


def _controls(row: Corrections) -> _Cause:
    """Retuned, or themselves misled by a meter."""
    return _Cause(const.USUAL_ODDS, [{row.offset: 0.02}, {row.line: 0.03}])


def _driver(row: Corrections) -> _Cause:
    return _Cause(const.USUAL_ODDS, [{row.fuel: 0.02}], unnatural=[-1.0], is_wear=True)
