"""The poll loop: read, step the core, write, record."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from station_model import Station
from station_model.errors import InputError
from supervisor.core import Supervisor
from supervisor.core.faults import FAULTS
from supervisor.historian import Recorder
from supervisor.link import LinkError, PlantLink
from supervisor.link.fitness import narrower_limit
from supervisor.messages import Decision, Output, Reading
from supervisor.runner.display import display_values
from supervisor.runner.leaving import STOP_TIMEOUT, Departure
from supervisor.runner.ranges import narrowed, narrower
from supervisor.runner.review import Review
from supervisor.runner.worker import Worker

Observer = Callable[[Reading, Output], None]

_log = logging.getLogger(__name__)

_IDLE_POLL = 0.1  # with no link, or while watching the heartbeat, polling faster gains nothing


async def supervise(
    station: Station,
    *,
    write: bool,
    data_dir: Path | str,
    stop: asyncio.Event,
    observers: Sequence[Observer] = (),
    wait_for_server: bool = False,
    wait_for_jobs: bool = False,
    stop_timeout: float = STOP_TIMEOUT,
    trial: bool = False,
    trial_seed: int | None = None,
    publish: bool = False,
) -> None:
    """Supervise the plant until `stop` is set and the biases are at zero. Cancelling it leaves at once.

    Raises InputError if the plant cannot be used at the start, unless `wait_for_server`.
    `wait_for_jobs` holds the next poll until a solve is done: it makes a run repeatable, and suits only a
    plant that steps with the heartbeat.
    `trial` switches the biases on and off by a schedule. A new one is drawn from `trial_seed`, or at random.
    `publish` writes the display signals, as `write` does too.
    """
    if trial and not write:
        raise InputError("A trial switches the biases on and off, so it must write them. Add --write.")
    if publish and not write and not station.displays:
        remedy = "Add one, such as `state` or `saving` in [signals]"
        raise InputError(f"{station.path} has no display signal, so there is nothing to publish. {remedy}.")
    plant = station.require_live()
    try:
        link = PlantLink(station, write=write, publish=publish or write, data_dir=data_dir)
    except InputError as error:
        raise _unusable(station, str(error).splitlines()) from None
    async with link, Worker() as worker:
        try:
            await link.connect()
        except LinkError as error:
            if not wait_for_server:
                raise _unusable(station, error.causes) from None
        review = Review(station, link, worker, write=write)
        while True:  # once more if a bias tag's range turns out narrower than the limits that it plans with
            station = narrowed(station, link.bias_limits())
            with Recorder(data_dir, station, write=write, trial=trial, seed=trial_seed) as recorder:
                building = worker.submit(partial(Supervisor, station, write=write, learned=recorder.learned))
                while not building.done():
                    if stop.is_set():
                        return
                    review.see(await link.read())  # also the watch for another supervisor
                    await asyncio.wait([building], timeout=_IDLE_POLL)
                polls = _Polls(station, link, building.result(), recorder, worker, review, observers)
                _announce(station, recorder, write=write)
                gc.freeze()  # a full collection through all that is loaded by now would hold up a heartbeat
                try:
                    await polls.run(plant.poll, stop, stop_timeout, wait_for_jobs)
                finally:
                    gc.unfreeze()
            if stop.is_set():
                return


def _announce(station: Station, recorder: Recorder, *, write: bool) -> None:
    _log.info("Supervising %s, %s.", station.name, "writing biases" if write else "advising only")
    if recorder.trial:
        _log.info(
            "%s trial %d, in blocks of %g min. `loadshare verify` gives its result.",
            "Starting" if recorder.trial.start_ms is None else "Carrying on",
            recorder.trial.id,
            recorder.trial.schedule.block / 60,
        )
    for i, unit in enumerate(station.compressors):
        if station.signals[station.bias_key(i)].narrows_bias:
            _log.warning("%s: %s.", station.bias_key(i), narrower_limit(station, unit.max_bias))
    for section in station.sections:
        for warning in section.map.warnings:
            _log.warning("The map of %s: %s", section.name, warning)


def _unusable(station: Station, causes: Sequence[str]) -> InputError:
    heading = f"{station.path}: cannot use the plant at {' or '.join(station.require_live().endpoints)}:"
    return InputError("\n  ".join([heading, *causes]))


class _Polls:
    def __init__(
        self,
        station: Station,
        link: PlantLink,
        core: Supervisor,
        recorder: Recorder,
        worker: Worker,
        review: Review,
        observers: Sequence[Observer],
    ) -> None:
        self._station = station
        self._link = link
        self._review = review
        self._core = core
        self._recorder = recorder
        self._worker = worker
        self._observers = observers
        self._failing: set[int] = set()
        self._job: asyncio.Future[Decision] | None = None

    async def run(self, poll: float, stop: asyncio.Event, stop_timeout: float, wait_for_jobs: bool) -> None:
        """Until it may leave, or `max_bias` must be narrowed."""
        link, review, departure, tags = self._link, self._review, None, None
        due = time.monotonic()
        while True:
            if stop.is_set() and departure is None:
                departure = Departure(time.monotonic(), stop_timeout, poll)
                _log.info("Leaving once the biases are at zero. A second signal leaves at once.")
            reading = await link.read()
            review.see(reading)
            if link.tags is not tags and not departure:
                if narrower(self._station, link.bias_limits()):
                    return
                tags = link.tags
            if waiting := link.watching or review.holds_writes:
                if departure:
                    return
                review.begin()
            else:
                output = await self._step(reading, stopping=departure is not None)
                if departure and self._may_leave(departure, output):
                    return
            if wait_for_jobs and (jobs := [job for job in (review.test, self._job) if job]):
                await asyncio.wait(jobs)
            busy = link.connected and not waiting
            # A late poll is not made up for: a burst would only repeat itself.
            interval = min(poll if busy else max(poll, _IDLE_POLL), link.next_look())
            due = max(due + interval, time.monotonic())
            await _sleep(due - time.monotonic(), None if departure else stop)

    async def _step(self, reading: Reading, *, stopping: bool) -> Output:
        notices, off = self._review.notices() + self._recorder.notices(), self._recorder.trial_off()
        if notices or stopping or off:
            reading = replace(reading, notices=reading.notices + notices, stopping=stopping, trial_off=off)
        if self._station.price_keys:
            values, quality = self._station.with_tariff(reading.values, reading.quality, self._recorder.now)
            reading = replace(reading, values=values, quality=quality)
        decision = None
        if self._job and self._job.done():
            decision, self._job = self._job.result(), None
        output = self._core.step(reading, decision)
        self._recorder.record(reading, decision, output)
        for write in await self._link.write(reading, output):
            if write.biases is not None:
                self._recorder.record_write(write.biases, write.reason, write.outcome, write.detail)
        if self._station.displays:
            self._link.publish(reading, display_values(self._station, output.status))
        self._latch(output)
        self._review.begin(output)
        if output.job:  # only now, so that it does not compete with this poll's heartbeat
            self._job = self._worker.submit(output.job)
        for i, observer in enumerate(self._observers):
            try:
                observer(reading, output)
            except Exception:
                if i not in self._failing:
                    _log.exception("A display or monitor failed. Supervision goes on.")
                self._failing.add(i)
        return output

    def _latch(self, output: Output) -> None:
        """Such a fault outlives the process, until it is accepted or a unit's tags are others."""
        for event in output.events:
            if event.kind == "fault" and event.code in FAULTS and FAULTS[event.code].latches:
                detail = next(fault.detail for fault in output.status.faults if fault.code == event.code)
                keys = [
                    key for key, signal in self._station.signals.items() if signal.required and signal.owner
                ]
                self._link.latch(event.code, detail, keys)

    def _may_leave(self, departure: Departure, output: Output) -> bool:
        if output.finished or not self._link.in_charge:
            return True
        if overdue := departure.overdue(time.monotonic(), output):
            _log.warning(
                "Leaving before the biases are at zero. The plant's bias gate takes them the rest of the way."
            )
        return overdue


async def _sleep(seconds: float, unless: asyncio.Event | None) -> None:
    if unless is None or seconds < _IDLE_POLL:
        await asyncio.sleep(seconds)
        return
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await unless.wait()
