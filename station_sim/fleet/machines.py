"""A drawn station's compressors, and a rated point that suits them."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from station_sim.files import BUNDLED
from station_sim.fleet.dice import Dice, amount, percent
from station_sim.fleet.traits import Traits

# Only to size a station, for which a rough gas will do.
_ZRT, _EXPONENT = 0.9 * 462 * 288, 0.3 / 1.3
_CASINGS = {"": 1.0, "-second": 0.7, "-third": 0.485}  # the narrower ones of a family, by their flows
_STATED_FROM = 0.05  # a user who knows of a datasheet error this large says so


class Frame(NamedTuple):
    """A bundled map, and its lines at the least and the most load: in rpm, or degrees of its vanes."""

    name: str
    low: float = 3000
    high: float = 5200

    def at(self, share: float, along: float) -> tuple[float, float]:
        """Flow in m3/s and head in J/kg, this far up the speed range and from surge to choke."""
        lines = _lines(self.name)
        points = [[np.interp(along, np.linspace(0, 1, len(line)), x) for x in line.T] for line in lines]
        speeds, flows, heads, _ = np.transpose(points)
        speed = self.low + share * (self.high - self.low)
        return float(np.interp(speed, speeds, flows)) / 3600, 1000 * float(np.interp(speed, speeds, heads))


# Unlike machines have ranges over which they make about the same head.
_UNLIKE = [Frame("7", 3600), Frame("6", 3600), Frame("7-second", 3600), Frame("1", 4340, 6400)]
_FIXED_SPEED = "4320 rpm"
_BY_ACTUATOR = {
    "guide_vanes": Frame("7-vanes", 60, -15),
    "suction_throttle": Frame("7-line", 4320, 4320),
    "speed": Frame("7", 3300, 4700),  # beside either
}
_THROTTLED = 0.94  # of the suction pressure, behind the valve at the rated point


@cache
def _lines(name: str) -> np.ndarray:
    table = np.loadtxt(BUNDLED / f"maps/gaslib-{name}.csv", delimiter=",", skiprows=1)
    return table.reshape(len(set(table[:, 0])), -1, 4)


class Design(NamedTuple):
    """The rated point, and the `[[compressor]]` tables."""

    suction: float
    discharge: float
    flow: float
    units: list[dict[str, Any]]
    powers: list[float]  # each unit's, roughly


def draw_design(traits: Traits, dice: Dice) -> Design:
    share, along = dice.between(0.45, 0.7), dice.between(0.3, 0.55)
    head_error, flow_error = traits.datasheet_error, dice.around(0.7) * traits.datasheet_error
    losses = [traits.pipe_loss * dice.between(0.5, 1) for _ in range(traits.units)]
    losses[dice.index(traits.units)] = traits.pipe_loss
    loss, parallel = sum(losses) / len(losses), traits.layout == "parallel"
    suction = 1e5 * (dice.between(35, 55) if parallel else dice.between(22, 35))

    def duty(frame: Frame) -> tuple[float, float, float]:
        """The true flow and head, and the ratio of pressures that is left after the pipes."""
        flow, head = frame.at(share, along)
        head *= 1 + head_error - 0.035 * traits.wear
        left = _THROTTLED if frame == _BY_ACTUATOR["suction_throttle"] else 1.0
        ratio = (1 + _EXPONENT * head / _ZRT) ** (1 / _EXPONENT) * (1 - loss)
        return flow * (1 + flow_error) * left, head, ratio * left

    density = suction * (1 - loss / 2) / _ZRT
    if parallel:
        frames = _side_by_side(traits, dice)
        volumes, heads, ratios = np.transpose([duty(frame) for frame in frames])
        flows, ratio = density * volumes, ratios.mean() ** traits.sections
        flow = flows.sum()
    else:
        family = "7" if traits.units <= 3 and not traits.alike else "9"
        volume, head, each = duty(Frame(family))
        frames, fit = _in_a_chain(family, traits.units, each)
        flow, ratio = density * volume * fit, each**traits.units
        flows, heads = np.full(traits.units, flow), np.full(traits.units, head)
    powers = (flows * heads * traits.sections / 0.78).tolist()
    units = [
        _unit(traits, dice, i, frame, losses[i], flow_error)
        | {"max_bias": _max_bias(traits, dice, frame, duty(frames[0])[0], powers[0])}
        for i, frame in enumerate(frames)
    ]
    return Design(suction, float(suction * ratio), float(flow), units, powers)


def _side_by_side(traits: Traits, dice: Dice) -> list[Frame]:
    if traits.actuator != "speed":
        return [_BY_ACTUATOR[traits.actuator_of(i)] for i in range(traits.units)]
    if traits.alike:
        return [Frame("7" if traits.sections > 1 else dice.pick({"7": 2, "6": 1}))] * traits.units
    # Nobody gives a large and a small machine the same flow or power.
    frames = _UNLIKE[:2] if traits.shares in ("flow", "power") else _UNLIKE
    others = [frames[dice.index(len(frames))] for _ in range(traits.units - 2)]
    return [frames[0], frames[1 + dice.index(len(frames) - 1)], *others]


def _in_a_chain(family: str, count: int, ratio: float) -> tuple[list[Frame], float]:
    """The casing that suits each unit's volume flow, and the factor on the flow that suits them all."""
    frames, misfits = [], []
    for k in range(count):
        misfit = {name: math.log(size * ratio**k) for name, size in _CASINGS.items()}
        nearest = min(misfit, key=lambda name: abs(misfit[name] - 0.05))
        frames.append(Frame(family + nearest))
        misfits.append(misfit[nearest])
    return frames, math.exp((min(misfits) + max(misfits)) / 2)


def _max_bias(traits: Traits, dice: Dice, frame: Frame, flow: float, power: float) -> str:
    wide = dice.between(0.6, 1)
    return {
        "speed": amount(round(wide * 0.115 * frame.high), "rpm"),
        "position": percent(round(wide * 0.3, 2)),
        "turbine_speed": percent(round(wide * 0.08, 3)),
        "surge_distance": percent(round(wide * 0.4, 2)),
        "flow": amount(round(wide * 0.27 * flow * 3600, -2), "m3/h"),
        "power": amount(round(wide * 0.35 * power / 1e6, 1), "MW"),
    }[traits.shares]


def _unit(traits: Traits, dice: Dice, i: int, frame: Frame, loss: float, flow_error: float) -> dict[str, Any]:
    def casing(chart: str) -> dict[str, Any]:
        table: dict[str, Any] = {"map": {"file": f"maps/gaslib-{chart}.csv", "basis": "isentropic"}}
        if abs(traits.datasheet_error) >= _STATED_FROM:
            table["map"]["accuracy"] = percent(math.ceil(abs(traits.datasheet_error) / 0.05 + 2) * 0.05)
        if traits.flow_meter == "orifice":
            flow = amount(round(_lines(chart)[..., 1].max(), -3), "m3/h")
            table["flow_element"] = {"dp": "250 mbar", "flow": flow, "density": "37.5 kg/m3"}
        figure = {"offset": percent(dice.around(0.04)), "scale": round(dice.between(0.85, 1.25), 2)}
        return table | {"truth": {"wear": _wear(traits, dice, flow_error), "surge_figure": figure}}

    actuator = traits.actuator_of(i)
    play = traits.play if actuator == "speed" else 0.003 + 4 * traits.play  # of a vane's or a valve's travel
    suction_share = dice.between(0.25, 0.75)
    each = max(loss / traits.sections, 0.005)
    truth: dict[str, Any] = {
        "suction_loss": percent(each * suction_share),
        "discharge_loss": percent(each * (1 - suction_share)),
        "intercooler": percent(round(dice.between(0.8, 0.95), 2)),
        "governor": {
            "play": percent(play),
            "stiction": percent(play * dice.between(0, 0.1)),
            "dead_time": amount(round(dice.between(0, 1), 1) * bool(traits.play), "s"),
        },
    }
    unit: dict[str, Any] = {"name": f"K{i + 1}", "surge_margin": "10 %"}
    if actuator == "speed":
        unit["speed_range"] = [amount(frame.low, "rpm"), amount(frame.high, "rpm")]
    elif actuator == "guide_vanes":
        unit |= {"fixed_speed": _FIXED_SPEED, actuator: [amount(frame.low, "deg"), amount(frame.high, "deg")]}
    else:
        unit |= {"fixed_speed": _FIXED_SPEED, actuator: True}
        truth["throttle"] = {"open_loss": percent(dice.between(0.005, 0.012))}
    if traits.sections > 1:
        sections = [{"name": "LP"} | casing("7"), {"name": "HP"} | casing("7-second")]
        return unit | {"truth": truth, "section": sections}
    own = casing(frame.name)
    return unit | own | {"truth": truth | own["truth"]}


def _wear(traits: Traits, dice: Dice, flow_error: float) -> dict[str, str]:
    wear = traits.wear
    return {
        "head": percent(traits.datasheet_error - wear * dice.between(0, 0.07)),
        "head_tilt": percent(wear * dice.between(-0.03, 0)),
        "flow": percent(flow_error + wear * dice.between(-0.04, 0.02)),
        "efficiency": percent(-abs(traits.datasheet_error) / 4 - wear * dice.between(0, 0.08)),
        "efficiency_tilt": percent(wear * dice.between(-0.1, 0.06)),
        "ripple": percent(traits.ripple),
        "ripple_phase": percent(round(dice.between(0, 1), 2)),
    }
