"""What the supervisor said that it saved, beside the truth."""

from typing import NamedTuple

from loadshare.study import Study

_HOUR = 3600.0


class Claim(NamedTuple):
    """For one period, in percent. The supervisor's figures are None where it claimed nothing."""

    start_s: float
    end_s: float
    true_percent: float
    percent: float | None
    low: float | None
    high: float | None

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.low is None or self.high is None else (self.low, self.high)

    @property
    def held(self) -> bool:
        return self.interval is not None and self.interval[0] <= self.true_percent <= self.interval[1]

    @property
    def close(self) -> bool:
        """It is within 0.1 points and a tenth of the truth."""
        return abs((self.percent or 0.0) - self.true_percent) <= 0.1 + 0.1 * abs(self.true_percent)

    @property
    def false(self) -> bool:
        """It claims a saving beyond doubt, where energy was lost."""
        return (self.low or 0.0) > 0 > self.true_percent


def claims_of(study: Study) -> tuple[Claim, ...]:
    """For the whole run, and then for each whole hour of a longer one."""
    end = float(study.trace.time[-1])
    hours = [(k * _HOUR, (k + 1) * _HOUR) for k in range(int(end / _HOUR + 1e-6))]
    claims = []
    for period in dict.fromkeys([(0.0, end), *hours]):
        saving = study.reported(*period).saving
        said = (saving.percent.value, saving.percent.low, saving.percent.high) if saving else (None,) * 3
        claims.append(Claim(*period, study.saved_percent(*period), *said))
    return tuple(claims)
