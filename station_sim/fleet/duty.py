"""What a drawn station is asked to do: its pipelines, its demands, and the trips on the way."""

from typing import Any, NamedTuple

from station_sim.fleet.dice import Dice, amount, percent
from station_sim.fleet.machines import Design
from station_sim.fleet.traits import Traits

MINUTES = 120
_PRESSURE_PER_LOAD = 0.1  # about what a pipeline's pressure has risen by, half an hour after its flow did
_RELIEF = 3  # minutes from a trip until the dispatcher asks for less


class Step(NamedTuple):
    minute: int
    load: float = 1.0  # the flow, against the rated one
    pressure: float = 1.0  # the same for a pressure's setpoint


def draw_headers(traits: Traits, design: Design, dice: Dice) -> dict[str, Any]:
    """Without the linepack, so that a steady state is where the pipeline ends up."""
    headers = {
        "suction": amount(design.suction / 1e5, "bar"),
        "discharge": amount(design.discharge / 1e5, "bar"),
        "flow": amount(3.6 * design.flow, "t/h"),
        "ambient": amount(round(dice.between(0, 30)), "degC"),
        "ambient_drift": amount(round(dice.between(0, 8)), "K"),
        "temperature_drift": amount(round(dice.between(0, 2), 1), "K"),
        "drift": percent(dice.between(0.001, 0.012)),
        "drift_period": amount(round(dice.between(60, 240)), "min"),
    }
    if traits.linepack_h and traits.controls == "flow":
        headers["downstream"] = amount(design.discharge / 1e5 * dice.between(0.85, 0.92), "bar")
    return headers


def draw_steps(traits: Traits, dice: Dice) -> list[Step]:
    """The rated point, then one to three changes."""
    count, steps = 1 + dice.index(3), [Step(0)]
    setpoint = 0.003 if traits.linepack_h else 0.01  # a small one moves much gas in or out of a pipeline
    for k in range(1, count + 1):
        minute = round(MINUTES * k / (count + 1) + dice.around(7))
        away = -1 if steps[-1].load > 1 or (k == 1 and dice.chance(0.5)) else 1
        load = 1 + away * traits.demand_step * dice.between(0.5, 1)
        steps.append(Step(minute, load, 1 + dice.around(setpoint)))
    return steps


def demands(traits: Traits, design: Design, steps: list[Step]) -> list[dict[str, Any]]:
    """On pressure control it is the pipeline's consumers that change the flow."""

    def value(step: Step) -> dict[str, Any]:
        if traits.controls == "flow":
            return {"value": amount(3.6 * design.flow * step.load, "t/h")}
        rated = design.discharge if traits.controls == "discharge_pressure" else design.suction
        return {"value": amount(rated * step.pressure / 1e5, "bar"), "offtake": round(step.load, 3)}

    return [{"at": amount(step.minute, "min")} | value(step) for step in steps]


def draw_overrides(traits: Traits, design: Design, steps: list[Step], dice: Dice) -> list[dict[str, Any]]:
    """Its setpoint lies between what the lightest and the heaviest demand would bring."""
    if traits.override is None:
        return []
    loads = [step.load for step in steps]
    load = min(loads) + (max(loads) - min(loads)) * dice.between(0.5, 0.9)
    if traits.override == "flow":
        setpoint = amount(3.6 * design.flow * load, "t/h")
    else:
        setpoint = amount(design.discharge / 1e5 * (1 + _PRESSURE_PER_LOAD * (load - 1)), "bar")
    return [{"controls": traits.override, "truth": {"setpoint": setpoint}}]


def draw_trips(traits: Traits, steps: list[Step], dice: Dice) -> tuple[list[dict[str, Any]], list[Step]]:
    """The faults, and the steps with the dispatcher's answer to them."""
    if traits.event == "none":
        return [], steps
    at, out = round(dice.between(20, 65)), round(dice.between(15, 35))
    tripped = [dice.index(traits.units)] if traits.event == "trip" else range(traits.units)
    times = {"at": amount(at, "min"), "duration": amount(out, "min")}
    faults = [{"kind": "trip", "unit": f"K{i + 1}"} | times for i in tripped]
    if traits.event == "trip" and traits.layout == "parallel" and dice.chance(0.6):
        first, last = at + _RELIEF, at + out + 2 * _RELIEF
        share = (traits.units - 1) / traits.units
        minutes = sorted({first, last, *(step.minute for step in steps)})
        held = [max(step for step in steps if step.minute <= minute) for minute in minutes]
        steps = [
            Step(minute, step.load * (share if first <= minute < last else 1), step.pressure)
            for minute, step in zip(minutes, held, strict=True)
        ]
    return faults, steps
