"""The demo's controls: from a visitor's request to a call on the simulated plant."""

import math
from typing import Any

from station_model import Station
from supervisor.web.display import Display

_SENSORS = (
    "flow",
    "speed",
    "position",
    "suction_pressure",
    "discharge_pressure",
    "suction_temperature",
    "power",
)


def sensors(station: Station) -> list[str]:
    """Those that a visitor may break."""
    names = dict.fromkeys((*_SENSORS, station.shares))
    found = [key for name in names for key, signal in station.signals.items() if signal.name == name]
    return sorted(found, key=lambda key: station.signals[key].unit_index or 0)


def call_for(station: Station, display: Display, control: str, value: Any) -> tuple[Any, ...]:
    """A method of DemoPlant and its arguments. Raises ValueError for a wrong value or control."""
    match control:
        case "demand":
            if type(value) not in (int, float) or abs(value) > 1e15 or not math.isfinite(value):
                raise ValueError(f"Demand must be a number, in {display.demand.label}.")
            if (demand := display.demand.to_si(value)) <= 0:
                raise ValueError("Demand must be above zero.")
            return "set_demand", demand
        case "enable" | "link" if not isinstance(value, bool):
            raise ValueError("The value must be true or false.")
        case "enable":
            return "set_enable", value
        case "link":
            return ("restore_link" if value else "cut_link",)
        case "foul" | "wash":
            if value not in [unit.name for unit in station.compressors]:
                raise ValueError("The value must be the name of a unit.")
            return control, value
        case "break":
            if value not in sensors(station):
                raise ValueError("The value must be one of the sensors that /api/station lists.")
            return "break_sensor", value
        case "mend":
            return ("mend_sensors",)
    raise ValueError("The controls are demand, enable, link, foul, wash, break and mend.")
