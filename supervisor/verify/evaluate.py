"""From a trial's readings to its result."""

import math
from bisect import bisect_left
from dataclasses import astuple, replace

import numpy as np

from station_model import Station
from supervisor.accounting.schedule import Schedule
from supervisor.messages import Estimate
from supervisor.verify import ramps, rules
from supervisor.verify.contrast import Contrast, Term, contrast
from supervisor.verify.meters import Duty, Meters, Use
from supervisor.verify.result import LEAST_PAIRS, PRECISION, BlockResult, Verification
from supervisor.verify.rules import Readings

# The usual size of a slope of the logarithm of use, beyond what the ideal work explains.
_SLOPE = 0.3  # against the logarithm of a condition
_CURVATURE = 1.0  # against their squares
_SLOPE_WHEN_ON = 0.1  # the saving's own slope
_MOST_PAIRS = 10**6


def evaluate(
    station: Station, schedule: Schedule, readings: Readings, start: float = 0.0, precision: float = PRECISION
) -> Verification:
    with np.errstate(all="ignore"):  # a missing or stopped meter gives NaN, and its slice does not count
        return _Evaluation(station, readings).result(schedule, start, precision)


class _Evaluation:
    def __init__(self, station: Station, readings: Readings) -> None:
        self._station, self._readings = station, readings
        self._meters = meters = Meters(station, readings.means)
        self._settled = settled = rules.settled_slices(station, readings)
        steady = rules.steady_slices(station, readings, settled) & meters.known
        self._duty = duty = meters.duty(steady)
        self._on = np.array([block.on for block in readings.blocks])
        self._ran = readings.recorded & meters.running.any(axis=-1)
        self._held, self._compared = self._prices()
        self._use = meters.use(station.objective, self._compared)
        self._work = np.log(duty.head * (1.0 if duty.flow is None else duty.flow))
        conditions = [np.log(self._use.rate), self._work, *(() if duty.ambient is None else [duty.ambient])]
        steady &= np.isfinite(conditions).all(axis=0)
        self._counted, self._reasons = rules.select(station, readings, settled, steady, meters.running)
        self._kept = self._reasons == ""

    def _prices(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each unit's energy by slice: as they held, and as a pair's blocks are compared.

        Both are compared at the on block's, or a change of price between them would pass for a saving.
        """
        usual = np.array([unit.driver.price for unit in self._station.compressors], float)
        held = self._readings.prices
        held = np.broadcast_to(usual, (*self._ran.shape, len(usual))) if held is None else held
        settled = np.ma.masked_invalid(held[self._on, self._readings.unsettled :])
        means = settled.mean(axis=1).filled(usual).repeat(2, axis=0)
        return held, np.broadcast_to(means[:, None], held.shape)

    def result(self, schedule: Schedule, start: float, precision: float) -> Verification:
        station, readings, kept = self._station, self._readings, self._kept
        sources = (self._meters.source(i, station.objective) for i in range(len(station.compressors)))
        so_far = Verification(
            station=station,
            schedule=schedule,
            start=start,
            stop=start + readings.until,
            blocks=self._blocks(start),
            meters=list(dict.fromkeys(sources)),
            precision=precision,
            off_time=float((self._ran @ readings.seconds)[~self._on].sum()),
            stood=self._stood(),
            too_short=self._too_short(),
            notes=[*self._ramp_notes(schedule), *self._notes()],
        )
        if (found := self._contrast(self._use)) is None:
            return so_far
        blocks, usual = list(so_far.blocks), self._mean(self._work)[kept & self._on].mean()
        for k, row in enumerate(np.flatnonzero(kept)):
            adjusted, without = math.exp(found.adjusted[k] + usual), _percent(found.without[k // 2])
            blocks[row] = blocks[row]._replace(adjusted=adjusted, saving_without=without)
        points = 100 * math.exp(found.difference)
        more = _more_pairs(found, precision / points)
        kept_share = kept.sum() / (self._reasons != rules.UNFINISHED).sum()
        return replace(
            so_far,
            blocks=blocks,
            saving=_saving(found),
            scatter=points * found.scatter,
            systematic=points * found.systematic,
            slopes=found.slopes,
            more_time=None if more is None else float(math.ceil(more / kept_share) * schedule.pair_every),
            off_cost=self._off_cost(so_far.off_time),
        )

    def _contrast(self, use: Use) -> Contrast | None:
        kept, duty = self._kept, self._duty
        counted = (self._counted & np.isfinite(use.rate))[kept]
        if kept.sum() < 2 * LEAST_PAIRS or not counted.any(axis=1).all():
            return None
        lift = np.log(duty.discharge.pressure / duty.suction.pressure)[..., None]
        errors = np.dstack(
            [use.errors, duty.flow_errors, duty.suction.errors / lift, duty.discharge.errors / lift]
        )
        terms = [term._replace(values=term.values[kept]) for term in self._terms(duty)]
        return contrast((np.log(use.rate) - self._work)[kept], errors[kept], terms, self._on[kept], counted)

    def _terms(self, duty: Duty) -> list[Term]:
        """Each is zero at the on blocks' mean, so the baseline is adjusted to their conditions."""

        def centred(values: np.ndarray) -> np.ndarray:
            return values - self._mean(values)[self._kept & self._on].mean()

        head, on = centred(np.log(duty.head)), self._on[:, None]
        terms = [
            Term("temperature", centred(np.log(duty.temperature)), _SLOPE),
            Term("suction pressure", centred(np.log(duty.suction.pressure)), _SLOPE),
            Term("head", head, _SLOPE),
            Term("head²", centred(head**2), _CURVATURE),
            Term("head, when on", head * on, _SLOPE_WHEN_ON),
        ]
        if duty.flow is not None:
            flow = centred(np.log(duty.volume))
            terms += [
                Term("flow", flow, _SLOPE),
                Term("flow²", centred(flow**2), _CURVATURE),
                Term("flow × head", centred(flow * head), _CURVATURE),
                Term("flow, when on", flow * on, _SLOPE_WHEN_ON),
                Term("flow², when on", centred(flow**2) * on, _CURVATURE),
            ]
        if duty.ambient is not None:
            terms.append(Term("air temperature", centred(np.log(duty.ambient)), _SLOPE))
        return terms

    def _off_cost(self, seconds: float) -> dict[str, Estimate]:
        """The saving that was forgone: in the objective, and in money where the station file has prices."""
        station, costs = self._station, {}
        priced = all(station.cost_curve(i, "money") for i in range(len(station.compressors)))
        for objective in dict.fromkeys([station.objective, *["money"] * priced]):
            use, held = (self._meters.use(objective, prices) for prices in (self._compared, self._held))
            if (found := self._contrast(use)) is not None and math.isfinite(found.difference):
                whole = seconds * float(np.nanmean(self._mean(held.rate)[self._kept & ~self._on]))
                costs[objective] = Estimate(*(whole * part / 100 for part in astuple(_saving(found))))
        return costs

    def _blocks(self, start: float) -> list[BlockResult]:
        duty, readings = self._duty, self._readings
        flow = np.full(self._work.shape, np.nan) if duty.flow is None else duty.flow
        use = self._meters.use(self._station.objective, self._held)
        columns = use.rate, flow, duty.suction.pressure, duty.discharge.pressure, duty.temperature
        means = np.transpose([self._mean(column) for column in columns]).tolist()
        edges = np.r_[0.0, np.cumsum(readings.seconds)]
        spans = [
            (start + block.start + edges[np.flatnonzero(np.diff(counted, prepend=False, append=False))])
            for block, counted in zip(readings.blocks, self._counted, strict=True)
        ]
        return [
            BlockResult(
                *(
                    block.pair,
                    block.on,
                    start + block.start,
                    start + block.stop,
                    counted.reshape(-1, 2).tolist(),
                    reason,
                ),
                *(value if math.isfinite(value) else None for value in row),
            )
            for block, counted, reason, row in zip(
                readings.blocks, spans, self._reasons.tolist(), means, strict=True
            )
        ]

    def _stood(self) -> float:
        return float(((self._readings.recorded & ~self._ran) @ self._readings.seconds).sum())

    def _too_short(self) -> bool:
        late = np.isin(self._reasons, (rules.RAMPING, rules.TOO_SHORT))
        return bool(late.sum() >= 2 * LEAST_PAIRS and not self._kept.any())

    def _ramp_notes(self, schedule: Schedule) -> list[str]:
        notes, waits = [], (~self._settled @ self._readings.seconds)[self._kept]
        cut = ~self._settled[self._kept, self._readings.unsettled]
        if cut.any():
            notes.append(
                f"In {cut.sum() // 2} of the pairs a ramp outlasted settle, so both blocks count from when "
                f"the biases had arrived: at the latest after {waits.max() / 60:.3g} min."
            )
        if rules.RAMPING in self._reasons:
            notes.append(
                "Large biases take longest to arrive, so the saving may be larger in the pairs left out. "
                f'Unless later ramps are quicker, set block = "{math.ceil(schedule.block / 30)} min" '
                "or more under [trial]."
            )
        return notes

    def _notes(self) -> list[str]:
        notes, biased = [], ((self._readings.bias > ramps.AT_ZERO) & self._counted).any(axis=1)
        if idle := int((~biased & self._kept & self._on).sum()):
            notes.append(f"In {idle} of the on blocks the supervisor set no bias. They count all the same.")
        if stood := self._stood():
            notes.append(f"The station stood for {stood / 60:,.0f} minutes, which count for nothing.")
        if (self._use.rate[self._ran] <= 0).any():
            notes.append("At times prices made the station's cost zero or less. Those have no percentage.")
        if rules.RARE_DEMAND in self._reasons:
            notes.append("The saving may be larger or smaller at the demands that were left out.")
        if self._duty.flow is None:
            notes.append(
                "The result is not adjusted for flow, as the units' meters include recycle. "
                "Map station_flow for a narrower interval."
            )
        return notes

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._counted, values, 0.0).sum(axis=1) / self._counted.sum(axis=1)


def _percent(difference: float) -> float:
    return -100 * math.expm1(difference)


def _saving(found: Contrast) -> Estimate:
    return Estimate(*(_percent(found.difference + side * found.half_width()) for side in (0, 1, -1)))


def _more_pairs(found: Contrast, half_width: float) -> int | None:
    have = len(found.without)
    more = bisect_left(range(have, _MOST_PAIRS), True, key=lambda n: found.half_width(n) <= half_width)
    return more if have + more < _MOST_PAIRS else None
