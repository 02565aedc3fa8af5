"""Stations of any number of units, to see how a method scales."""

from station_model.errors import InputError
from station_sim.catalog import load_scenario
from station_sim.files import merged
from station_sim.scenario import Scenario, build_scenario

_SPREAD = 0.01  # of efficiency, between the first copy of a unit and the last


def many_units(count: int, base: Scenario | str = "worn") -> Scenario:
    """A parallel scenario with `count` units, K1 to KN, and its flows scaled to match.

    The units of `base` repeat in turn, each round a little less efficient, so that no two are alike. Faults
    and the errors of single transmitters are left out.
    """
    base = load_scenario(base) if isinstance(base, str) else base
    if not base.station.topology.divides_flow or count < 2:
        raise InputError("many_units needs a parallel scenario and two or more units")
    originals = base.document["compressor"]
    rounds, scale = -(-count // len(originals)), count / len(originals)
    units = []
    for number in range(count):
        turn, i = divmod(number, len(originals))
        wear = {"efficiency": base.units[i].wear.efficiency - _SPREAD * turn / rounds}
        units.append(merged(originals[i], {"name": f"K{number + 1}", "truth": {"wear": wear}}))
    factor, unit = (scale, "kg/s") if base.station.controls == "flow" else (1.0, "Pa")
    changes = {
        "scenario": {"description": f"{count} units in parallel, after those of {base.name}"},
        "headers": {"flow": f"{base.rated_flow * scale!r} kg/s"},
        "demand": [
            {"at": f"{at!r} s", "value": f"{value * factor!r} {unit}", "offtake": offtake}
            for at, value, offtake in base.demands
        ],
        "instruments": {key: None for key in base.document.get("instruments", {}) if "." in key},
        "fault": None,
        "compressor": units,
    }
    return build_scenario(merged(base.document, changes), base.folder, f"{base.name}-{count}")
