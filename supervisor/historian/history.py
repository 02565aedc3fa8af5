"""Read-only queries on a data directory, safe from any thread or process while a supervisor records."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from station_model import Station, restore_station
from station_model.errors import InputError
from supervisor.accounting.statement import Statement, interval, saving_of
from supervisor.historian import advice, evidence, learned, ledger, rollups
from supervisor.historian.database import FILE_NAME, Reader
from supervisor.historian.health import Health, health_of
from supervisor.historian.prices import prices_between
from supervisor.historian.rollups import Trend
from supervisor.historian.rows import AdviceRow, DecisionRow, EventRow, Gap, Run, Saved, Span, WriteRow
from supervisor.historian.running import running_since
from supervisor.historian.samples import DAMAGE, Block, Sample, decode, intact, unpack
from supervisor.historian.trials import Trial, all_trials
from supervisor.messages import Cause, Insight, Notice, Reason

_FOR_EVER = 2**62
_TABLE_AT_ONCE = 4 * 3_600_000  # ms
_BLOCKS_CHECKED = 1000  # for damage. A longer period is told by its roll-ups, and not by its samples


def _period(start: float | None, stop: float | None) -> tuple[int, int]:
    return (
        -_FOR_EVER if start is None else round(start * 1000),
        _FOR_EVER if stop is None else round(stop * 1000),
    )


@cache
def _insights() -> TypeAdapter[Insight]:
    return TypeAdapter(Insight)


def _insight(blob: bytes) -> Insight | None:
    with suppress(*DAMAGE):
        return _insights().validate_python(unpack(blob))
    return None


@lru_cache(maxsize=64)
def _objective(source: str) -> str | None:
    found = re.search(r"""(?im)^[^#\n]*\bobjective\s*=\s*["'](\w+)""", source)
    return found and found[1].lower()


@lru_cache(maxsize=8)  # fitting the maps takes a while
def _station(source: str, files: tuple[tuple[str, bytes], ...]) -> Station:
    return restore_station(source, dict(files))


def _run(*row: Any) -> Run:
    values: dict[str, Any] = dict(zip(Run.__match_args__, row, strict=True))
    values |= {flag: bool(values[flag]) for flag in ("writing", "closed", "trimmed")}
    values["units"] = tuple(json.loads(values["units"]))
    return Run(**values)


class History:
    """Times are UTC seconds since 1970. A period includes both ends, and None leaves an end open."""

    def __init__(self, data_dir: str | Path) -> None:
        folder = Path(data_dir)
        self.path = folder if folder.is_file() else folder / FILE_NAME
        if not self.path.is_file():
            raise InputError(f"{folder} has no {FILE_NAME}. Give the --data-dir of `loadshare run`.")
        self._snapshot = Reader(self.path).snapshot
        self._rows("SELECT 1")

    def _rows(self, query: str, *parameters: Any) -> list[Any]:
        with self._snapshot() as db:
            return db.execute(query, parameters).fetchall()

    def runs(self) -> list[Run]:
        """Oldest first. Their periods never overlap."""
        rows = self._rows(
            "SELECT id, station, fingerprint, software, method, writing, units, first, last, start / 1e3,"
            " stop / 1e3, closed, trimmed, shares, bias_kind FROM runs ORDER BY id"
        )
        return [_run(*row) for row in rows]

    def trials(self) -> list[tuple[Trial, list[Run]]]:
        """Each on/off trial, oldest first, with those of its runs that recorded anything."""
        with self._snapshot() as db:
            trials = all_trials(db)
            follows = dict(db.execute("SELECT run, trial FROM trial_runs"))
        runs = [run for run in self.runs() if run.last_sample >= run.first_sample]
        return [
            (trial, [run for run in runs if follows.get(run.id) == trial.id])
            for trial in trials
            if trial.start_ms is not None
        ]

    def period(self) -> tuple[float, float] | None:
        """From the first sample to the last; None if there is none."""
        ((start, stop),) = self._rows("SELECT min(start), max(stop) FROM runs WHERE last >= first")
        return None if start is None else (start / 1000, stop / 1000)

    def _origin(self, run: int | None) -> tuple[int, str, bytes | None]:
        rows = self._rows("SELECT * FROM origins WHERE run = coalesce(?, run) ORDER BY run DESC LIMIT 1", run)
        if not rows:
            raise InputError(f"{self.path} has no run {run or 'yet'}. `loadshare replay` lists those it has.")
        return rows[0]

    def station(self, run: int | None = None) -> Station:
        """The station as that run (by default the latest) knew it. Its files need not exist any more."""
        run, source, _ = self._origin(run)
        files = tuple(self._rows("SELECT path, content FROM files WHERE run = ?", run))
        return _station(source, files)

    def learned(self, station: Station) -> bytes | None:
        """What a new run of this station would carry on with."""
        with self._snapshot() as db:
            return learned.kept(db, station)

    def learned_at_start(self, run: int) -> bytes | None:
        return self._origin(run)[2]

    def series(self) -> list[str]:
        """The names that `trend` knows, the latest run's first."""
        rows = self._rows("SELECT names FROM series ORDER BY run DESC")
        return list(dict.fromkeys(name for (names,) in rows for name in json.loads(names)))

    def trend(
        self, names: Sequence[str], start: float | None = None, stop: float | None = None, points: int = 600
    ) -> Trend:
        """Mean, least and greatest of the good values, in at most `points` intervals aligned to the clock."""
        if points < 2:
            raise ValueError("A trend needs at least two points.")
        whole = self.period() or (0.0, -1.0)
        begin, end = _period(whole[0] if start is None else start, whole[1] if stop is None else stop)
        with self._snapshot() as db:
            return rollups.trend(db, names, begin, end + 1, points)

    def table(
        self, names: Sequence[str], start: float | None, stop: float | None, every: float | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Times and a column a name, some rows at a time: each sample, or the means of `every` seconds."""
        spans = [(run.start, run.stop) for run in self.runs() if run.last_sample >= run.first_sample]
        (begin, end), width = _period(start, stop), round(1000 * every) if every else 1
        for opens, closes in (_period(*span) for span in spans):
            at, closes = max(begin, opens // width * width), min(closes // width * width + width, end + 1)
            while at < closes:  # the last interval of a run may hold the start of the next
                begin = min(closes, (at + max(_TABLE_AT_ONCE, 1000 * width)) // width * width)
                with self._snapshot() as db:
                    utc, values = rollups.table(db, names, at, begin, width)
                at = begin
                if len(utc):
                    yield utc / 1000, values

    def means(self, columns: Sequence[str], edges: np.ndarray, runs: Sequence[int]) -> np.ndarray:
        """Of the good samples of these runs between each two `edges`, a row each. NaN where there is none."""
        with self._snapshot() as db:
            return evidence.means(db, columns, np.rint(edges * 1000).astype(np.int64), runs)

    def numbered(self, first: int, last: int) -> Iterator[Sample]:
        """Samples by number, read a few blocks at a time."""
        query = (
            "SELECT last, start, names, numbers, details FROM blocks WHERE last >= ? ORDER BY last LIMIT 16"
        )
        while first <= last and (rows := self._rows(query, first)):
            for end, *block in rows:
                yield from (sample for sample in decode(Block(*block)) if first <= sample.number <= last)
                if end >= last:
                    return
            first = rows[-1][0] + 1

    def gaps(self, start: float | None = None, stop: float | None = None) -> list[Gap]:
        """What the records lack of a period, oldest first."""
        begin, end = _period(start, stop)
        with self._snapshot() as db:
            rows = db.execute(
                "SELECT start, stop, cause FROM gaps WHERE stop >= ? AND start <= ?", (begin, end)
            )
            found = rows.fetchall()
            query = (
                "SELECT stop, start, names, numbers, details FROM blocks"
                " WHERE stop >= ? ORDER BY stop LIMIT ?"
            )
            for closes, opens, *streams in db.execute(query, (begin, _BLOCKS_CHECKED)):
                if opens > end:
                    break
                if not intact(Block(opens, *streams)):
                    found.append((opens, closes, "damaged"))
        return [Gap(opens / 1000, closes / 1000, cause) for opens, closes, cause in sorted(found)]

    def samples(self, start: float | None = None, stop: float | None = None) -> Iterator[Sample]:
        """Every sample of a period, exactly as it was read."""
        begin, end = _period(start, stop)
        before = self._rows("SELECT last FROM blocks WHERE stop < ? ORDER BY stop DESC LIMIT 1", begin)
        ((last,),) = self._rows("SELECT coalesce(max(last), 0) FROM blocks")
        for sample in self.numbered(before[0][0] + 1 if before else 0, last):
            if sample.utc_ms > end:
                return
            if sample.utc_ms >= begin:
                yield sample

    def sample_at(self, utc: float) -> Sample | None:
        """The sample of the poll in which a time falls. None where that is no longer kept."""
        return None if self.gaps(utc, utc) else next(self.samples(utc), None)

    def _newest(self, table: str, columns: str, period: tuple, limit: int | None, among: dict) -> list[Any]:
        filters = [(column, list(values)) for column, values in among.items() if values is not None]
        tests = "".join(f" AND {column} (SELECT value FROM json_each(?))" for column, _ in filters)
        return self._rows(
            f"SELECT utc / 1e3, run, {columns} FROM {table} WHERE utc BETWEEN ? AND ?{tests}"
            " ORDER BY utc DESC, rowid DESC LIMIT ?",
            *_period(*period),
            *(json.dumps(values) for _, values in filters),
            -1 if limit is None else limit,
        )[::-1]

    def events(
        self,
        start: float | None = None,
        stop: float | None = None,
        *,
        kinds: Sequence[str] | None = None,
        without: Sequence[str] = (),
        limit: int | None = None,
    ) -> list[EventRow]:
        """Oldest first, `without` those of some codes. In every query, `limit` keeps the newest."""
        among = {"kind IN": kinds, "code NOT IN": without}
        rows = self._newest("events", "sample, kind, code, unit, text", (start, stop), limit, among)
        return [EventRow(*row) for row in rows]

    def event_times(self, kind: str, start: float, stop: float, step: float) -> list[float]:
        """When events of a kind happened: the first in each interval of `step` seconds."""
        rows = self._rows(
            "SELECT min(utc) / 1e3 FROM events WHERE utc BETWEEN ? AND ? AND kind = ? GROUP BY utc / ?"
            " ORDER BY 1",
            *_period(start, stop),
            kind,
            max(1, round(step * 1000)),
        )
        return [utc for (utc,) in rows]

    def decisions(
        self,
        start: float | None = None,
        stop: float | None = None,
        *,
        actions: Sequence[str] | None = None,
        limit: int | None = None,
    ) -> list[DecisionRow]:
        rows = self._newest(
            "decisions", "sample, action, reason, path, notices", (start, stop), limit, {"action IN": actions}
        )
        found = []
        for utc, run, sample, action, reason, path, notices in rows:
            with suppress(*DAMAGE):
                listed = tuple(map(tuple, json.loads(path))), tuple(Notice(*n) for n in json.loads(notices))
                found.append(DecisionRow(utc, run, sample, action, reason, *listed))
        return found

    def writes(
        self, start: float | None = None, stop: float | None = None, *, limit: int | None = None
    ) -> list[WriteRow]:
        """Each write that differed from the one before it."""
        rows = self._newest("writes", "biases, reason, outcome, detail", (start, stop), limit, {})
        return [WriteRow(utc, run, tuple(json.loads(biases)), *rest) for utc, run, biases, *rest in rows]

    _SPANS = (
        "SELECT max(s.start, r.start, ?1) AS opens, min(coalesce(s.stop, r.stop), ?2) AS closes, run,"
        " code, unit, sentence, consequence, s.stop IS NULL FROM spans s JOIN runs r ON r.id = run"
        " WHERE kind = ?3 AND (s.stop >= ?1 OR s.stop IS NULL) AND opens <= closes"
    )

    def _spans(self, kind: str, start: float | None, stop: float | None, limit: int | None) -> list[Span]:
        query = f"{self._SPANS} ORDER BY s.id DESC LIMIT ?4"
        rows = self._rows(query, *_period(start, stop), kind, -1 if limit is None else limit)[::-1]
        return [
            Span(opens / 1000, closes / 1000, run, code, unit, sentence, consequence, bool(ongoing))
            for opens, closes, run, code, unit, sentence, consequence, ongoing in rows
        ]

    def faults(
        self, start: float | None = None, stop: float | None = None, *, limit: int | None = None
    ) -> list[Span]:
        return self._spans("fault", start, stop, limit)

    def active_faults(self) -> list[Span]:
        """Those of a run that has not closed, each from its own start."""
        rows = self._rows(
            "SELECT s.start / 1e3, r.stop / 1e3, run, code, unit, sentence, consequence FROM spans s"
            " JOIN runs r ON r.id = run WHERE s.stop IS NULL AND kind = 'fault' ORDER BY s.id"
        )
        return [Span(*row, ongoing=True) for row in rows]  # type: ignore[misc]

    def states(
        self, start: float | None = None, stop: float | None = None, *, limit: int | None = None
    ) -> list[Span]:
        return self._spans("state", start, stop, limit)

    def time_in_states(self, start: float | None = None, stop: float | None = None) -> dict[str, float]:
        """Seconds in each state, longest first. Time between runs is in none."""
        query = f"SELECT code, sum(closes - opens) / 1e3 FROM ({self._SPANS}) GROUP BY code ORDER BY 2 DESC"
        return dict(self._rows(query, *_period(start, stop), "state"))

    def _insight_of(self, run: int, utc_ms: int) -> Insight | None:
        rows = self._rows(
            "SELECT CASE WHEN ?2 >= stop THEN insight ELSE (SELECT insight FROM insights"
            " WHERE run = ?1 AND utc = (SELECT max(utc) FROM insights WHERE utc <= ?2)) END"
            " FROM runs WHERE id = ?1",
            run,
            utc_ms,
        )
        return _insight(rows[0][0]) if rows and rows[0][0] else None

    def insight(self, utc: float | None = None, *, run: int | None = None) -> Insight | None:
        """What the supervisor last believed by then (to the minute), or by now; in any run, or in one."""
        _, moment = _period(None, utc)
        runs = self._rows(
            "SELECT id FROM runs WHERE start <= ? AND id = coalesce(?, id) AND insight NOT NULL"
            " ORDER BY id DESC LIMIT 2",
            moment,
            run,
        )
        return next(filter(None, (self._insight_of(each, moment) for (each,) in runs)), None)

    def accounts(self, edges: Sequence[float] | np.ndarray) -> list[Statement]:
        """The account between each two of some rising times. It is quickest where they are whole minutes."""
        return self._accounts(np.rint(np.multiply(edges, 1000)).astype(np.int64))

    def _accounts(self, edges_ms: np.ndarray) -> list[Statement]:
        with self._snapshot() as db:
            return [Statement(totals) for totals in ledger.between(db, edges_ms)] if len(edges_ms) > 1 else []

    def account(self, start: float | None = None, stop: float | None = None) -> Statement:
        """What was used in a period, what the biases saved, and for how much of it that is known."""
        begin, end = _period(start, stop)
        return self._accounts(np.array([begin, max(begin, end)]))[0]

    def saved(self, start: float | None = None, stop: float | None = None) -> Saved:
        """The saving in the `account` of a period, as totals."""
        account = self.account(start, stop)
        saving = saving_of(account.saved, account.doubt, account.baseline)
        sources = self._rows(
            "SELECT DISTINCT source FROM runs JOIN origins ON run = id"
            " WHERE stop > ? AND start <= ? AND last >= first",
            *_period(start, stop),
        )
        alike = len({_objective(source) for (source,) in sources}) == 1
        objective = interval(account.saved.objective, account.doubt.objective) if alike else None
        return Saved(saving.shaft, saving.money, saving.co2, objective, saving.equal_speeds)

    def prices(
        self, start: float | None = None, stop: float | None = None
    ) -> dict[str, tuple[float, float, float]]:
        """The least, mean and greatest of each price that held, by its key. The mean is over time."""
        return prices_between(self, *(utc / 1000 for utc in _period(start, stop)))

    def unfollowed_advice(self, start: float | None = None, stop: float | None = None) -> list[AdviceRow]:
        """Each spell for which other units were advised than ran."""
        with self._snapshot() as db:
            return advice.between(db, *_period(start, stop))

    def reasons(self, utc: float | None = None) -> tuple[str, dict[str, Reason]]:
        """The status's sentence at a time, by default the last, and the reason for each unit's bias."""
        for units, text in self._rows(
            "SELECT units, reasons FROM reasons JOIN runs ON id = run"
            " WHERE utc = (SELECT max(utc) FROM reasons WHERE utc <= ?1)"
            " AND NOT EXISTS (SELECT 1 FROM runs WHERE id > run AND start <= ?1 AND last >= first)",
            _period(None, utc)[1],
        ):
            with suppress(*DAMAGE):
                sentence, rows = json.loads(text)
                reasons = (Reason(Cause(cause), *rest) for cause, *rest in rows)
                return sentence, dict(zip(json.loads(units), reasons, strict=False))
        return "", {}

    def health(
        self, start: float | None = None, stop: float | None = None, points: int = 200
    ) -> dict[str, Health]:
        """Of each section by its name, at `points` times and where it changed. Thinned, once an hour."""
        begin, end = _period(start, stop)
        first, last = (round(1000 * utc) for utc in self.period() or (0.0, 0.0))
        query = "SELECT utc, run, insight FROM insights WHERE utc BETWEEN ? AND ? ORDER BY utc DESC LIMIT 1"
        edges = np.linspace(max(begin, first), min(end, last), points + 1).astype(np.int64).tolist()
        with self._snapshot() as db:
            rows = {row for between in pairwise(edges) for row in db.execute(query, between)}
            rows.update(
                db.execute(
                    "SELECT utc, i.run, insight FROM events JOIN insights i USING (utc)"
                    " WHERE kind = 'learned' AND utc BETWEEN ? AND ? ORDER BY utc DESC LIMIT ?",
                    (begin, end, points),
                )
            )
        shafts = {run: self._section_names(run) for run in {row[1] for row in rows}}
        return health_of(
            (utc / 1000, shafts[run], seen) for utc, run, blob in sorted(rows) if (seen := _insight(blob))
        )

    def _section_names(self, run: int) -> list[list[str]]:
        station = self.station(run)
        return [[section.name for section in station.shaft(i)] for i in range(len(station.compressors))]

    def lineup(self) -> dict[str, tuple[bool, float | None]]:
        """By unit: whether it ran at the last record, and since when it has run or stood, if known."""
        runs = [run for run in self.runs() if run.last_sample >= run.first_sample]
        with self._snapshot() as db:
            return {unit: running_since(db, unit, runs) for unit in runs[-1].units} if runs else {}
