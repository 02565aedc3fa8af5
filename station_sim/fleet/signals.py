"""What a drawn station measures, how well, and what its control system does to the readings."""

from typing import Any

from station_sim.fleet.dice import Dice, amount, percent
from station_sim.fleet.traits import Traits

_METER_ERRORS = {"good": 0.0025, "ordinary": 0.01, "unstated": 0.01, "poor": 0.02}  # of flow and power
_GONE_OFF = 0.03
FINE_PRESSURE = {"noise": "0.03 %", "slow_noise": "0.01 %"}  # for an override, as a master's own
# The share of stations that map each optional signal.
_MAPPED = {
    "recycle_valve": 0.85,
    "running": 0.85,
    "automatic": 0.5,
    "applied_bias": 0.5,
    "suction_header": 0.6,
    "discharge_header": 0.6,
    "discharge_temperature": 0.7,
    "station_flow": 0.7,
    "at_limit": 0.6,
    "available_power": 0.3,
    "fuel": 0.5,
}


def draw_signals(traits: Traits, dice: Dice) -> dict[str, list[str]]:
    """The keys of `[scenario]` that say which signals are mapped."""
    fuelled = traits.drivers != "motors"
    pointless = {"fuel": not fuelled, "station_flow": traits.controls == "flow"}
    names = [name for name, share in _MAPPED.items() if dice.chance(share) and not pointless.get(name)]
    lacking = {
        "flow": traits.flow_meter == "none",
        "power": not traits.power_meter,
        "electricity_price": traits.prices == "tariff",
    }
    return {
        "signals": names + ["ambient_temperature"] * fuelled,
        "without": [name for name, lacks in lacking.items() if lacks],
    }


def draw_reporting(traits: Traits, dice: Dice) -> dict[str, str]:
    if not traits.deadband:
        return {}
    scan, delay = 1 + dice.index(5), dice.index(3)
    return {"scan": amount(scan, "s"), "deadband": percent(traits.deadband), "delay": amount(delay, "s")}


def draw_instruments(traits: Traits, dice: Dice) -> dict[str, Any]:
    noise, slow = dice.between(0.001, 0.004), dice.between(0, 0.0015) * (traits.meters != "good")
    pressure = {"noise": percent(noise * dice.between(0.2, 1)), "slow_noise": percent(slow / 3)}
    temperature = {"noise": "0.1 K", "lag": amount(round(dice.between(2, 20)), "s")}
    tables: dict[str, Any] = {
        "default": {"noise": percent(noise), "slow_noise": percent(slow)},
        "speed": {"noise": "0.03 %"},
        "ambient_temperature": {"noise": "0.1 K"},
    }
    for side in ("suction", "discharge"):
        tables |= {
            f"{side}_pressure": pressure,
            f"{side}_header": pressure,
            f"{side}_temperature": temperature,
        }
    if traits.controls != "flow":  # a master's own transmitter is a fine one, or the flow would never rest
        tables["delivered"] = {"noise": percent(noise / 8), "slow_noise": percent(slow / 8)}
    if traits.shares == "turbine_speed":
        tables["turbine_speed"] = {"noise": "0.03 %"}
    if traits.actuator != "speed":
        tables["position"] = {"noise": "0.1 %", "slow_noise": "0 %"}
    error = _METER_ERRORS[traits.meters]
    for i in range(traits.units):
        tables[f"K{i + 1}.power"] = {"bias": percent(dice.around(error))}
        for owner in _owners(traits, i):
            tables[f"{owner}.flow"] = {"bias": percent(dice.around(error))}
            for side in ("suction", "discharge"):
                tables[f"{owner}.{side}_pressure"] = {"bias": percent(dice.around(error / 10))}
                tables[f"{owner}.{side}_temperature"] = {
                    "bias": amount(round(dice.around(30 * error), 2), "K")
                }
    return tables


def stated_accuracies(traits: Traits) -> dict[str, Any]:
    """Changes to every unit's table, which say what its meters' datasheets say."""
    if traits.meters == "unstated":
        return {}
    error = _METER_ERRORS[traits.meters]
    flow = {"flow": {"accuracy": percent(error * _order(traits))}} if traits.flow_meter != "none" else {}
    power = {"power": {"accuracy": percent(error)}} if traits.power_meter else {}
    if traits.sections > 1:
        return {"signals": power, "section": {"*": {"signals": flow}}}
    return {"signals": flow | power}


def draw_bad_meter(traits: Traits, dice: Dice) -> list[dict[str, str]]:
    """The fault of the one meter, if any, that steps or drifts."""
    name, i = traits.bad_meter, dice.index(traits.units)
    if name is None:
        return []
    owner = f"K{i + 1}" if name == "power" else _owners(traits, i)[0]
    size = dice.pick({-1: 1, 1: 1}) * _GONE_OFF * (_order(traits) if name == "flow" else 1)
    kind, at = dice.pick({"offset": 1, "drift": 1}), amount(round(dice.between(15, 45)), "min")
    return [{"kind": kind, "at": at, "signal": f"{owner}.{name}", "size": percent(size)}]


def _owners(traits: Traits, i: int) -> list[str]:
    return [f"K{i + 1}.LP", f"K{i + 1}.HP"] if traits.sections > 1 else [f"K{i + 1}"]


def _order(traits: Traits) -> int:
    """An orifice's drop has twice the error of the flow."""
    return 2 if traits.flow_meter == "orifice" else 1
