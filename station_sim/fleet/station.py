"""Draws one station: machines and a duty until they fit each other, then drivers that fit both."""

import re
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import tomli_w

from station_model.errors import InputError
from station_sim.files import BUNDLED, merged
from station_sim.fleet import drivers, duty, signals
from station_sim.fleet.dice import Dice, amount, percent
from station_sim.fleet.machines import Design, draw_design
from station_sim.fleet.traits import Traits, fleet_traits
from station_sim.network import Network, SteadyState
from station_sim.scenario import Scenario, build_scenario
from station_sim.simulator import steady_solver
from station_sim.spec import VERSION

_MOST_TRIES = 200
_USUAL_DRIFT = 0.7  # of the greatest, which both pipelines seldom reach at once
# What a plant's designer would keep to, at every demand and with no bias.
_CLEAR_OF_CHOKE, _CLEAR_OF_ENDS, _MOST_RECYCLE = 0.03, 0.03, 0.2
_GASES = (
    {"molar_mass": "18.0 g/mol", "compressibility": 0.9, "isentropic_exponent": 1.3},
    {"composition": {"C1": 90.5, "C2": 5.5, "C3": 1.5, "N2": 1.3, "CO2": 1.2}},
)


def fleet_name(seed: int, number: int) -> str:
    return f"fleet-{seed}-{number}"


def fleet_place(name: str) -> tuple[int, int] | None:
    """The seed and the number in a name such as "fleet-1-17"."""
    found = re.fullmatch(r"fleet-([0-9]{1,30})-([0-9]{1,30})", name)
    return (int(found[1]), int(found[2])) if found else None


@lru_cache(maxsize=4)
def fleet_station(seed: int, number: int) -> Scenario:
    """Station `number` of the fleet of this seed, whatever its size. The first is 1."""
    traits, dice, name = fleet_traits(seed, number), partial(Dice, seed, number), fleet_name(seed, number)
    common, sizing = _common_tables(traits, name, dice("plant"), dice("signals")), dice("sizing")
    for _ in range(_MOST_TRIES):
        design, steps = draw_design(traits, sizing), duty.draw_steps(traits, sizing)
        document = _sized(common, traits, design, steps, sizing)
        draft = build_scenario(document, BUNDLED, name)
        if powers := _powers_if_sound(draft):
            break
    else:
        raise InputError(f"{name}: no machines suit this station. Take another seed.")
    overrides = duty.draw_overrides(traits, design, steps, dice("override"))
    trips, steps = duty.draw_trips(traits, steps, dice("trips"))
    driving, ambient = dice("drivers"), draft.headers.ambient - 273.15
    rest = {
        "station": {"objective": drivers.OBJECTIVES[traits.drivers]},
        **drivers.draw_prices(traits, dice("prices")),
        "headers": {"linepack": amount(traits.linepack_h, "h") if traits.linepack_h else None},
        "demand": duty.demands(traits, design, steps),
        "override": overrides or None,
        "fault": trips + signals.draw_bad_meter(traits, dice("bad meter")) or None,
        "compressor": {
            unit["name"]: drivers.draw_driver(traits, i, powers[i], ambient, driving)
            for i, unit in enumerate(design.units)
        },
        "scenario": signals.draw_signals(traits, dice("mapped")),
    }
    document = merged(merged(document, rest), {"compressor": {"*": signals.stated_accuracies(traits)}})
    if traits.override == "discharge_pressure":
        document["instruments"] = document["instruments"] | {"override1_measured": signals.FINE_PRESSURE}
    return build_scenario(document, BUNDLED, name)


def save_station(seed: int, number: int, folder: Path) -> Path:
    """Write it as a scenario file, with its maps. No file that differs is replaced."""
    scenario = fleet_station(seed, number)
    path = folder / f"{scenario.name}.toml"
    files = {folder / name: data for name, data in scenario.station.files.items()}
    files[path] = tomli_w.dumps(scenario.document).encode()
    try:
        if others := [file for file, data in files.items() if file.exists() and file.read_bytes() != data]:
            raise InputError(f"{others[0]} is there already, and differs. Move it, or name another folder.")
        for file, data in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
    except OSError as error:
        raise InputError(f"{folder}: cannot save the scenario: {error.strerror}") from None
    return path


def _common_tables(traits: Traits, name: str, dice: Dice, measuring: Dice) -> dict[str, Any]:
    """All that does not depend on the machines' sizes."""
    words = f"{traits.units} units, {traits.layout}, sharing {traits.shares}, on {traits.controls}"
    return {
        "version": VERSION,
        "scenario": {
            "description": words.replace("_", " "),
            "duration": amount(duty.MINUTES, "min"),
            "seed": dice.index(1_000_000),
            "period": amount(1 + dice.index(2), "s"),
            "slowness": traits.slowness,
            "decision_delay": amount(traits.decision_delay_s, "s"),
            "warm_up": amount(round(dice.between(0, 180)), "s"),
            "master": "rpm" if traits.shares == "speed" and traits.alike and dice.chance(0.5) else "%",
        },
        "station": {
            "name": name,
            "layout": traits.layout,
            "shares": traits.shares,
            "controls": traits.controls,
        },
        "gas": _GASES[dice.chance(0.2)],
        "wander": {
            "demand": percent(dice.between(0.002, 0.015) * (traits.controls == "flow")),
            "molar_mass": percent(dice.between(0, 0.015) * dice.chance(0.5)),
        },
        "reporting": signals.draw_reporting(traits, measuring),
        "instruments": signals.draw_instruments(traits, measuring),
    }


def _sized(
    common: dict[str, Any], traits: Traits, design: Design, steps: list[duty.Step], dice: Dice
) -> dict[str, Any]:
    units = design.units
    if traits.shares == "turbine_speed":
        units = [merged(u, drivers.draw_turbine(p, dice)) for u, p in zip(units, design.powers, strict=True)]
    headers = duty.draw_headers(traits, design, dice)
    return common | {"headers": headers, "demand": duty.demands(traits, design, steps), "compressor": units}


def _powers_if_sound(scenario: Scenario) -> list[tuple[float, float]] | None:
    """Each unit's least and greatest power with no bias; None if any demand leaves the plant no room."""
    steady = steady_solver(scenario)
    rated, controls = steady.network.rated_conditions(), scenario.station.controls
    asked = [rated._replace(demand=step.value, offtake=step.offtake) for step in scenario.demands]
    asked.sort(key=lambda conditions: steady.network.boundary(conditions, conditions.demand)[2])
    # Drift adds to the load where it lowers the suction, raises the discharge, or sends more gas through.
    drift = _USUAL_DRIFT * scenario.headers.drift
    heaviest = asked[-1]._replace(
        demand=asked[-1].demand * (1 + scenario.wander.demand),
        source=rated.source * (1 + drift if controls == "suction_pressure" else 1 - drift),
        sink=rated.sink * (1 - drift if controls == "discharge_pressure" else 1 + drift),
    )
    states = []
    for conditions in (heaviest, *asked):
        states.append(steady.solve(conditions))
        if not _sound(steady.network, states[-1], rated.ambient):
            return None
    powers = zip(*([unit.power for unit in state.units] for state in states), strict=True)
    return [(min(each), max(each)) for each in powers]


def _sound(network: Network, state: SteadyState, ambient: float) -> bool:
    def inside(value: float, low: float, high: float) -> bool:
        return _CLEAR_OF_ENDS < (value - low) / (high - low) < 1 - _CLEAR_OF_ENDS

    return state.meets_demand and all(
        inside(point.speed, *drive.compressor.speed_range)
        and inside(drive.setpoint(point, ambient), *setpoints)
        and point.choke_distance > _CLEAR_OF_CHOKE
        and all(at.net_flow > (1 - _MOST_RECYCLE) * at.mass_flow for at in point.sections)
        for point, drive, setpoints in zip(state.units, network.drives, network.setpoint_ranges, strict=True)
    )
