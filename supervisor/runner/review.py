"""Puts the plant to the tests of `check` before any bias: at the start, and when a new unit is in service.

A test runs on the solver's thread ahead of the next solve, so its verdict is in before any plan. A station
that has passed is left to the guards, since wear and transients are no mistakes in its file.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Mapping
from functools import partial

from station_model import Station
from supervisor.commission.findings import Finding
from supervisor.commission.plant import FEWEST_SAMPLES, SAMPLES, Look, Verdict, check_pace, check_plant
from supervisor.link import PlantLink
from supervisor.link.memory import in_brief
from supervisor.link.tags import Tag
from supervisor.messages import Notice, Output, Reading
from supervisor.runner.worker import Worker

_log = logging.getLogger(__name__)


class Review:
    def __init__(self, station: Station, link: PlantLink, worker: Worker, *, write: bool) -> None:
        self._station, self._link, self._worker, self._write = station, link, worker, write
        # A setpoint is made from the master's output, so with a wrong file even no bias would be one.
        self._setpoints = write and any(s.name == "speed_setpoint" for s in station.signals.values())
        self._tags: Mapping[str, Tag] = {}
        self._looks: deque[Look] = deque(maxlen=SAMPLES)
        self._biased: deque[bool] = deque(maxlen=SAMPLES)
        self._fresh = 0  # looks since the last test began
        self._passed: set[int] | None = None  # the units that have; None until the station has
        self._problems: list[Finding] = []
        self._cause = ""
        self.test: asyncio.Future[Verdict] | None = None

    @property
    def holds_writes(self) -> bool:
        """Setpoints, and the heartbeat that would put them in force, wait for the first verdict."""
        return self._setpoints and self._passed is None and not self._problems and bool(self._link.samples)

    def notices(self) -> tuple[Notice, ...]:
        fault = "unsafe_to_write" if self._setpoints else "check_failed"
        return (Notice(fault, self._cause),) if self._problems else ()

    def see(self, reading: Reading) -> None:
        """Call with every reading."""
        if self.test and self.test.done():
            self._take(self.test.result())
            self.test = None
        if not reading.values:
            return
        if (tags := self._link.tags) is not self._tags:
            if _meanings(tags) != _meanings(self._tags):
                self._passed, self.test = None, None
                self._looks.clear()
                self._fresh = 0
            self._tags = tags
        if self._passed and any(notice.fault == "server_restarted" for notice in reading.notices):
            self._passed = set()  # a new program may scale a tag otherwise
        self._looks.append(Look(reading.wall, self._link.round_trip, self._link.samples))
        self._fresh += 1

    def begin(self, output: Output | None = None) -> None:
        """Start a test if one is due. Call before the core's job is submitted."""
        faults = output.status.faults if output else ()
        self._biased.append(bool(output and output.command and any(output.command.biases)))
        planning = bool(output and output.job)
        if self.test or not self._looks:
            return
        # A unit that only its flag calls stopped is tested once, as that may be inverted.
        codes = ("unit_starting",) if self._passed is None else ("unit_starting", "unit_stopped")
        names = {fault.unit for fault in faults if fault.code in codes}
        left_out = {i for i, unit in enumerate(self._station.compressors) if unit.name in names}
        if self._problems:
            due = self._fresh >= SAMPLES
        elif self._passed is None:
            due = self._fresh >= FEWEST_SAMPLES or planning
        else:
            due = planning and len(self._passed | left_out) < len(self._station.compressors)
        if due:
            self._fresh = 0
            looks, biased = list(self._looks), any(self._biased)
            self.test = self._worker.submit(partial(self._judge, self._tags, looks, biased, left_out))

    def _judge(self, tags: Mapping[str, Tag], looks: list[Look], biased: bool, left_out: set[int]) -> Verdict:
        station, advisory = self._station, not self._write
        try:
            found = check_plant(station, tags, looks, advisory=advisory, supervised=biased, left_out=left_out)
        except Exception as error:  # whatever a plant sends, it must not end the run
            _log.debug("The readings could not be tested.", exc_info=True)
            return Verdict([Finding("problem", "readings", f"they could not be tested ({error!r})")], [])
        return found._replace(findings=[*found.findings, check_pace(station.require_live(), looks)])

    def _take(self, verdict: Verdict) -> None:
        problems = [finding for finding in verdict.findings if finding.level == "problem"]
        if [each.subject for each in problems] != [each.subject for each in self._problems]:
            causes = [each for each in problems if each.text.startswith("likely cause")]
            self._cause = in_brief([f"{each.subject}: {each.text}" for each in causes or problems])
        self._problems = problems
        if not problems:
            self._passed = (self._passed or set()) | set(verdict.compared)


def _meanings(tags: Mapping[str, Tag]) -> dict[str, object]:
    return {key: (tag.identity, tag.variable.unit) for key, tag in tags.items() if tag.signal.required}
