"""A reading, and the result of comparing it with something.

Each comparison has a usual band, for ordinary wear and transmitter error, and a wider possible one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from station_model import Signal
from station_model.meters import FlowMeter
from station_model.sections import Section

BAR = 1e5
_UNMEASURED_NOISE = 0.002
TRAVEL = (-0.1, 1.1), (-0.5, 2.0)  # of a valve: usual, and possible
SHUT, WIDE_OPEN = 0.02, 0.5  # of a recycle valve's travel


class Value(NamedTuple):
    signal: Signal
    si: float
    noise: float = _UNMEASURED_NOISE  # the standard error of `si`, as a share of it


Values = Mapping[str, Value]


class Comparison(NamedTuple):
    unit: str | None
    what: str
    excess: float  # 0 inside the usual band, 1 at the edge of the possible
    text: str  # empty where an earlier comparison already says why this one cannot be made
    ratio: float = math.nan  # of a balance

    @property
    def subject(self) -> str:
        return f"{self.unit or 'station'} {self.what}"


def noise_in_ratio(*values: Value) -> float:
    """How far noise alone may move the ratio of these."""
    return 2 * math.hypot(*(value.noise for value in values))


def as_read(section: Section, values: Values) -> Section:
    """With the meter that its flow's unit makes of it: a search for mistakes tries other units."""
    flow = values.get(section.key("flow"))
    if flow is None or flow.signal.kind == section.meter.kind:
        return section
    return replace(section, meter=FlowMeter(flow.signal.kind, section.flow_element))
