"""A period of one station's records in figures. The report, its JSON and a fleet's summary all read it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from station_model import Station
from station_model.errors import InputError
from station_model.master import Loop
from supervisor.accounting.statement import Statement
from supervisor.booking import Basis
from supervisor.historian import AdviceRow, EventRow, Gap, Health, History, Run
from supervisor.messages import Estimate, Saving
from supervisor.report import words
from supervisor.web.display import baseline_of
from supervisor.web.records import runs_between
from supervisor.web.status import is_normal, level


class NothingRecorded(InputError):
    """The records hold no sample of the period."""


class Spells(NamedTuple):
    """All the times that one fault held."""

    code: str
    sentence: str
    level: str
    times: int
    seconds: float
    first: float
    last: float


@dataclass(frozen=True)
class Summary:
    history: History
    start: float
    stop: float
    zone: tzinfo
    runs: Sequence[Run]
    asked_from: float  # which may be before the first record that is left

    @classmethod
    def of(cls, history: History, start: float | None, stop: float | None, zone: tzinfo) -> Self:
        """The period is cut to what was recorded."""
        if (whole := history.period()) is None:
            raise NothingRecorded(f"{history.path} holds no sample yet. Let the supervisor run first.")
        asked_from = -math.inf if start is None else start
        start = max(asked_from, whole[0])
        stop = whole[1] if stop is None else min(stop, whole[1])
        runs = runs_between(history, start, stop)
        if start > stop or not runs:
            first, last = (words.moment(utc, zone) for utc in whole)
            raise NothingRecorded(
                f"{history.path} has no record in that period. Choose one between {first} and {last}, {zone}."
            )
        return cls(history, start, stop, zone, runs, asked_from)

    @property
    def folder(self) -> str:
        return self.history.path.resolve().parent.name

    @cached_property
    def aim_changed(self) -> bool:
        return len(self.runs) > 1 and self.history.saved(self.start, self.stop).objective is None

    @cached_property
    def station(self) -> Station:
        """As the last run knew it. Unlike objectives do not add up, so shaft energy then stands for them."""
        station = self.history.station(self.runs[-1].id)
        return replace(station, objective="power") if self.aim_changed else station

    @property
    def baseline(self) -> str:
        return baseline_of(self.runs)

    @property
    def achieved(self) -> bool:
        return any(run.writing for run in self.runs)

    @property
    def mode(self) -> str:
        return " and ".join(dict.fromkeys("closed loop" if run.writing else "advisory" for run in self.runs))

    @cached_property
    def account(self) -> Statement:
        account = self.history.account(self.start, self.stop)
        return account.of_shafts() if self.aim_changed else account

    @property
    def saving(self) -> Saving | None:
        """What the headline states: the saving, or with no run in closed loop, that of the advice."""
        return self.account.saving if self.achieved else self.account.advised

    @property
    def not_known(self) -> float:
        """Seconds for which the account cannot say what the biases saved or cost."""
        return self.account.seconds(Basis.UNKNOWN, Basis.UNSEEN)

    @cached_property
    def prices(self) -> dict[str, tuple[float, float, float]]:
        return self.history.prices(self.start, self.stop)

    @cached_property
    def overrides(self) -> list[tuple[Loop, float]]:
        """For how many seconds each of the master's overrides had the station."""
        flags = {loop.active: loop for loop in self.station.master.overrides if loop.active}
        if not flags:
            return []
        trend, booked = self.history.trend(list(flags), self.start, self.stop), self.account.seconds()
        shares = (
            np.nansum(trend.mean[key] * trend.count[key]) / max(trend.count[key].sum(), 1) for key in flags
        )
        return [(loop, float(share) * booked) for loop, share in zip(flags.values(), shares, strict=True)]

    @cached_property
    def gaps(self) -> list[Gap]:
        """Cut to the period that was asked for."""
        start, stop = self.asked_from, self.stop
        return [
            Gap(max(gap.start, start), min(gap.stop, stop), gap.cause)
            for gap in self.history.gaps(self.start, stop)
        ]

    @cached_property
    def lineups(self) -> list[AdviceRow]:
        """Advice to run other units, for as long as it was not followed."""
        return self.history.unfollowed_advice(self.start, self.stop)

    @cached_property
    def health(self) -> dict[str, Health]:
        return self.history.health(self.start, self.stop)

    @cached_property
    def log(self) -> list[EventRow]:
        """Starts, stops, crashes, and changes to the station file."""
        return self.history.events(self.start, self.stop, kinds=["run", "change"])

    @cached_property
    def faults(self) -> list[Spells]:
        """The longest in all first."""
        spans = defaultdict(list)
        for span in self.history.faults(self.start, self.stop):
            if not is_normal(span.code):
                spans[span.sentence].append(span)
        found = [
            Spells(
                own[0].code,
                sentence,
                level(own[0].consequence),
                len(own),
                sum(span.stop - span.start for span in own),
                own[0].start,
                own[-1].stop,
            )
            for sentence, own in spans.items()
        ]
        return sorted(found, key=lambda spells: -spells.seconds)

    @property
    def notes(self) -> list[str]:
        """What a reader must know to trust the figures."""
        account, runs = self.account, self.runs
        unknown, unseen = account.seconds(Basis.UNKNOWN), account.seconds(Basis.UNSEEN)
        doubts = {
            f"For {words.duration(unknown)} it is not known what the biases saved or cost. No saving is "
            "claimed for that time, and the interval is wider for it.": unknown >= 1,
            f"For {words.duration(unseen)} the meters could not be read. The energy used then is not "
            "counted, and no saving is claimed for it.": unseen >= 1,
            "The maps, gas or units changed in this period. The units are shown as the last run knew them.": (
                len({run.fingerprint for run in runs}) > 1
            ),
            "What the station shares changed in this period. Each run is set against its own baseline.": (
                len({run.shares for run in runs}) > 1
            ),
            "The objective changed in this period, so the percentage is of shaft energy.": self.aim_changed,
        }
        return [text for text, holds in doubts.items() if holds] + self._gap_notes()

    def _gap_notes(self) -> list[str]:
        notes = []
        for cause, sentence in _GAPS.items():
            if own := [gap for gap in self.gaps if gap.cause == cause]:
                first, last = (words.moment(utc, self.zone) for utc in (own[0].start, own[-1].stop))
                lasted = words.duration(sum(gap.stop - gap.start for gap in own))
                notes.append(sentence.format(f"{lasted} between {first} and {last}"))
        return notes


_GAPS = {
    "deleted": "This report lacks {}: those records were deleted. The totals are short by that time.",
    "damaged": "The samples of {} are damaged, so the trends may have a gap. The totals are whole.",
    "thinned": "Retention has thinned the samples of {}, so those trends are coarse. The totals are whole.",
}


def objective_of(saving: Saving) -> Estimate:
    """The saving in the objective's own unit."""
    scale, percent = abs(saving.equal_speeds) / 100, saving.percent
    return Estimate(scale * percent.value, scale * percent.low, scale * percent.high)
