"""Times that each read well, but that together show how the export spoilt them."""

from collections.abc import Iterator

import numpy as np

from station_model import InputError

_MANY = 0.1  # of the rows: far more than the hour that autumn repeats
_REMEDY = "Export it again with times such as 2025-03-13 14:30"


def check(name: str, stamps: np.ndarray) -> Iterator[str]:
    """Yields warnings, and raises InputError where there is no doubt. `stamps` are in the file's order."""
    if len(stamps) > 1:
        days = stamps.astype("datetime64[D]")
        yield from _twelve_hour_clock(name, stamps, days)
        yield from _swapped_dates(name, days[np.append(True, days[1:] != days[:-1])])


def _twelve_hour_clock(name: str, stamps: np.ndarray, days: np.ndarray) -> Iterator[str]:
    hours = np.flatnonzero(np.bincount((stamps - days) // np.timedelta64(1, "h")))
    if len(hours) > 12:
        return
    repeats = np.mean(np.diff(np.sort(stamps)) == np.timedelta64(0)) > _MANY
    # Each day runs through its hours twice. Some clocks count them from 0, and a zone's offset moves them.
    steps, count = np.diff(stamps).astype(int), len(np.unique(days))
    twice = len(hours) == 12 and max(count / 2, 2) <= min((steps > 0).sum(), (steps < 0).sum()) <= count
    from_one = hours[0] >= 1 and hours[-1] == 12 and days.max() > days.min()
    if twice or (from_one and (repeats or len(hours) == 12)):
        raise InputError(f"{name} has its times on a 12-hour clock, with no AM or PM. {_REMEDY}.")
    if repeats:
        yield (
            "Many rows repeat a time, and only the first of each was used. The times may lack their "
            f"seconds, or be on a 12-hour clock with no AM or PM. {_REMEDY}:05."
        )


def _swapped_dates(name: str, days: np.ndarray) -> Iterator[str]:
    """A spreadsheet that expects the month first swaps day and month wherever it can: up to the 12th."""
    years, months = days.astype("datetime64[Y]"), days.astype("datetime64[M]")
    month, day = (months - years).astype(int), (days - months).astype(int)  # from 0
    swapped = np.where(day < 12, (years + day.astype("m8[M]")).astype(days.dtype) + month, days)

    def jumps(dates: np.ndarray) -> np.ndarray:
        """In the file's order, and in order of time."""
        return np.array([(np.abs(np.diff(own).astype(int)) > 1).sum() for own in (dates, np.sort(dates))])

    if (2 * jumps(swapped) < jumps(days)).any():
        first = np.argmax(swapped != days)
        message = (
            f"day and month seem swapped in the dates up to the 12th: {days[first]} would fit as "
            f"{swapped[first]}. Excel does that to dates of another country. {_REMEDY}."
        )
        if (day >= 12).any():
            raise InputError(f"{name}: {message}")
        yield f"The {message}"  # or the history has one day of each month
