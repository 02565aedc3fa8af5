"""Time stamps in any usual spelling. Whatever is no time becomes NaT.

A long history has few distinct dates and few distinct times of day, so each is parsed only once.
dateutil is not used: it knows only English months, drops CET, and reads GMT+03:00 as three hours west.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from station_model.errors import InputError
from station_model.tables.source import TableOptions

# English, German, French, Spanish, Portuguese, Italian, Dutch and Norwegian, by how each name starts.
_MONTHS = [
    re.compile(starts)
    for starts in (
        *("jan|jän|ene|gen", "f[eé][bv]", "m[aä]r|mrz|mrt|maa", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu"),
        *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eé][czs]|dic"),
    )
]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8}
_ZONES |= {"pdt": -7, "brt": -3, "akst": -9, "akdt": -8, "msk": 3, "wat": 1, "sast": 2, "sgt": 8, "hkt": 8}
_ZONES |= {"awst": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
# Java and C put the year after the time of day: Wed Mar 13 10:00:00 CET 2024.
_YEAR_LAST = r"^(\D+ \d\d?|\D*\d\d? \D+) (\d\d?:\d\d\S*(?: [A-Za-z+-]\S*)*) (\d{4})\b"
_PARTS = (
    r"^(?P<date>.*?)"
    r"(?:(?:[ ,_tT-]+|:)(?P<clock>\d\d?[:h]\d\d.*)|[ tT](?P<packed>\d\d?\.\d\d(?:\.\d\d)?|\d{6}.*))?$"
)
_CLOCK = re.compile(
    r"(\d\d?)[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.? ?m\.?)?\s*"
    r"([a-z]{1,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?:\s*[\[(].*|\s+[a-z]+)?"
)
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0}
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_DAYS = 25569  # from a spreadsheet's day zero to 1970


def _days(text: str, order: str) -> float:
    """Days since 1970. `order` counts only where the spelling leaves it open."""
    text = text.lower()
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        text = "-".join(packed.groups())
    fields = re.findall(r"\d+", text)
    # The last name is the month's: the weekday comes first, and the French and Spanish Tuesday is "mar".
    words = re.findall(r"[^\W\d]{3,}", text)
    months = [i for word in words for i, month in enumerate(_MONTHS, 1) if month.match(word)]
    if months and len(fields) == 2:
        fields.insert(1, str(months[-1]))
        order = "ymd" if order == "ymd" else "dmy"
    if len(fields) != 3 or max(map(len, fields)) > 4:
        return np.nan
    order = "ymd" if len(fields[0]) == 4 else order.replace("ymd", "dmy") if len(fields[2]) == 4 else order
    year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
    year += 2000 if year < 70 else 1900 if year < 100 else 0
    try:
        return (datetime.date(year, month, day) - _EPOCH).days
    except ValueError:
        return np.nan


def _clock(text: str) -> tuple[float, bool]:
    """Seconds from midnight, UTC's where a zone is given; and whether one is."""
    if not text:
        return 0.0, False
    if not (found := _CLOCK.fullmatch(text.lower())):
        return np.nan, False
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups()
    if int(hour) > 24 or int(minute) > 59:
        return np.nan, False
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    offset = 60 * _ZONES.get(zone, 0)
    if sign:
        offset = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    seconds = 60 * (60 * hours + int(minute) - offset) + float((second or "0").replace(",", "."))
    return seconds, bool(sign) or zone in _ZONES


def _split(cells: pa.Array) -> tuple[pa.DictionaryArray, pa.DictionaryArray]:
    cells = pc.replace_substring_regex(cells, "[\\s\u00a0\u202f]+", " ")
    parts = pc.extract_regex(pc.replace_substring_regex(cells, _YEAR_LAST, r"\1 \3 \2"), _PARTS)
    clock = pc.binary_join_element_wise(parts.field("clock"), parts.field("packed"), "")
    return parts.field("date").dictionary_encode(), clock.dictionary_encode()


def _open_dates(cells: pa.Array) -> list[str]:
    """The distinct dates, in order, whose spelling does not say which field is which."""
    dates = _split(cells)[0].dictionary.to_pylist()
    return [date for date in dates if re.fullmatch(r"(\D+ )?\d\d?\W+\d\d?\W+\d\d(\d\d)?\.?", date)]


def _stamps(seconds: np.ndarray) -> np.ndarray:
    good = np.abs(seconds) < 1e11
    stamps = np.round(np.where(good, seconds, 0) * 1e3).astype("datetime64[ms]")
    return np.where(good, stamps, np.datetime64("NaT"))


class TimeReader:
    """`again` gives the whole column afresh, to look ahead for a date that settles day and month."""

    def __init__(
        self, name: str, options: TableOptions, unit: str | None, again: Callable[[], Iterator[pa.Array]]
    ) -> None:
        self._name, self._options, self._again = name, options, again
        self._order: str | None = options.date_order
        self._count = (_SECONDS[unit.lower()], 0.0) if unit and unit.lower() in _SECONDS else None
        self.zoned = False

    def read(self, cells: pa.Array, rows: np.ndarray, numbers: Callable[[], np.ndarray]) -> np.ndarray:
        """datetime64[ms]: UTC where the file gives a zone, and otherwise as written."""
        if pa.types.is_string(cells.type):
            cells = pc.utf8_trim(cells, " \t\u00a0'\"=")
            sample = cells[:: len(cells) // 50 + 1].to_pylist()
            numeric = sum(bool(re.fullmatch(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?", cell)) for cell in sample)
            if numeric <= len(sample) / 2:
                return self._from_text(cells, rows)
        elif pa.types.is_timestamp(cells.type):
            self.zoned = cells.type.tz is not None
            return cells.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
        return self._from_numbers(numbers(), rows)

    def _from_text(self, cells: pa.Array, rows: np.ndarray) -> np.ndarray:
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):  # ISO 8601 throughout
                stamps = cells.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
                self.zoned |= zone is not None
                return stamps.astype("datetime64[ms]")
        if self._order is None and (dates := _open_dates(cells)):
            first = pc.index(pc.starts_with(cells, dates[0]), True).as_py()
            self._order = self._settle(dates, int(rows[first]))
        dates, clocks = _split(cells)
        days = np.array([_days(date, self._order or "dmy") for date in dates.dictionary.to_pylist()], float)
        seconds, zoned = np.array([_clock(clock) for clock in clocks.dictionary.to_pylist()], float).T
        self.zoned |= bool(zoned.any())
        return _stamps(86400 * days[dates.indices.to_numpy()] + seconds[clocks.indices.to_numpy()])

    def _settle(self, first: list[str], row: int) -> str:
        dates: dict[str, None] = {}
        for more in chain([first], map(_open_dates, self._again())):
            dates |= dict.fromkeys(more)
            if len(orders := _possible_orders(dates)) == 1:
                return orders[0]
        if "dmy" in orders and ("." in first[0] or all(_days(d, "dmy") == _days(d, "mdy") for d in dates)):
            return "dmy"  # nobody writes the month first with dots
        day_first, month_first = (self._options.setting("date_order", order) for order in ("dmy", "mdy"))
        raise InputError(
            f"{self._name}, row {row}: the date {first[0]!r} is ambiguous, as no date in the file shows "
            f"whether the day or the month comes first. Say which with {day_first} or {month_first}."
        )

    def _from_numbers(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        known = values[np.isfinite(values)]
        if not len(known):
            return _stamps(values)
        if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])[0-3]\d(\d{4}|\d{6})?", digits := f"{known[0]:.15g}"):
            texts = [f"{value:.0f}".ljust(14, "0") for value in values] if len(digits) > 8 else []
            texts = [f"{text[:8]} {text[8:]}" for text in texts] or [f"{value:.0f}" for value in values]
            return self._from_text(pa.array(texts), rows)
        if self._count is None:
            step = np.median(np.abs(np.diff(known))) if len(known) > 1 else 0.0
            if 25_000 < known[0] < 75_000 and step <= 1:  # a spreadsheet's days, from 1968 to 2105
                self._count = (86400.0, -_EXCEL_DAYS * 86400.0)
            else:  # seconds from the start, or since 1970 in seconds or any thousandth of them
                self._count = (next((k for k in (1, 1e-3, 1e-6) if abs(known[0]) * k < 1e11), 1e-9), 0.0)
        scale, offset = self._count
        self.zoned |= bool(offset == 0 and known[0] * scale > 1e8)
        seconds = values * scale + offset
        return _stamps(np.round(seconds) if offset else seconds)  # days are seldom written to the millisecond


def _possible_orders(dates: Iterable[str]) -> list[str]:
    fields = [re.findall(r"\d+", date) for date in dates]
    # With two digits each, the year is the end that changes less often.
    first, last = (sum(a[i] != b[i] for a, b in pairwise(fields)) for i in (0, 2))
    if all(len(field[2]) == 2 for field in fields) and last > first + 1:
        return ["ymd"]
    valid = {order: sum(np.isfinite(_days(date, order)) for date in dates) for order in ("dmy", "mdy")}
    return [order for order, count in valid.items() if count == max(valid.values())]
