"""A signal bound to a server's variable, or to a part of one: converting its values both ways."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from asyncua import ua

from station_model import Signal
from supervisor.link.nodes import Identity, Variable
from supervisor.link.session import attribute
from supervisor.link.slow import NOT_READ
from supervisor.link.status import quality_of
from supervisor.link.structures import Layout, Path, pick
from supervisor.messages import Quality

_Type = ua.VariantType
INTEGERS: dict[ua.VariantType, np.iinfo] = {
    _Type.SByte: np.iinfo(np.int8),
    _Type.Byte: np.iinfo(np.uint8),
    _Type.Int16: np.iinfo(np.int16),
    _Type.UInt16: np.iinfo(np.uint16),
    _Type.Int32: np.iinfo(np.int32),
    _Type.UInt32: np.iinfo(np.uint32),
    _Type.Int64: np.iinfo(np.int64),
    _Type.UInt64: np.iinfo(np.uint64),
}
_GOOD = ua.StatusCode()


class Sample(NamedTuple):
    si: float  # NaN if it is bad
    quality: Quality
    status: ua.StatusCode
    stamp: datetime | None
    word: float | None = None  # the raw value of a flag that is neither plainly on nor off


@dataclass(frozen=True)
class Tag:
    signal: Signal
    variable: Variable
    path: Path = ()  # to the part of the variable that holds the signal
    rest: float = 0.0  # below this (SI), a transmitter is rightly at its low limit
    identity: Identity | None = None  # None where the server does not name the node
    ours: frozenset[Path] = frozenset()  # the parts of the variable that are written along with this one
    whole_only: bool = False  # it is written, and in an array for which the server takes no index range

    @cached_property
    def type(self) -> ua.VariantType | None:
        """Of the part that holds the signal; None if nothing tells."""
        kind = self.variable.layout or self.variable.type
        for step in self.path:
            if isinstance(step, str):
                members = kind.members if isinstance(kind, Layout) else ()
                kind = next((member.type for member in members if member.name == step), None)
            elif kind == _Type.ByteString:
                kind = _Type.Byte
        return _Type.ExtensionObject if isinstance(kind, Layout) else None if kind == _Type.Variant else kind

    @cached_property
    def server_range(self) -> tuple[float, float] | None:
        """In SI. A bias tag's that leaves out zero cannot be about its raw values, and does not count."""
        if self.variable.range is None:
            return None
        low, high = sorted(map(self.signal.to_si, self.variable.range))
        return None if self.signal.is_bias and not low <= 0 <= high else (low, high)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """What both the file's range and the server's allow, in SI."""
        stated = [(-math.inf, math.inf), *filter(None, (self.signal.range, self.server_range))]
        return max(low for low, _ in stated), min(high for _, high in stated)

    def decode(self, value: object, result: ua.DataValue) -> Sample:
        """`value` is that of `result`, unpacked."""
        raw, status = pick(value, self.path), result.StatusCode or _GOOD
        si, word = math.nan, None
        if isinstance(raw, datetime):
            si = raw.timestamp()
        elif isinstance(raw, int | float) and math.isfinite(raw):
            si, word = self._flag(raw) if self.signal.kind == "flag" else (self.signal.to_si(raw), None)
        quality = quality_of(status, self.signal, at_rest=si < self.rest)
        if quality is Quality.BAD:
            word = None
        if quality is Quality.BAD or math.isnan(si):
            return Sample(math.nan, Quality.BAD, status, result.SourceTimestamp, word)
        return Sample(float(si), quality, status, result.SourceTimestamp)

    def _flag(self, raw: float) -> tuple[float, float | None]:
        """NaN and the raw value, unless it is plainly on or off."""
        if self.signal.bit is None and abs(self.signal.scale) == 1:
            all_ones = 2 ** INTEGERS[self.type].bits - 1 if self.type in INTEGERS else -1
            raw = (
                1 if raw in (-1, all_ones) else raw
            )  # some controllers' TRUE, which must also invert as TRUE
        si = self.signal.to_si(raw)
        if self.signal.bit is not None or raw in (0, 1) or round(si, 9) in (0, 1):
            return round(si, 9) != 0, None
        return math.nan, raw

    def encode(self, si: float, low: float, high: float) -> ua.Variant:
        """The nearest value of the tag's own type that lies from `low` to `high` (SI), and in its range."""
        kind = self.type or _Type.Double
        low, high = max(low, self.bounds[0]), min(high, self.bounds[1])
        least, most = sorted((self.signal.from_si(low), self.signal.from_si(high)))
        raw = self.signal.from_si(si)
        if kind in INTEGERS:
            least = max(math.ceil(least - 1e-9), INTEGERS[kind].min)
            most = min(math.floor(most + 1e-9), INTEGERS[kind].max)
            return ua.Variant(min(max(round(raw), least), most), kind)
        # Converting units can itself leave a limit a last digit too large.
        margin = 1e-12 * (most - least)
        raw = min(max(raw, least + margin), most - margin) + 0.0
        if kind == _Type.Float:
            single = np.float32(raw)
            if not least + margin <= float(single) <= most - margin:
                single = np.nextafter(single, np.float32((least + most) / 2))
            raw = float(single)
        return ua.Variant(raw, kind)

    def count_range(self) -> tuple[int, int]:
        """The whole numbers that a heartbeat may take. Zero is left for 'never written'."""
        kind = self.type
        if kind == _Type.Boolean:
            return 0, 1
        most = min(INTEGERS[kind].max, 2**31 - 1) if kind in INTEGERS else 2**24
        low, high = sorted(map(self.signal.from_si, self.bounds))
        low, high = math.ceil(max(low, 1)), math.floor(min(high, most))
        return (low, high) if high > low else (0, 1)

    def encode_count(self, count: int) -> ua.Variant:
        kind = self.type or _Type.Int32
        return ua.Variant(
            bool(count) if kind == _Type.Boolean else count if kind in INTEGERS else float(count), kind
        )


class Batch:
    """Reads a set of tags, each variable once and whole: not every server takes an index range.

    `displays` are the display tags that can be written, and `display_problems` say why others cannot.
    """

    def __init__(
        self,
        tags: Mapping[str, Tag],
        displays: Mapping[str, Tag] | None = None,
        display_problems: Mapping[str, str] | None = None,
    ) -> None:
        self.tags, self.displays, self.display_problems = tags, displays or {}, display_problems or {}
        self.slow = [key for key, tag in tags.items() if tag.variable.slow]
        variables = {tag.variable.node: tag.variable for tag in tags.values() if not tag.variable.slow}
        self._variables = list(variables.values())
        places = {node: place for place, node in enumerate(variables)}
        self._places = [places.get(tag.variable.node, -1) for tag in tags.values()]
        self.request = [attribute(node) for node in variables]

    def decode(self, results: Sequence[ua.DataValue]) -> dict[str, Sample]:
        values = [
            variable.unpack(result.Value.Value if result.Value else None)
            for variable, result in zip(self._variables, results, strict=True)
        ]
        values, results = [*values, None], [*results, NOT_READ]
        return {
            key: tag.decode(values[place], results[place])
            for (key, tag), place in zip(self.tags.items(), self._places, strict=True)
        }
