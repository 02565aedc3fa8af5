"""The station's signals as tags: type, range, and what may be written."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from asyncua import ua

from station_model import InputError, Signal, Station

_OPERATOR_S = ("enable", "demand")  # written by a person, and not by the supervisor
# The type of the analog tags, and that of the heartbeat.
TAG_TYPES = {
    "double": (ua.VariantType.Double, ua.VariantType.UInt32),
    "float": (ua.VariantType.Float, ua.VariantType.Int16),
    "integer": (ua.VariantType.Int32, ua.VariantType.Int16),
}
_LIMITS = {
    ua.VariantType.Int16: (-(2**15), 2**15 - 1),
    ua.VariantType.Int32: (-(2**31), 2**31 - 1),
    ua.VariantType.UInt32: (0, 2**32 - 1),
    ua.VariantType.UInt64: (0, 2**64 - 1),
}
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_LARGEST_SAVING = 1e8  # W
_LONGEST_ARRAY = 10_000
_CENTURY = 100 * 365.25 * 86400


def _writable(signal: Signal) -> bool:
    return signal.written or signal.name in _OPERATOR_S


@dataclass(frozen=True)
class Tag:
    signal: Signal
    node: ua.NodeId
    type: ua.VariantType
    range: tuple[float, float] | None  # in the signal's own unit; None unless the tag is analog

    @property
    def writable(self) -> bool:
        return _writable(self.signal)

    def variant(self, si: float) -> ua.Variant | None:
        """None where the tag's type cannot hold the value."""
        raw = float(self.signal.from_si(si))
        if self.type is ua.VariantType.Boolean:
            return None if math.isnan(si) else ua.Variant(bool(raw), self.type)
        if self.type in _LIMITS:
            low, high = _LIMITS[self.type]
            return ua.Variant(round(raw), self.type) if low <= raw <= high else None
        if self.type is ua.VariantType.Float and abs(raw) > _LARGEST_FLOAT:
            return None
        return ua.Variant(raw, self.type)

    def takes(self, raw: float) -> bool:
        if not self.range:
            return True
        low, high = self.range
        slack = 1e-7 * (high - low)  # a limit may come back from SI, or from a Float, a little too large
        return low - slack <= raw <= high + slack  # NaN fails too

    def to_si(self, raw: float) -> float:
        return float(raw if self.signal.kind == "count" else self.signal.to_si(raw))


@dataclass(frozen=True)
class Variable:
    """What one node holds: a tag, or several as the bits of a word and the elements of an array."""

    tags: tuple[Tag, ...]

    @property
    def node(self) -> ua.NodeId:
        return self.tags[0].node

    @property
    def type(self) -> ua.VariantType:
        return self.tags[0].type

    @property
    def writable(self) -> bool:
        return any(tag.writable for tag in self.tags)

    @cached_property
    def length(self) -> int | None:
        """None unless it is an array."""
        return max((tag.signal.index + 1 for tag in self.tags if tag.signal.index is not None), default=None)

    def variant(self, values: Mapping[str, float]) -> ua.Variant | None:
        """None where a value is missing, or the type cannot hold it."""
        elements = [ua.get_default_value(self.type)] * (self.length or 1)
        for tag in self.tags:
            if (own := tag.variant(values.get(tag.signal.key, math.nan))) is None:
                return None
            i = tag.signal.index or 0
            elements[i] = own.Value if tag.signal.bit is None else elements[i] + own.Value
        return ua.Variant(elements if self.length else elements[0], self.type)

    def written(self, item: ua.WriteValue) -> list[tuple[Tag, float]]:
        """The raw value that a write gives each tag. Raises the status code that refuses it."""
        codes = ua.StatusCodes
        if not self.writable or item.AttributeId != ua.AttributeIds.Value:
            raise ua.UaStatusCodeError(codes.BadNotWritable)
        if (item.IndexRange and not self.length) or not (item.Value.StatusCode or ua.StatusCode()).is_good():
            raise ua.UaStatusCodeError(codes.BadWriteNotSupported)
        value, indices = item.Value.Value, index_range(item.IndexRange, self.length or 1)
        if value is None or value.VariantType != self.type:
            raise ua.UaStatusCodeError(codes.BadTypeMismatch)
        given = value.Value if self.length else [value.Value]
        numbers = isinstance(given, list) and all(isinstance(raw, int | float) for raw in given)
        if not numbers or len(given) != len(indices):
            raise ua.UaStatusCodeError(codes.BadTypeMismatch)
        elements = dict(zip(indices, given, strict=True))
        places = [(tag, tag.signal.index or 0) for tag in self.tags if tag.writable]
        if not (written := [(tag, elements[i]) for tag, i in places if i in elements]):
            raise ua.UaStatusCodeError(codes.BadNotWritable)
        if not all(tag.takes(raw) for tag, raw in written):
            raise ua.UaStatusCodeError(codes.BadOutOfRange)
        return written


def index_range(text: str | None, length: int) -> range:
    """The elements that "2" or "1:3" names; with no text, all. Raises the status code that refuses it."""
    if not text:
        return range(length)
    match = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", text)
    if match is None or (match[2] and int(match[2]) <= int(match[1])):
        raise ua.UaStatusCodeError(ua.StatusCodes.BadIndexRangeInvalid)
    if int(match[1]) >= length:
        raise ua.UaStatusCodeError(ua.StatusCodes.BadIndexRangeNoData)
    return range(int(match[1]), min(int(match[2] or match[1]) + 1, length))


def make_variables(
    station: Station, nodes: Mapping[str, ua.NodeId], values: Mapping[str, float], tag_type: str
) -> list[Variable]:
    """One for each of `nodes`. `values` size the ranges that the station file leaves open."""
    signals = station.signals | station.displays
    groups: dict[ua.NodeId, dict[tuple[int | None, int | None], Signal]] = {}
    for key, node in nodes.items():
        signal, group = signals[key], groups.setdefault(node, {})
        first = group.setdefault((signal.index, signal.bit), signal)  # units may share a transmitter
        clash = first is not signal and (_writable(first) or _writable(signal))
        mixed = len({index is None for index, _ in group}) > 1 or (
            signal.index is None and len({bit is None for _, bit in group}) > 1
        )
        if clash or mixed or (signal.index or 0) >= _LONGEST_ARRAY:
            raise InputError(
                f"Signal {key} cannot be served at {signal.address}. Give each signal a node of its own."
            )
    variables = []
    for node, group in groups.items():
        kind = _type(list(group.values()), tag_type)
        tags = (Tag(signal, node, kind, _raw_range(signal, station, values)) for signal in group.values())
        variables.append(Variable(tuple(tags)))
    return variables


def _type(signals: Sequence[Signal], tag_type: str) -> ua.VariantType:
    analog, count = TAG_TYPES[tag_type]
    kinds = {signal.kind for signal in signals}
    bits = [signal.bit for signal in signals if signal.bit is not None]
    if kinds == {"flag"} and not bits:
        return ua.VariantType.Boolean
    if kinds <= {"flag", "count"}:
        return count if not bits else ua.VariantType.UInt32 if max(bits) < 32 else ua.VariantType.UInt64
    # A Float would lose a clock's seconds within a year, and a word's high bits.
    return ua.VariantType.Double if bits or "time" in kinds else analog


def _raw_range(signal: Signal, station: Station, values: Mapping[str, float]) -> tuple[float, float] | None:
    if signal.kind in ("flag", "count"):
        return None
    low, high = sorted(round(signal.from_si(x), 9) for x in _range(signal, station, values))
    return low, high


def _range(signal: Signal, station: Station, values: Mapping[str, float]) -> tuple[float, float]:
    units = station.compressors if signal.unit_index is None else [station.compressors[signal.unit_index]]
    if signal.name in ("speed_bias", "bias", "applied_bias", "advised_bias"):
        return -units[0].max_bias, units[0].max_bias
    if signal.range:
        return signal.range
    if signal.is_display:  # a saving
        most = 1.0 if signal.kind == "fraction" else _LARGEST_SAVING
        return -most, most
    if signal.kind in ("energy_price", "mass_price"):  # which may be negative
        most = signal.to_si(1e6)
        return -most, most
    if signal.kind == "speed":
        # A setpoint is the master's speed plus a bias, before the unit's own limits act on it.
        return 0.0, max(u.speed_range[1] + u.max_bias * (station.bias_kind == "speed") for u in units)
    if signal.name == "surge_distance":
        return -1.0, 5.0
    if signal.name == "turbine_speed":
        return 0.0, 1.5
    fixed = {"fraction": (0.0, 1.0), "temperature": (223.15, 573.15), "time": (0.0, _CENTURY)}
    if signal.kind in fixed:
        return fixed[signal.kind]
    alike = [values.get(other.key, 0.0) for other in station.signals.values() if other.kind == signal.kind]
    top = 3 * max((value for value in alike if math.isfinite(value)), default=0.0)
    return 0.0, signal.to_si(float(f"{signal.from_si(top):.2g}"))
