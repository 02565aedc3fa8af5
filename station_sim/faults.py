"""What can go wrong with the simulated plant."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from station_model import Station
from station_model.errors import InputError


class Kind(NamedTuple):
    target: str  # "signal", "unit", "station", or "units": one unit, or all if none is named
    size: float  # the default
    effect: str


FAULT_KINDS = {
    "bad": Kind("signal", 0, "The status is Bad and the value is held."),
    "uncertain": Kind("signal", 0, "The status is Uncertain."),
    "nan": Kind("signal", 0, "The value is not a number; the status stays good."),
    "out_of_range": Kind("signal", 100, "The value is `size` times the last good one."),
    "stale": Kind("signal", 0, "The value and its timestamp are held."),
    "frozen": Kind("signal", 0, "The value is held; the timestamp goes on."),
    "spike": Kind("signal", 0.3, "One sample is off by `size`; with a duration, one in every 20."),
    "zero": Kind("signal", 0, "The value is zero."),
    "offset": Kind("signal", 0.02, "The value is off by `size`, as after a recalibration."),
    "drift": Kind("signal", 0.03, "The value drifts until it is off by `size`, which takes an hour."),
    "enable_withdrawn": Kind("station", 0, "The operator switches the optimizer off, and on at the end."),
    "trip": Kind("unit", 0, "The driver trips and the recycle valve opens. It restarts at the end."),
    "start": Kind("unit", 0, "A stopped unit runs up on recycle and takes load. It stops at the end."),
    "manual": Kind("unit", 0, "The unit holds its setpoint and leaves the master."),
    "override": Kind("station", 0.01, "A limit controller takes over and lowers the setpoints by `size`."),
    "recycle_open": Kind("unit", 0.25, "The recycle valve opens to at least `size`."),
    "ignores_bias": Kind("unit", 0, "The unit no longer follows the bias."),
    "never_settles": Kind("station", 0.004, "The discharge pipeline's pressure swings by `size`."),
    "rival": Kind("station", 0, "Another loop moves the units towards equal distance to surge."),
    "clock_jump": Kind("station", 3600, "The plant clock jumps by `size`, which may be negative."),
    "clock_stop": Kind("station", 0, "The plant clock stands still."),
    "clock_backwards": Kind("station", 0, "The plant clock runs backwards."),
    "fouling": Kind("units", 0.03, "Efficiency drops by `size`; head and capacity by half of that."),
    "wash": Kind("units", 1, "The share `size` of the fouling is removed."),
}


@dataclass(frozen=True)
class Fault:
    """One of FAULT_KINDS from `at` for `duration` plant seconds (None: for good). `signal` is a key."""

    kind: str
    at: float = 0.0
    duration: float | None = None
    unit: str | None = None
    signal: str | None = None
    size: float | None = None

    @property
    def end(self) -> float:
        return math.inf if self.duration is None else self.at + self.duration

    @property
    def amount(self) -> float:
        return FAULT_KINDS[self.kind].size if self.size is None else self.size

    def check(self, station: Station) -> None:
        if self.kind not in FAULT_KINDS:
            raise InputError(f"{self.kind!r} is not a kind of fault; use one of {', '.join(FAULT_KINDS)}")
        target, names = FAULT_KINDS[self.kind].target, [unit.name for unit in station.compressors]
        if target == "signal" and self.signal not in station.signals:
            raise InputError(f"{self.kind} needs signal, one of {', '.join(station.signals)}")
        if (target == "unit" or (target == "units" and self.unit)) and self.unit not in names:
            raise InputError(f"{self.kind} needs unit, one of {', '.join(names)}")
        if (self.signal and target != "signal") or (self.unit and target in ("signal", "station")):
            raise InputError(f"{self.kind} acts on the {target}; remove the other target")
        if not (0 <= self.at < math.inf and self.end > self.at and math.isfinite(self.amount)):
            raise InputError(
                f"{self.kind} needs a time of zero or more, a duration above zero and a finite size"
            )
        if target != "signal" and self.kind != "clock_jump" and not 0 <= self.amount <= 1:
            raise InputError(f'the size of {self.kind} must be between 0 and 100 %, such as "3 %"')
