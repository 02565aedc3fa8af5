"""What the poll loop talks to. It only queues; a thread of its own does the writing."""

import logging
import math
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Self

from station_model import Station
from supervisor.historian import database, host_clock, learned, retention, runs, store, trials
from supervisor.historian.host_clock import Move
from supervisor.historian.logs import log_events, log_write
from supervisor.historian.samples import sample_of
from supervisor.historian.store import Poll, Write
from supervisor.historian.timeline import Timeline
from supervisor.messages import Decision, Event, Notice, Output, Quality, Reading

if TYPE_CHECKING:
    from supervisor.historian.influx import Forwarder

log = logging.getLogger("loadshare.records")

FLUSH_EVERY = 1.0  # wall seconds: the most that a kill loses
TRIM_EVERY = 10.0
QUEUE_LIMIT = 10_000  # samples held in memory while the disk is full
_RESERVE = 2_000  # further room for those that carry an event or a decision
_BATCH = 2_048
_UNFIT = (
    TypeError,
    ValueError,
    AttributeError,
    OverflowError,
    sqlite3.IntegrityError,
    sqlite3.ProgrammingError,
)


def _said_once(output: Output) -> tuple[Event, ...]:
    """Without a change of state that only repeats the fault that caused it."""
    cause = output.status.cause
    if cause and any((event.kind, event.code) == ("fault", cause.code) for event in output.events):
        return tuple(event for event in output.events if event.kind != "state")
    return output.events


class Recorder:
    """One run's records. Opening refuses, with InputError, a database that is not ours to write.

    With `trial`, the run follows the trial in the records, or a new one drawn from `seed` or at random.
    """

    def __init__(
        self,
        data_dir: str | Path,
        station: Station,
        *,
        write: bool,
        trial: bool = False,
        seed: int | None = None,
    ) -> None:
        self._path = Path(data_dir) / database.FILE_NAME
        self._station = station
        self._queue: deque[Poll | Write | Move] = deque()
        self._wake = threading.Event()
        self._progress = threading.Condition()
        self._closing = False
        self._failure = ""
        self._last_write: tuple | None = None
        self._newest: bytes | None = None  # learned state
        self._saved: bytes | None = None
        self._forwarder: Forwarder | None = None
        self.dropped = 0  # samples that found the queue full
        with ExitStack() as stack:
            if station.influxdb is not None:
                from supervisor.historian import influx  # influxdb-client takes a while to import

                self._forwarder = influx.Forwarder(self._path, station.influxdb)
            self._db = stack.enter_context(database.open_for_writing(self._path))
            try:
                with database.transaction(self._db):
                    now_ms = round(time.time() * 1000)
                    start = runs.begin(self._db, station, write, now_ms)
                    self.trial = (
                        trials.join(self._db, start.run, station, start.last_utc_ms, seed) if trial else None
                    )
                self._host_clock = host_clock.Watch(host_clock.dates(self._db), start.clock_behind)
                self._file = self._path.stat()
                if self._forwarder:
                    self._forwarder.resume(self._db)
            except (sqlite3.Error, OSError) as error:
                raise database.explain(self._path, error) from error
            self._resources = stack.pop_all()
        log_events(station, None, start.events)
        self.run = start.run
        self.learned = start.learned  # as the run began
        self._number = start.last_sample
        self._stamped = False
        self._timeline = Timeline(start.last_utc_ms, start.anchor, ahead=start.lead > 2000)
        self._thread = threading.Thread(target=self._work, name="loadshare-records", daemon=True)
        self._thread.start()
        if self._forwarder:
            self._forwarder.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def record(self, reading: Reading, decision: Decision | None, output: Output) -> None:
        """Call once for every step of the core, with what went in and what came out. Change neither after."""
        self._number += 1
        try:
            self._enqueue(reading, decision, output)
        except Exception:
            self.dropped += 1
            log.exception("A sample could not be recorded.")

    def _enqueue(self, reading: Reading, decision: Decision | None, output: Output) -> None:
        now = time.time()
        readable = "clock" not in self._station.signals or (
            math.isfinite(reading.values.get("clock", math.nan))
            and reading.quality.get("clock", Quality.GOOD) == Quality.GOOD
        )
        self._follow_host_clock(now)
        before = self._timeline.last
        utc_ms = self._timeline.stamp(reading.time if readable else None, reading.wall, now)
        seconds, self._stamped = self._stamped * (utc_ms - before) / 1000, True
        if self.trial and self.trial.start_ms is None:
            self.trial = self.trial._replace(start_ms=utc_ms)
        events = _said_once(output)
        log_events(self._station, decision, events)
        if decision is not None and decision.learned is not None:
            self._newest = decision.learned
            decision = replace(decision, learned=None)
        if len(self._queue) >= QUEUE_LIMIT + (_RESERVE if decision or output.events else 0):
            self.dropped += 1
            return
        sample = sample_of(self._number, utc_ms, reading, decision is not None, output, seconds)
        lead = utc_ms - round(now * 1000)
        self._queue.append(Poll(sample, output.status, events, decision, self._timeline.anchor, lead))
        if len(self._queue) == store.BLOCK_SAMPLES:
            self._wake.set()

    def _follow_host_clock(self, now: float) -> None:
        move = self._host_clock.see(round(now * 1000), round(time.monotonic() * 1000), self._timeline.last)
        if move:
            self._timeline.move(move.by)
            self._queue.append(move)
            if self.trial and self.trial.start_ms is not None and self.trial.start_ms >= move.since:
                self.trial = self.trial._replace(start_ms=self.trial.start_ms + move.by)

    def record_write(
        self, biases: Sequence[float], reason: str, outcome: str = "ok", detail: str = ""
    ) -> None:
        """How a write to the plant ended: "ok", "refused" or "unknown". A repeat is not stored."""
        write = (tuple(map(float, biases)), reason, outcome, detail)
        repeat, self._last_write = write == self._last_write, write
        log_write(self._station, *write, repeat=repeat)
        if not repeat and len(self._queue) < QUEUE_LIMIT:
            self._queue.append(Write(self._timeline.last, *write))

    def notices(self) -> tuple[Notice, ...]:
        """For the next reading."""
        influx = self._forwarder.failure if self._forwarder else ""
        troubles = (("disk_full", self._failure), ("influx_unavailable", influx))
        return tuple(Notice(fault, detail) for fault, detail in troubles if detail)

    def trial_off(self) -> bool:
        """For the next reading. The schedule runs by the records' time, so a restart does not shift it."""
        if (trial := self.trial) is None:
            return False
        elapsed = 0 if trial.start_ms is None else self._timeline.last - trial.start_ms
        return trial.schedule.is_off(elapsed / 1000)

    @property
    def now(self) -> float:
        """UTC seconds by the records: the last sample's time, or before the first the run's start."""
        return self._timeline.last / 1000

    @property
    def backlog(self) -> int:
        """Records that are not in the database yet."""
        return len(self._queue)

    def flush(self, timeout: float = 30.0) -> bool:
        """Wait until all is in the database; False on a timeout. Not for the poll loop."""
        self._wake.set()
        with self._progress:
            return self._progress.wait_for(lambda: not self._queue, timeout)

    def close(self) -> None:
        """Write what is queued and give InfluxDB a last short try. It blocks for a few seconds at most."""
        if self._closing:
            return
        self._closing = True
        self._wake.set()
        self._thread.join(10.0)
        if self._thread.is_alive():
            log.error("The disk does not answer: %d records were not written.", len(self._queue))
            return
        with self._resources:
            failure = "" if self._queue else self._attempt(self._end_run)
            if self._forwarder:
                self._forwarder.stop()
            if failure := failure or self._attempt(self._save_cursor):
                log.error("%s", failure)
        if lost := self.dropped + sum(isinstance(item, Poll) for item in self._queue):
            log.error("%d samples of this run were not recorded.", lost)

    def _end_run(self) -> None:
        with database.transaction(self._db):
            events = runs.end(self._db, self.run)
        log_events(self._station, None, events)

    def _work(self) -> None:
        next_trim = 0.0
        while True:
            self._wake.wait(FLUSH_EVERY)
            self._wake.clear()
            closing = self._closing
            failure = self._attempt(self._drain)
            if closing or time.monotonic() >= next_trim:
                self._attempt(self._trim)  # also when the disk is full, as it may make room
                next_trim = time.monotonic() + TRIM_EVERY
            if failure != self._failure:
                log.log(logging.ERROR if failure else logging.INFO, failure or "Recording again.")
                self._failure = failure
            if closing:
                return

    def _attempt(self, step: Callable[[], None]) -> str:
        try:
            step()
        except Exception as error:  # whatever it is, the loop must hear of it and this thread must live on
            return f"Cannot write to {self._path}: {error}"
        return ""

    def _drain(self) -> None:
        while True:
            self._check_file()
            waiting = list(islice(self._queue.copy(), _BATCH))
            self._commit(list(takewhile(lambda item: not isinstance(item, Move), waiting)) or waiting[:1])
            with self._progress:
                self._progress.notify_all()
            if len(self._queue) < store.BLOCK_SAMPLES and not any(isinstance(i, Move) for i in waiting):
                return

    def _check_file(self) -> None:
        """A deleted file takes every write without complaint."""
        if not (self._path.exists() and os.path.samestat(self._path.stat(), self._file)):
            raise OSError("it was deleted, moved or replaced. Put it back, or restart to begin new records")

    def _commit(self, batch: list[Poll | Write | Move]) -> None:
        """The queue gives its items up only once they are in the database."""
        state = self._newest
        try:
            with database.transaction(self._db):
                if batch and isinstance(batch[0], Move):
                    host_clock.apply(self._db, batch[0])
                store.add_polls(self._db, self.run, [item for item in batch if isinstance(item, Poll)])
                store.add_writes(self._db, self.run, [item for item in batch if isinstance(item, Write)])
                if self.trial:
                    trials.keep_start(self._db, self.trial.id, self.run)
                if state is not None and state is not self._saved:
                    learned.keep(self._db, self.run, state)
                self._save_cursor()
            self._saved = state
        except _UNFIT:
            # No second attempt would mend this: find the record at fault, or it blocks all behind it.
            if len(batch) > 1:
                self._commit(batch[: len(batch) // 2])
                self._commit(batch[len(batch) // 2 :])
                return
            if not batch:
                raise
            self.dropped += 1
            log.exception("A sample could not be recorded.")
        for _ in batch:
            self._queue.popleft()

    def _save_cursor(self) -> None:
        if self._forwarder:
            self._forwarder.sent.save(self._db)

    def _trim(self) -> None:
        limits = self._station.records
        more = True
        while more:
            owed_after = self._forwarder.sent.sample if self._forwarder else None
            with database.transaction(self._db):
                more = retention.trim(
                    self._db, self.run, round(limits.retention * 1000), owed_after, limits.max_size
                )
            if self._closing:
                return
            if len(self._queue) >= store.BLOCK_SAMPLES:
                self._drain()
