"""Reads the [[override]] tables of a station file, and checks each loop's signals."""

from typing import Annotated, Any

from station_model.fields import Table, one_of
from station_model.file.signals import SignalReader
from station_model.master import CONTROLS, MAX_OVERRIDES, Loop


class OverrideSpec(Table):
    controls: Annotated[str, one_of(*CONTROLS)]
    """What this loop holds: `"flow"`, `"discharge_pressure"` or `"suction_pressure"`."""
    setpoint: Any
    """A signal: the loop's setpoint."""
    measured: Any
    """A signal: what it measures."""
    active: Any
    """A flag: it has the station."""


def read_overrides(raw: Any, signals: SignalReader) -> tuple[Loop, ...]:
    problems = signals.problems
    if not isinstance(raw, list):
        problems.add(("override",), "start each with [[override]], in double brackets")
        return ()
    if len(raw) > MAX_OVERRIDES:
        problems.add(("override", MAX_OVERRIDES), f"a master has at most {MAX_OVERRIDES} overrides")
    loops = []
    for index, table in enumerate(raw[:MAX_OVERRIDES]):
        if spec := problems.validate(OverrideSpec, table, ("override", index)):
            loops.append(loop := Loop.override(index + 1, spec.controls))
            signals.override(table, loop, ("override", index))
            check_loop(loop, signals)
    return tuple(loops)


def check_loop(loop: Loop, reader: SignalReader) -> None:
    pair = [reader.signals[key] for key in (loop.setpoint, loop.measured) if key in reader.signals]
    wrong = [signal for signal in pair if (signal.kind == "pressure") == loop.on_flow]
    whose, table = ("override", "[[override]]") if loop.active else ("station", "[station]")
    for signal in wrong:
        reader.problems.add(
            reader.places[signal.key],
            f"{signal.unit!r} is not a unit of {loop.controls}, which this {whose} controls; "
            f'mend it, or set controls = "flow", "discharge_pressure" or "suction_pressure" under {table}',
        )
    if not wrong and len({signal.kind for signal in pair}) > 1:
        setpoint = reader.places[loop.setpoint][-1]
        message = f"must be an actual volume flow if {setpoint} is one, and otherwise a mass or standard flow"
        reader.problems.add(reader.places[loop.measured], message)
