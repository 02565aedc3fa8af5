"""Reads a forecast: a table of demands, pressures and prices, in which each row holds until the next."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from station_model import Conversion, InputError, Station, conversion
from station_model.prices import PRICE_KEYS
from station_model.signals import ANY_FLOW
from station_model.tables import Chunk, TableOptions, open_table, split_title
from station_model.tables.header import plain
from station_model.units import KINDS, UnitError, currency_of
from station_model.zones import seconds
from supervisor.model.conditions import Headers
from supervisor.plan.duty import Duty, Outlook

MOST_ROWS = 36_000  # a year of quarter hours
MOST_CHOICES, MOST_IN_SERIES = 1_200_000, 80_000  # rows times line-ups
_STEPS = (60.0, 32 * 86400.0)  # s: the shortest and the longest that a row may hold
_ONLY_ROW = 3600.0  # s


class _Number(NamedTuple):
    kinds: tuple[str, ...]
    low: float  # SI: what is outside these has the wrong unit, or is a slip
    high: float
    required: bool = True


_NUMBERS = {
    "demand": _Number(ANY_FLOW, 0.0, 1e5),
    "suction pressure": _Number(("pressure",), 1e3, 7e7),
    "discharge pressure": _Number(("pressure",), 1e3, 1e8),
    "suction temperature": _Number(("temperature",), 100.0, 500.0),
    "ambient temperature": _Number(("temperature",), 200.0, 340.0, required=False),
    "electricity price": _Number(("energy_price",), -np.inf, np.inf, required=False),
    "fuel price": _Number(("energy_price",), -np.inf, np.inf, required=False),
    "co2 price": _Number(("mass_price",), -np.inf, np.inf, required=False),
}
_TITLES = ("time", "date", "unavailable", *_NUMBERS)


class Shown(NamedTuple):
    """A unit of measure to show a quantity in."""

    label: str
    size: float  # in SI


@dataclass(frozen=True)
class Forecast:
    outlook: Outlook
    zone: ZoneInfo | None  # None: the times are as written, on a clock that is not known
    flow: Shown  # as the demand was given, or else in t/h
    columns: frozenset[str]
    unread: tuple[str, ...]  # titles

    def moment(self, time: float) -> datetime:
        found = datetime.fromtimestamp(time, self.zone or UTC)
        return found if self.zone else found.replace(tzinfo=None)


def read_forecast(station: Station, path: Path, options: TableOptions, zone: str | None = None) -> Forecast:
    """`zone` is that of times which carry none; by default the station file's."""
    return _Reader(station, path, options).forecast(
        zone or station.energy.time_zone or station.history.time_zone
    )


def units_named(station: Station, text: str) -> np.ndarray:
    """A flag for each unit in a list such as "K1, K2". Raises ValueError for a name that is none of them."""
    names, between = [plain(unit.name) for unit in station.compressors], r"\s,;/+|&"
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))  # a name may hold a separator
    found = set(re.findall(f"(?:{known})(?![^{between}])|[^{between}]+", plain(text.replace("\n", ","))))
    found -= {"and", "-", "none"} - set(names)
    if unknown := sorted(found - set(names)):
        units = ", ".join(unit.name for unit in station.compressors)
        raise ValueError(f"{unknown[0][:40]!r} is not one of the station's units, which are {units}")
    return np.isin(names, list(found))


def _name(title: str) -> str:
    return plain(re.sub(r"[_-]", " ", split_title(title)[0]))


class _Reader:
    def __init__(self, station: Station, path: Path, options: TableOptions) -> None:
        self._station = station
        self._table = table = open_table(path, options, expect=lambda title: _name(title) in _TITLES)
        self._at: dict[str, int] = {}
        for i, name in enumerate(map(_name, table.columns)):
            if name in _TITLES and self._at.setdefault(name, i) != i:
                raise InputError(f"{table.name}: two columns are titled {name!r}. Remove one of them.")
        for name, number in _NUMBERS.items():
            if number.required and name not in self._at:
                raise table.lacks(f"column {name!r}", name, table.columns)
        stamps = [self._at[name] for name in ("date", "time") if name in self._at] or [0]
        self._time = (stamps[0], stamps[1]) if len(stamps) > 1 else stamps[0]
        if stamps[0] in [i for name, i in self._at.items() if name not in ("date", "time")]:
            raise table.lacks("column 'time'", "time", table.columns)
        read = {*stamps, *self._at.values()}
        self._unread = tuple(title for i, title in enumerate(table.columns) if title and i not in read)
        lacking = [name for name in _TITLES[2:] if name not in self._at]
        for title in self._unread:  # a slip in an optional title must not pass for its absence
            holding = [name for name in lacking if _name(title) and _name(title) in name.split()]
            if close := difflib.get_close_matches(_name(title), lacking, 1, 0.75) or holding:
                raise InputError(
                    f"{table.name}: the column {title!r} is not one that a forecast has. "
                    f"Title it {close[0]!r} if it is that, or else remove it."
                )

    def forecast(self, zone: str | None) -> Forecast:
        chunks = self._chunks()
        rows, zoned = np.concatenate([chunk.rows for chunk in chunks]), any(chunk.zoned for chunk in chunks)
        times = self._times(np.concatenate([chunk.time for chunk in chunks]), rows, None if zoned else zone)
        numbers = {
            name: np.concatenate([self._numbers(name, chunk) for chunk in chunks], axis=1)
            for name in _NUMBERS
            if name in self._at
        }
        order = np.argsort(times, kind="stable")
        rows, edges = rows[order], self._edges(times[order], rows[order], zoned or bool(zone))
        duties = self._duties({name: values[:, order] for name, values in numbers.items()}, edges, rows)
        unavailable = np.concatenate([self._unavailable(chunk) for chunk in chunks])[order]
        clock = ZoneInfo(zone or "UTC") if zone or zoned else None
        return Forecast(
            Outlook(edges, duties, unavailable), clock, self._flow(), frozenset(self._at), self._unread
        )

    def _chunks(self) -> list[Chunk]:
        table, units, found = self._table, len(self._station.compressors), list[Chunk]()
        topology = self._station.topology
        most = min(MOST_ROWS, (MOST_CHOICES if topology.divides_flow else MOST_IN_SERIES) // 2**units)
        numbers = [i for name, i in self._at.items() if name in _NUMBERS]
        texts = [i for name, i in self._at.items() if name == "unavailable"]
        for chunk in table.chunks(numbers, texts=texts, time=self._time):
            if chunk.overlong:
                raise self._error(
                    chunk.overlong[0], "it has more cells than the header. Put a list of units in quotes."
                )
            found.append(chunk)
            if sum(len(each.rows) for each in found) > most:
                raise InputError(
                    f"{table.name} has over {most:,} rows, the limit for {units} units {topology.words}. "
                    "Plan a shorter time, or in longer steps."
                )
        if not any(len(chunk.rows) for chunk in found):
            raise InputError(f"{table.name} has no rows below its header. Give one for each period.")
        return found

    def _error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self._table.name}, row {row}: {problem}")

    def _refuse(self, bad: np.ndarray, rows: np.ndarray, problem: str) -> None:
        if bad.any():
            raise self._error(int(rows[bad].min()), problem)

    def _times(self, stamps: np.ndarray, rows: np.ndarray, zone: str | None) -> np.ndarray:
        self._refuse(
            np.isnat(stamps),
            rows,
            "its time cannot be read. Write it as 2027-03-16 06:00, or remove the row.",
        )
        times = seconds(stamps, zone)
        skipped = f"the clocks of {zone} skip its time. Remove the row, or give the right --time-zone."
        self._refuse(np.isnan(times), rows, skipped)
        return times

    def _edges(self, times: np.ndarray, rows: np.ndarray, zone_known: bool) -> np.ndarray:
        steps = np.diff(times)
        summer = "" if zone_known else ", or give --time-zone if summer time ends here"
        self._refuse(steps == 0, rows[1:], f"an earlier row has the same time. Remove one of them{summer}.")
        self._refuse(
            steps < _STEPS[0], rows[1:], "it is under a minute after the row before. Write a date and a time."
        )
        self._refuse(
            steps > _STEPS[1], rows[1:], "it is over a month after the row before. Check both dates."
        )
        return np.append(times, times[-1] + (steps[-1] if len(steps) else _ONLY_ROW))

    def _conversion(self, name: str, unit: str | None) -> Conversion:
        station, kinds = self._station, _NUMBERS[name].kinds
        if not unit:
            example = KINDS[kinds[0]][1].split(",")[0]
            raise InputError(
                f"{self._table.name}: the column {name!r} has no unit. Title it as '{name} [{example}]'."
            )
        try:
            standard = station.standard_conditions
            molar_mass = station.gas.standard_molar_mass(standard)
            found = conversion(
                unit, kinds, atmosphere=station.atmosphere, molar_mass=molar_mass, standard=standard
            )
        except UnitError as error:
            raise InputError(f"{self._table.name}, column {name!r}: {error}.") from None
        if name.endswith("price") and station.currency not in (None, currency_of(unit)):
            raise InputError(
                f"{self._table.name}, column {name!r}: it is in {currency_of(unit)}, and {station.path} "
                f"is in {station.currency}. Give both in one currency."
            )
        return found

    def _numbers(self, name: str, chunk: Chunk) -> np.ndarray:
        """In SI, and NaN for an empty cell; and under them, 1 for each that is a volume flow."""
        i, number = self._at[name], _NUMBERS[name]
        values, worded = chunk.numbers[i].copy(), chunk.worded[i]
        units, volumes = np.full(len(values), self._table.units[i] or "", dtype=object), np.zeros(len(values))
        if worded.any():  # such as "52 bar"
            values[worded], own = chunk.quantities[i]
            units[worded] = [self._whole_unit(unit, self._table.units[i]) for unit in own]
        remedy = (
            "Write a number." if number.required else "Write a number, or nothing for the station file's."
        )
        self._refuse(
            ~np.isfinite(values) & (worded | number.required), chunk.rows, f"it gives no {name}. {remedy}"
        )
        for unit in set(units[np.isfinite(values)]):
            found = self._conversion(name, unit)
            values[units == unit], volumes[units == unit] = (
                found.to_si(values[units == unit]),
                found.kind == "volume_flow",
            )
        unlikely = (values < number.low) | (values > number.high) | np.isinf(values)
        self._refuse(unlikely, chunk.rows, f"no station has such a {name}. Check the number, and its unit.")
        return np.array([values, volumes])

    @staticmethod
    def _whole_unit(own: str, titled: str | None) -> str:
        """A cell that is formatted as money has only the currency of a price's unit."""
        bought = (titled or "").partition("/")[2]
        return f"{own}/{bought}" if bought and "/" not in own and currency_of(own) else own

    def _duties(self, numbers: dict[str, np.ndarray], edges: np.ndarray, rows: np.ndarray) -> Sequence[Duty]:
        (demand, volumes), station = numbers["demand"], self._station
        ps, pd, ts = (
            numbers[name][0] for name in ("suction pressure", "discharge pressure", "suction temperature")
        )
        self._refuse(
            (pd <= ps) & (demand > 0),
            rows,
            "its discharge pressure is not above its suction pressure. "
            "Where the gas flows freely, give a demand of 0.",
        )
        if volumes.any():
            demand = demand * np.where(volumes, station.gas.local(ps, ts, pd).density(ps, ts), 1.0)
        given = {name.replace(" ", "_"): numbers[name][0] for name in numbers if not _NUMBERS[name].required}
        for key, prices in self._tariffs(edges).items():
            stated = given.get(key, prices)
            given[key] = np.where(np.isnan(stated), prices, stated)
        return [
            Duty(Headers(*headers), {key: float(x[t]) for key, x in given.items() if np.isfinite(x[t])})
            for t, headers in enumerate(np.transpose([ps, pd, ts, demand]).tolist())
        ]

    def _tariffs(self, edges: np.ndarray) -> dict[str, np.ndarray]:
        """The mean over each period of each price that changes through the day."""
        energy = self._station.energy
        times, prices = zip(*energy.ahead(edges[0], edges[-1]), strict=True)
        knots, means = np.append(times, edges[-1]), {}
        for key in energy.varying:
            spent = np.cumsum(np.diff(knots) * [each[PRICE_KEYS.index(key)] for each in prices])
            means[key] = np.diff(np.interp(edges, knots, np.append(0.0, spent))) / np.diff(edges)
        return means

    def _unavailable(self, chunk: Chunk) -> np.ndarray:
        found = np.zeros((len(chunk.rows), len(self._station.compressors)), dtype=bool)
        texts = chunk.texts.get(self._at.get("unavailable", -1), np.array([]))
        for text in dict.fromkeys(texts):
            try:
                found[texts == text] = units_named(self._station, text)
            except ValueError as error:
                raise self._error(
                    int(chunk.rows[texts == text][0]), f"under 'unavailable', {error}."
                ) from None
        return found

    def _flow(self) -> Shown:
        unit = self._table.units[self._at["demand"]]
        found = self._conversion("demand", unit) if unit else None
        return (
            Shown(unit, found.scale)
            if unit and found and found.kind == "mass_flow"
            else Shown("t/h", 1 / 3.6)
        )
