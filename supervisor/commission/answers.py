"""How the units answered a step of one bias: which of them, with what sign and size, and how late."""

import math
from collections.abc import Sequence

import numpy as np

from station_model import Station
from supervisor.commission.findings import Finding, Level
from supervisor.messages import Reading

_AVERAGE = 15.0  # process seconds
_LEAST, _USUAL, _MOST = 0.25, (0.5, 1.5), 2.5  # of the step; play in a governor takes some of it
_SURE = 4.0  # standard errors


def shared_values(station: Station, units: Sequence[int], reading: Reading) -> np.ndarray:
    """Of these units, with what they have in common taken out, so that a bias shows as itself."""
    values = reading.values
    shared = np.array([min(values.get(key, math.nan) for key in station.shared_sources(i)) for i in units])
    if station.sharing.trims:
        return (shared - shared.mean()) * len(units) / (len(units) - 1)
    offsets, slopes = np.array([station.master_line(i) for i in units]).T
    return shared - offsets - slopes * values[station.master_key]


class Trace:
    """The readings from before a step until after it."""

    def __init__(self, station: Station, units: Sequence[int]) -> None:
        self._station, self._units = station, units
        self._rows: list[tuple[float, ...]] = []  # the time, the bias and each unit's shared value

    def add(self, reading: Reading, bias: float) -> None:
        self._rows.append((reading.time, bias, *shared_values(self._station, self._units, reading)))

    @property
    def step(self) -> float:
        return self._rows[-1][1]

    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All the rows, those before the step, and the latest."""
        rows = np.array(self._rows)
        latest = rows[:, 0] >= min(rows[-1, 0] - _AVERAGE, rows[max(len(rows) - 4, 0), 0])
        return rows, rows[rows[:, 1] == 0], rows[latest]

    def answers(self) -> dict[int, float]:
        """How far each unit has moved, as a share of the step."""
        _, before, latest = self._parts()
        return dict(zip(self._units, (latest.mean(0) - before.mean(0))[2:] / self.step, strict=True))

    def largest_share(self) -> float:
        return max(map(abs, self.answers().values()))

    def doubt(self, unit: int) -> float:
        """How much of an answer noise alone could be."""
        _, before, latest = self._parts()
        noise = before[:, 2 + self._units.index(unit)].std()
        return _SURE * noise * math.sqrt(1 / len(before) + 1 / len(latest)) / abs(self.step)

    def lag(self, unit: int) -> float:
        """By the area between the bias and the answer, which averages the noise."""
        rows, before, _ = self._parts()
        column = 2 + self._units.index(unit)
        answer = (rows[:, column] - before[:, column].mean()) / (self.answers()[unit] * self.step)
        return max(float((rows[:-1, 1] / self.step - answer[1:]) @ np.diff(rows[:, 0])), 0.0)


def judge(station: Station, units: Sequence[int], unit: int, trace: Trace) -> Finding:
    names, answers = [each.name for each in station.compressors], trace.answers()
    label, size = station.bias_unit
    asked, own = f"a step of {trace.step / size:+.3g} {label}", answers[unit]
    # Under a sharing loop, two units move alike in opposite ways.
    either = station.sharing.trims and len(units) == 2
    most = unit if either else max(units, key=lambda i: abs(answers[i]))
    if abs(answers[most]) < max(_LEAST, trace.doubt(most)):
        noisy = trace.doubt(most) > _USUAL[0]
        remedy = (
            "try a larger --step" if noisy else "check the gate, and that the unit is clear of its limits"
        )
        return Finding("problem", names[unit], f"no unit answered {asked}; {remedy}")
    if most != unit:
        return Finding(
            "problem", names[unit], f"{names[most]} answered {asked} in its place: the tags are crossed"
        )
    if own < 0:
        cause = "the sign is wrong" + ", or the two bias tags are crossed" * either
        return Finding("problem", names[unit], f"it answered {asked} the other way: {cause}")
    text = f"it answered {asked} with {own * trace.step / size:+.3g}, about {trace.lag(unit):.0f} s behind"
    if _USUAL[0] <= own <= _USUAL[1]:
        return Finding("ok", names[unit], text)
    level: Level = "problem" if own > _MOST else "warning"
    return Finding(level, names[unit], f"{text}; check the bias's unit and scaling")
