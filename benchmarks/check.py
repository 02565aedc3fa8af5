"""How often `loadshare check` catches a mistake in the station file, and how often it raises a false alarm.

Every bundled scenario is read at each of its demands, from the readings alone: the server's engineering units
and the tags' names, which also give mistakes away, are not used. Usage: python benchmarks/check.py [-v]
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace

from station_model.sharing import SHARINGS
from station_sim import Simulator, bundled_scenarios, load_scenario
from supervisor.commission.machines import check_machines
from supervisor.commission.physics import Value, running_units, unit_states
from supervisor.commission.sharing import check_sharing
from supervisor.commission.signals import typical
from supervisor.link.fitness import read_unit

WRONG_UNITS = {
    "flow": ("ACFM", "t/h"),
    "power": ("hp", "MW"),
    "speed": ("rad/s",),
    "suction_pressure": ("psig",),
    "suction_temperature": ("K", "degF"),
}
SWAPS = (("suction_pressure", "discharge_pressure"), ("flow", "power"), ("flow", "speed"))
SETTLING = 400.0  # s after each change of demand
PRESSURES = ("suction_pressure", "discharge_pressure")


def misread(station, values, keys, unit):
    """As if the file gave `unit` for these signals."""
    changed = {}
    for key in keys:
        signal, si, noise = values[key]
        wrong = read_unit(station, signal, unit)
        stated = replace(signal, unit=unit, kind=wrong.kind, scale=wrong.scale, offset=wrong.offset)
        changed[key] = Value(stated, stated.to_si(signal.from_si(si)), noise)
    return changed


def swapped(values, one, other):
    def from_tag(key, source):
        signal = values[key].signal
        return Value(signal, signal.to_si(source.signal.from_si(source.si)), source.noise)

    return {one: from_tag(one, values[other]), other: from_tag(other, values[one])}


def mistakes(station, values):
    first, last = station.sections[0].key, station.sections[-1].key
    for name, units in WRONG_UNITS.items():
        for unit in units if first(name) in values else ():
            yield "wrong unit on one signal", misread(station, values, [first(name)], unit)
    for name in PRESSURES:
        if last(name) in values:
            yield "gauge for absolute on one pressure", misread(station, values, [last(name)], "bara")
    every = [key for key, value in values.items() if value.signal.kind == "pressure"]
    yield "gauge for absolute on every pressure", misread(station, values, every, "bara")
    for one, other in SWAPS:
        if {first(one), first(other)} <= values.keys():
            yield "two tags of one unit swapped", swapped(values, first(one), first(other))
    for name in ("flow", "discharge_pressure"):
        if {first(name), last(name)} <= values.keys():
            yield "one tag swapped between two units", swapped(values, first(name), last(name))


def wrong_rules(station, values):
    """What `check` says if the file states another rule whose signal it has."""
    states = unit_states(station, values, running_units(station, values))
    for name, kind in SHARINGS.items():
        if (
            name != station.shares
            and station.signal(0, name)
            and (kind.in_series or station.topology.divides_flow)
        ):
            yield check_sharing(replace(station, shares=name), values, states, supervised=False)


def readings(scenario):
    """One sample, as from a plant that stands still, and the median of five."""
    demands = [demand._replace(at=k * (SETTLING + 100)) for k, demand in enumerate(scenario.demands)]
    simulator = Simulator(scenario.vary(demands=demands))
    for demand in demands:
        simulator.step(max(demand.at + SETTLING * bool(demand.at) - simulator.time, 0))
        for _ in range(5):
            samples = []
            for _ in range(5):
                simulator.step(scenario.period)
                samples.append(simulator.measure().values)
            for some in (samples[:1], samples):
                signals = scenario.station.signals.items()
                yield {key: typical(signal, [sample[key] for sample in some]) for key, signal in signals}


def main():
    tally = defaultdict(Counter)

    def count(kind, scenario, values, changed):
        findings = list(check_machines(scenario.station, values | changed))
        worst = next(
            (level for level in ("problem", "warning") if level in {f.level for f in findings}), "ok"
        )
        named = any("cause:" in f.text and set(f.subject.split(", ")) == set(changed) for f in findings)
        tally[kind].update(["cases", worst, *["named"] * named])
        if "-v" in sys.argv and worst != ("problem" if changed else "ok"):
            shown = [f"{f.subject}: {f.text}" for f in findings if f.level == worst != "ok"]
            print(
                scenario.name, kind, [(k, v.signal.unit) for k, v in changed.items()][:2], worst, *shown[:3]
            )

    for name in bundled_scenarios():
        scenario = load_scenario(name)
        for i, values in enumerate(readings(scenario)):
            count("no mistake", scenario, values, {})
            for kind, changed in mistakes(scenario.station, values) if i == 1 else ():
                count(kind, scenario, values, changed)
            for found in wrong_rules(scenario.station, values) if i % 10 == 1 else ():
                named = f'shares = "{scenario.station.shares}"' in found.text
                tally["wrong `shares`"].update(["cases", found.level, *["named"] * named])
    print("| station file | cases | problem | warning only | right cause named |\n|---|---|---|---|---|")
    for kind, row in tally.items():
        print(f"| {kind} | {row['cases']} | {row['problem']} | {row['warning']} | {row['named']} |")


if __name__ == "__main__":
    main()
