"""Which signals an assessment reads, and where an export keeps them."""

import re
from typing import NamedTuple

from station_model import HistoryFormat, InputError, Signal, Station
from station_model.prices import PRICE_KEYS
from station_model.sharing import SHARINGS
from station_model.tables import Table
from station_model.tables.header import is_unit, is_value, plain
from supervisor.assess import quality, tags

_NEEDED = ("flow", "suction_pressure", "discharge_pressure", "suction_temperature")
_HELPFUL = ("running", "recycle_valve", "net_flow", "fuel", "available_power", *SHARINGS)
_OF_THE_STATION = ("station_flow", "suction_header", "discharge_header", "ambient_temperature", *PRICE_KEYS)

_TIME = re.compile(r"_?(date ?)?time ?(stamp)?( .*)?|date|ts|zeit(stempel)?|datum|data|fecha|horodatage")
_OWN_TIME = re.compile(
    r"(.+?)[ ._:/|(-]+(?:(?:date ?)?time ?(?:stamp)?|ts|zeit)\)?|(?:time(?:stamp)?|ts)[ ._:(-]+(.+?)\)?"
)
_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d.* \d{4}\b|\b\d{4},? \d\d?:\d\d")
_TAG = re.compile(r"_?(tag|point|item|signal|var|variable|value|sensor|node)?[ _]?(name|path)?(?<!value)")
_VALUE = re.compile(
    r"_?((var|real|float)? ?value|val|wert|valor|valeur|verdi|waarde|average|avg|mean|reading)"
)
_UNIT = re.compile(r"(?i)unit|uom|einheit|unidad|enhet|eenheid|^e\.?u\.?$")

TimeColumn = int | tuple[int, int]


class Long(NamedTuple):
    """The columns of an export with one row a tag and time."""

    tag: int
    time: TimeColumn
    value: int
    quality: list[quality.Column]
    units: list[int]


def heat_signal(station: Station, index: int) -> str:
    """What tells a unit's power."""
    power = station.signal(index, "power")
    temperatures = [station.signals.get(s.key("discharge_temperature")) for s in station.shaft(index)]
    metered = power and (power.column or not all(each and each.column for each in temperatures))
    return "power" if metered else "discharge_temperature"


def needed(station: Station, index: int) -> list[str]:
    """The keys without which a row says nothing of this unit."""
    shaft = station.shaft(index)
    metered = all(section.meter.kind for section in shaft)
    heat = (heat_signal(station, index),) if metered else ("power", "discharge_temperature")
    names = shaft[0].actuator.signal, *_NEEDED, *heat
    keys = (section.key(name) for section in shaft for name in names)
    return [key for key in dict.fromkeys(keys) if key in station.signals]


def is_needed(station: Station, signal: Signal) -> bool:
    return signal.unit_index is not None and signal.key in needed(station, signal.unit_index)


def wanted(station: Station) -> list[Signal]:
    def helps(signal: Signal) -> bool:
        if signal.name == "delivered":
            return station.controls == "flow"
        if signal.name == "discharge_temperature":  # it splits the power among the sections
            return len(station.shaft(signal.unit_index or 0)) > 1
        return signal.name in (*_HELPFUL, *_OF_THE_STATION) or is_analyser(signal.key)

    return [signal for signal in station.signals.values() if is_needed(station, signal) or helps(signal)]


def is_analyser(key: str) -> bool:
    return key.startswith("gas:") and "." not in key


def steps(signal: Signal) -> bool:
    """Whether it holds its value until its next sample, and has no noise."""
    return signal.kind == "flag" or is_analyser(signal.key) or signal.key in PRICE_KEYS


def titles(signal: Signal) -> list[str]:
    """What an export may call a signal. Historians often keep the name of its node."""
    if signal.column:
        return [signal.column]
    return [signal.key, signal.node or "", (signal.node or "").partition("s=")[2] or signal.key]


def signal_of(tag: str, signals: list[Signal]) -> Signal | None:
    """The first signal that a tag of the export may be, by the plainest match."""
    matches = (s for own in tags.forms(tag) for s in signals if own & tags.spelt(titles(s)))
    return next(matches, None)


def is_usual_title(title: str) -> bool:
    return quality.is_title(title) or any(pattern.fullmatch(plain(title)) for pattern in (_TIME, _VALUE))


def not_found(station: Station, signal: Signal, file: str) -> InputError:
    return InputError(
        f"{station.path} does not say where {file} keeps {signal.key}. "
        'Give that signal column = "HEADER", with its header or tag in the export.'
    )


def wide(station: Station, table: Table, names: tags.Names) -> dict[str, int]:
    """Each signal's column."""
    found = {}
    for signal in wanted(station):
        if alike := names.find(titles(signal)):
            exact = next((title for title in titles(signal) if title in alike), alike[0])
            found[signal.key] = _values_under(table, exact)
        elif signal.column:
            raise table.lacks(f"column '{signal.column}'", signal.column, table.columns)
        elif is_needed(station, signal):
            raise not_found(station, signal, table.name)
    return found


def _values_under(table: Table, title: str) -> int:
    """A tag's name may head several columns: its times, its values and their quality."""
    own = [i for i, other in enumerate(table.columns) if other == title]
    if table.columns[own[-1] + 1 : own[-1] + 2] == [""] and _holds_dates(table, own[-1]):
        own.append(own[-1] + 1)
    values = [i for i in own if not (_holds_dates(table, i) or quality.bare_word(table, i))]
    return values[0] if len(values) == 1 else table.index(title)


def all_tags(station: Station) -> set[str]:
    return tags.spelt(title for signal in wanted(station) for title in titles(signal))


def long(station: Station, table: Table) -> Long | None:
    """None where the tags are titles of columns."""
    stated, known = station.history, all_tags(station)
    if not stated.tag_column and sum(tags.may_be(title, known) for title in table.columns) > 1:
        return None
    everything = range(len(table.columns))
    tagged = [i for i in everything if any(tags.may_be(cell, known) for cell in set(_cells(table, i)))]
    # The first rows may all be of other tags.
    named = [i for i in _titled(table, _TAG) if table.columns[i] and not any(map(is_value, _cells(table, i)))]
    tagged += sorted(named, key=lambda i: "tag" not in plain(table.columns[i]))
    if not (stated.tag_column or tagged):
        return None
    tag = table.index(stated.tag_column) if stated.tag_column else tagged[0]
    time = time_column(stated, table, {tag}, first=int(tag == 0))
    taken = {tag, *(time if isinstance(time, tuple) else [time])}
    grades = quality.of_long(table, taken)
    others = set(everything) - taken - {column.place for column in grades}
    values = [table.index(stated.value_column)] if stated.value_column else _titled(table, _VALUE)
    values = values or [i for i in others if any(map(is_value, _cells(table, i)))]
    if len(values) != 1:
        raise InputError(
            f"{table.name} has one row a tag and time, but no one column of values. "
            f'Name it with value_column = "..." under [history] in {station.path}.'
        )
    grades = [column for column in grades if column.place != values[0]]
    # The first rows may all be of other tags, whose units are unknown here.
    units = [i for i in others - {*values} if _UNIT.search(table.columns[i]) or _holds_units(table, i)]
    return Long(tag, time, values[0], grades, sorted(units))


def time_column(stated: HistoryFormat, table: Table, taken: set[int], first: int = 0) -> TimeColumn:
    """Two columns where the date and the time of day are apart."""
    dated = [i for i in range(min(len(table.columns), 200)) if any(map(_DATE.search, _cells(table, i)))]
    likely = [i for i in (*_titled(table, _TIME), *dated) if i not in taken]
    column = first if first in likely else next(iter(likely), first)
    column = table.index(stated.time_column) if stated.time_column else column
    if column in taken:
        raise InputError(
            f"{table.name} starts with {table.columns[column]!r}, which is not a time. "
            "Put the time in the first column, or name its column with --time-column."
        )
    return _with_time_of_day(table, column)


def _with_time_of_day(table: Table, column: int) -> TimeColumn:
    for date, clock in ((column, column + 1), (column - 1, column)):
        cells = _cells(table, clock)
        if date >= 0 and 2 * sum(bool(re.match(r"\d\d?:\d\d", cell)) for cell in cells) > len(cells):
            return date, clock
    return column


def own_times(table: Table, places: dict[str, int]) -> dict[TimeColumn, list[str]]:
    """The signals by the nearest column of times to their left, as where each tag has times of its own."""

    def is_clock(column: int) -> bool:
        """Not the date of the last wash, nor "Time since overhaul"."""
        title, following = plain(table.columns[column]), table.columns[column + 1]
        repeated = bool(_TIME.fullmatch(title)) and sum(plain(other) == title for other in table.columns) > 1
        own = (named := _OWN_TIME.fullmatch(title)) and tags.may_be(
            following, tags.spelt([named[1] or named[2]])
        )
        return column not in places.values() and (repeated or bool(own) or _holds_dates(table, column))

    clocks, found = list(filter(is_clock, range(max(places.values())))), dict[int, list[str]]()
    for key, column in places.items() if clocks and clocks[0] < min(places.values()) else ():
        found.setdefault(max(i for i in clocks if i < column), []).append(key)
    return {_with_time_of_day(table, clock): keys for clock, keys in found.items()}


def _holds_dates(table: Table, column: int) -> bool:
    cells = _cells(table, column)
    return 2 * len({cell for cell in cells if _DATE.search(cell)}) > len(cells)


def _holds_units(table: Table, column: int) -> bool:
    """A single letter is as likely an area's or a grade's."""
    return any(len(cell) > 1 and is_unit(cell) for cell in sorted(set(_cells(table, column)))[:20])


def _titled(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [i for i, title in enumerate(table.columns) if pattern.fullmatch(plain(title))]


def _cells(table: Table, column: int) -> list[str]:
    return [cells[column].strip() for _, cells in table.head if 0 <= column < len(cells) and cells[column]]
