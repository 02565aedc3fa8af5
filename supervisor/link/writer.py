"""Turns the core's output into writes: biases or setpoints first, and a heartbeat only if they were taken."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asyncua import ua

from station_model import Station
from supervisor.link.arrays import TagWriter
from supervisor.link.errors import LinkError
from supervisor.link.heartbeat import Heartbeat
from supervisor.link.session import Session
from supervisor.link.tags import Tag
from supervisor.messages import Notice, Output, Reading

_MOST_REPEATS = 4
_OVERSPEED = 1.1  # of top speed: a master that asks for more is misread
_ROUNDING = 1e-6  # of a Float, at the very end of a range


@dataclass(frozen=True, slots=True)
class Write:
    """One request to the server, and what came of it."""

    biases: tuple[float, ...] | None  # None for a heartbeat
    reason: str
    outcome: str  # ok, refused (in whole or in part) or unknown
    detail: str = ""


class Writer:
    def __init__(self, station: Station, heartbeat: Heartbeat, retry_after: float) -> None:
        self._station = station
        self._heartbeat = heartbeat
        self._retry_after = retry_after
        self._keys = [station.bias_key(i) for i in range(len(station.compressors))]
        self._absolute = any(key.endswith(".speed_setpoint") for key in self._keys)
        self._in_force: tuple[float, ...] | None = None  # biases written since the heartbeat last lapsed
        self._repeats = 0  # polls since the biases were last written
        self._failure: tuple[Notice, float] | None = None

    def use(self, session: Session, tags: Mapping[str, Tag]) -> None:
        """From now on, write through this session and no other."""
        self._tags, self._writer = tags, TagWriter(session, tags)
        self.forget()

    def forget(self) -> None:
        """The tags may no longer hold what the plant applies, so write them before the next heartbeat."""
        self._in_force = None

    def notice(self, now: float) -> Notice | None:
        """The last write's failure. It lapses while nothing is written, so that the core tries again."""
        if self._failure and now - self._failure[1] > self._retry_after:
            self._failure = None
        return self._failure[0] if self._failure else None

    async def send(self, reading: Reading, output: Output) -> list[Write]:
        writes: list[Write] = []
        values: dict[str, ua.Variant] = {}
        biases, reason = self._biases(reading, output)
        if biases is not None:
            if not (values := self._encode(biases, reading)):
                self.forget()
                return writes
            # A round trip can be spared; but not for long, since a gate may forget what its tags show.
            if self._in_force is not None and self._repeats < _MOST_REPEATS and self._hold(values, reading):
                self._repeats += 1
            else:
                writes.append(Write(biases, reason, *await self._write(values)))
                self._repeats = 0
            self._in_force = biases
        if output.heartbeat and all(write.outcome == "ok" for write in writes):
            tag = self._tags["heartbeat"]
            # Biases in the same array go again: one written whole could take older ones from a cache.
            beat = {key: v for key, v in values.items() if self._tags[key].variable.node == tag.variable.node}
            beat["heartbeat"] = tag.encode_count(self._heartbeat.next(time.monotonic()))
            writes.append(Write(None, "heartbeat", *await self._write(beat)))
        failed = next((write for write in writes if write.outcome != "ok"), None)
        if failed:
            self._failure = Notice(f"write_{failed.outcome}", failed.detail), time.monotonic()
        elif writes:
            self._failure = None
        if failed or not output.heartbeat or not output.status.enabled:
            self.forget()
        return writes

    def _hold(self, values: Mapping[str, ua.Variant], reading: Reading) -> bool:
        return all(reading.values[key] == self._tags[key].signal.to_si(v.Value) for key, v in values.items())

    def _biases(self, reading: Reading, output: Output) -> tuple[tuple[float, ...] | None, str]:
        if output.command:
            return output.command.biases, output.command.reason
        if not output.heartbeat:
            return None, ""
        if output.status.enabled and self._in_force is None:
            # A heartbeat must never bring back to life what an earlier run left in the tags.
            return output.status.biases, "resume from the biases that the plant applies"
        zeros = (0.0,) * len(self._keys)
        if self._absolute:
            in_force = self._in_force if output.status.enabled else None
            return in_force or zeros, "follow the master speed"
        shut = reading.values["enable"] == 0 and "enable" not in reading.quality
        if shut and not self._hold(self._encode(zeros, reading), reading):
            # With the heartbeat alive, the enable alone opens the gate. A scaled tag's raw 0 is a bias too.
            return zeros, "clear the bias tags before the gate can open"
        return None, ""

    def _encode(self, biases: Sequence[float], reading: Reading) -> dict[str, ua.Variant]:
        """Empty where no safe value exists. Then the heartbeat stops too, and the gate falls back."""
        output = self._station.master_key
        master = math.nan if output in reading.quality else reading.values.get(output, math.nan)
        values = {}
        for i, (unit, key, bias) in enumerate(
            zip(self._station.compressors, self._keys, biases, strict=True)
        ):
            tag, base, low, high = self._tags[key], 0.0, -unit.max_bias, unit.max_bias
            if not tag.signal.is_bias:
                offset, slope = self._station.master_line(i)
                base = offset + slope * master
                if not 0 <= base <= _OVERSPEED * unit.speed_range[1]:
                    return {}
                if not tag.bounds[0] - _ROUNDING * base <= base <= tag.bounds[1] + _ROUNDING * base:
                    detail = f"{key}: the master's speed is outside the tag's range"
                    self._failure = Notice("write_refused", detail), time.monotonic()
                    return {}
                # No bias takes a setpoint out of the speed range, or further out than the master's own.
                low = max(base + low, min(base, unit.speed_range[0]))
                high = min(base + high, max(base, unit.speed_range[1]))
            if not math.isfinite(base + bias):
                return {}
            values[key] = tag.encode(base + bias, low, high)
        return values

    async def _write(self, values: Mapping[str, ua.Variant]) -> tuple[str, str]:
        """The outcome, and its detail."""
        try:
            failed = await self._writer.write(values)
        except LinkError as error:
            return "unknown", f"{', '.join(values)}: {error}"
        detail = ", ".join(f"{key}: {status}" for key, status in failed.items())
        # A gateway that timed out on its way to the PLC does not know either.
        unknown = any("Timeout" in status or status.startswith("Uncertain") for status in failed.values())
        return "unknown" if unknown else "refused" if failed else "ok", detail
