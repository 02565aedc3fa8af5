"""Turns a steady window into the variables of the station's equations, each with its error.

What is not measured gets a guess with a wide error, and the equations settle it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from station_model import LocalGas, Station
from station_model.operating_point import operating_points
from station_model.signals import SECTION_SIGNALS
from supervisor.model import constants as const
from supervisor.model.corrections import USUAL_AIR, is_throttled, shows_line
from supervisor.model.equations import (
    SIGNALS,
    USUAL_DROP,
    Equations,
    EquationVector,
    Variables,
    VariableVector,
)
from supervisor.model.law import law_of
from supervisor.model.play import Play
from supervisor.model.stated import at_limits
from supervisor.model.window import Window


@dataclass
class Evidence:
    """Everything here is by section."""

    value: VariableVector
    error: VariableVector  # the part that is new in every window
    scatter: VariableVector  # of one sample; slow noise is taken to be in proportion
    measured: VariableVector
    holds: EquationVector  # which equations apply
    gases: np.ndarray
    running: np.ndarray
    shut: np.ndarray  # which recycle valves are known to be shut
    air: float  # the ambient temperature, or a usual one
    limited: np.ndarray  # by unit, as `at_limits` gives it

    def flows(self, station: Station, variables: VariableVector) -> tuple[np.ndarray, np.ndarray]:
        """Each section's mass flow through the machine, and its suction density."""
        v = variables.units
        density = LocalGas(*self.gases.T).density(v.suction_pressure, v.suction_temperature)
        rows = zip(
            station.sections, v.flow, self.gases, v.suction_pressure, v.suction_temperature, strict=True
        )
        return np.array(
            [s.meter.mass_flow(flow, LocalGas(*gas), p, t) for s, flow, gas, p, t in rows]
        ), density

    def efficiencies(self, station: Station, variables: VariableVector) -> tuple[np.ndarray, np.ndarray]:
        """Each section's own power, and its efficiency."""
        v, topology = variables.units, station.topology
        power = v.power - topology.is_first * (topology.total(v.power)[topology.unit_of] - v.power)
        works, ratios = power / self.flows(station, variables)[0], v.discharge_pressure / v.suction_pressure
        rows = zip(station.sections, self.gases, ratios, v.suction_temperature, works, strict=True)
        return power, np.array([LocalGas(*gas).efficiency(r, t, w, s.map.basis) for s, gas, r, t, w in rows])

    def readings(self, station: Station, mass: np.ndarray, ps: np.ndarray, ts: np.ndarray) -> np.ndarray:
        """The variable `flow` that goes with these mass flows."""
        rows = zip(station.sections, mass, self.gases, ps, ts, strict=True)
        return np.array([s.meter.reading(flow, LocalGas(*gas), p, t) for s, flow, gas, p, t in rows])

    def expected_at(self, station: Station, sections: Any, around: VariableVector) -> VariableVector:
        """`around`, with what a window would show of the running sections in this `Operating` table."""
        value, s = around.copy(), sections
        same = (
            "speed",
            "suction_pressure",
            "discharge_pressure",
            "suction_temperature",
            "discharge_temperature",
        )
        expected = value.units.changed(
            **{name: getattr(s, name) for name in (*same, "net_flow")},
            flow=self.readings(station, s.mass_flow, s.suction_pressure, s.suction_temperature),
            power=np.where(station.topology.is_first, s.power, s.mass_flow * s.head / s.efficiency),
            recycle=s.mass_flow - s.net_flow,
            setpoint=s.shared,
        )
        value.units.array[self.running] = expected.array[self.running]
        return value


@lru_cache(maxsize=8)
def variable_keys(station: Station) -> list[str | None]:
    """The signal behind each variable, where the station file maps one."""
    keys: list[str] = []
    for section in station.sections:
        names = [
            name for name in SIGNALS if name in SECTION_SIGNALS or station.topology.is_first[section.index]
        ]
        if not shows_line(station, section):
            names.remove("surge_distance")
        own = {name: section.key(name) for name in names}
        own |= {"speed": section.setting_key} if "speed" in own else {}
        keys += [own.get(name, "") for name in SIGNALS]
        keys += [""] * (Variables.width - len(SIGNALS))
    total = next((key for key in station.master.measuring("flow") if key in station.signals), "station_flow")
    keys += ["suction_header", "discharge_header", total]
    return [key if key in station.signals else None for key in keys]


def valve_positions(station: Station, window: Window) -> np.ndarray:
    """Each recycle valve's, and its error; NaN where it is not known."""
    keys = [section.key("recycle_valve") for section in station.sections]
    return np.array([[table.get(key, np.nan) for key in keys] for table in (window.mean, window.error)])


def gather(
    station: Station,
    window: Window,
    least_valve: np.ndarray | float = np.inf,
    play: Play | None = None,
    distrusted: Collection[str] = (),
) -> Evidence:
    """The readings of `distrusted` meters are only guesses."""
    topology, count, keys = station.topology, len(station.sections), variable_keys(station)
    running = np.array(window.running)[topology.unit_of]
    value, error, scatter = (
        VariableVector(np.array([table.get(key or "", np.nan) for key in keys]))
        for table in (window.mean, window.error, window.scatter)
    )
    v = value.units
    v.array[~running] = np.nan
    zero, one = np.array([[s.actuator.setting(x) for s in station.sections] for x in (0.0, 1.0)])
    for vector, offset in ((value, zero), (error, 0.0), (scatter, 0.0)):
        vector.units.speed = offset + (one - zero) * vector.units.speed
    measured = VariableVector(np.isfinite(value.flat))
    known = measured.units
    witness = known.power & known.flow & (topology.first == topology.last)[topology.unit_of]
    lag = const.WITNESS_NOISE * witness * (v.discharge_temperature - v.suction_temperature)
    error.units.discharge_temperature = np.hypot(error.units.discharge_temperature, lag)
    v.speed = v.speed[topology.first][topology.unit_of]
    stand_ins = _stand_ins(station, window)
    v.array[:] = v.array[stand_ins]

    composition, ts = station.gas.analysis(window.mean), v.suction_temperature
    inlets = zip(v.suction_pressure, ts, v.discharge_pressure, strict=True)
    gases = np.array([station.gas.local(*inlet, composition) for inlet in inlets])
    holds = EquationVector(np.zeros(count * Equations.width + 1, dtype=bool))
    air = window.mean.get("ambient_temperature", USUAL_AIR)
    shut, limited = np.zeros(count, dtype=bool), np.zeros(len(window.running), dtype=int)
    evidence = Evidence(value, error, scatter, measured, holds, gases, running, shut, air, limited)

    _guess_from_points(station, window, evidence, stand_ins)
    mass, density = evidence.flows(station, value)
    if measured.headers.flow and station.signals[keys[-1] or ""].kind == "volume_flow":
        for vector in (value, error, scatter):
            vector.headers.flow *= density[topology.by_section.inlets(running)].mean()

    valve, doubt = valve_positions(station, window)
    moved = valve > least_valve + const.VALVE_MOVED + 3 * doubt
    _guess_recycle(station, valve, moved, evidence, mass, density)
    evidence.limited = at_limits(station, window, v.speed[topology.first], v.power)
    _find_setpoints(station, window, evidence, play)
    _choose_equations(station, evidence, mass)
    measured.flat &= [key not in distrusted for key in keys]
    _guess_the_rest(station, evidence, mass)
    for i, row in enumerate(topology.first):  # what the plant's loop makes of such a meter is not known
        holds.units.following[row] &= not set(distrusted).intersection(station.shared_sources(i))
    return evidence


def _stand_ins(station: Station, window: Window) -> np.ndarray:
    """For each section its own row; or, where it is stopped, that of a running one in the same place.

    No equation of a stopped unit applies, but the advice on which units to run starts from these.
    """
    shafts = station.topology.shafts
    model = shafts[window.running.index(True)]
    rows = zip(shafts, window.running, strict=True)
    return np.array(
        [k if runs else model[min(k - own[0], len(model) - 1)] for own, runs in rows for k in own]
    )


def _guess_from_points(station: Station, window: Window, evidence: Evidence, stand_ins: np.ndarray) -> None:
    """Flows, powers and discharge temperatures that no meter gives.

    A stand-in's flow meter may be of another kind, so its reading is worked out too.
    """
    v, known, topology = evidence.value.units, evidence.measured.units, station.topology
    values = {key: np.nan for key, signal in station.signals.items() if signal.required} | dict(window.mean)
    mass, work = np.zeros((2, len(stand_ins)))
    for i in np.flatnonzero(window.running).tolist():
        gases = [LocalGas(*evidence.gases[k].tolist()) for k in topology.shafts[i]]
        for point in operating_points(station.shaft(i), gases, values):
            mass[point.section.index], work[point.section.index] = point.mass_flow, point.work
    mass, heat = mass[stand_ins], (mass * work)[stand_ins]
    ps, ts = v.suction_pressure, v.suction_temperature
    if not known.flow.all():
        v.flow = np.where(known.flow, v.flow, evidence.readings(station, mass, ps, ts))
    total = topology.total(heat)
    shaft = np.where(known.power[topology.first], v.power[topology.first], total)
    own = heat * (shaft / total)[topology.unit_of]
    v.power = np.where(topology.is_first, shaft[topology.unit_of], own)
    expected = LocalGas(*evidence.gases.T).discharge_temperature(v.discharge_pressure / ps, ts, own / mass)
    v.discharge_temperature = np.where(known.discharge_temperature, v.discharge_temperature, expected)


def _guess_recycle(
    station: Station,
    valve: np.ndarray,
    moved: np.ndarray,
    evidence: Evidence,
    mass: np.ndarray,
    density: np.ndarray,
) -> None:
    units, running, topology = station.sections, evidence.running, station.topology
    v, error, known = evidence.value.units, evidence.error.units, evidence.measured.units
    margin = np.array([unit.surge_margin for unit in units])
    surge = np.array([float(u.map.surge_flow(n)) for u, n in zip(units, v.speed, strict=True)])
    distance = np.where(known.surge_distance, v.surge_distance, mass / density / surge - 1)
    right_of_line = (1 + distance) / (1 + margin) - 1
    near = right_of_line < const.NEAR_LINE
    opened = moved | (valve > const.VALVE_OPEN)
    metered, has_valve = known.net_flow, np.isfinite(valve)
    suspect = running & ~metered & np.where(has_valve, opened, near)

    recycle = np.where(metered, mass - v.net_flow, 0.0)
    least = topology.least(mass - recycle)  # no unit delivers more than any of its sections
    most = topology.throughput(least, running[topology.first])
    total = evidence.value.headers.flow if evidence.measured.headers.flow else most
    if not topology.divides_flow:
        recycle = np.where(suspect, mass - total, recycle)
    elif suspect.any():
        likelihood = topology.least(
            np.where(suspect, np.where(has_valve, valve, const.NEAR_LINE - right_of_line), 0.0)
        )
        lost = likelihood / (likelihood.sum() or 1.0) * (most - total)
        recycle = np.where(suspect, mass - (least - lost)[topology.unit_of], recycle)
    v.recycle = np.clip(recycle, 0.0, mass)

    clear = v.recycle > const.CLEAR_RECYCLE * mass
    error.recycle = mass * np.where(metered | suspect, const.GUESS_ERROR, near * const.TRICKLE)
    regulating = near & np.where(has_valve, moved | (valve > const.VALVE_REGULATING), clear)
    v.surge_distance = np.where(known.surge_distance, distance, margin)
    error.surge_distance = np.where(known.surge_distance, error.surge_distance, const.LINE_HELD)
    evidence.holds.units.line = regulating | known.surge_distance
    # A net flow meter is no more than a second flow meter while nothing recycles.
    error.recycle[metered & has_valve & ~opened] = 0.0
    balanced = (metered | evidence.measured.headers.flow) & (np.abs(recycle) < const.NO_RECYCLE * mass)
    evidence.shut[:] = running & np.where(has_valve, ~opened, ~near | balanced)


def _find_setpoints(station: Station, window: Window, evidence: Evidence, play: Play | None) -> None:
    found, topology = law_of(station).setpoints(window, evidence.limited != 0, play), station.topology
    evidence.value.units.setpoint = found.value[topology.unit_of]
    evidence.error.units.setpoint[topology.first] = found.error
    evidence.holds.units.following[topology.first] = found.following


def _choose_equations(station: Station, evidence: Evidence, mass: np.ndarray) -> None:
    holds, known, running = evidence.holds.units, evidence.measured.units, evidence.running
    holds.head = holds.efficiency = holds.heating = True
    holds.net = known.net_flow
    holds.burn = known.fuel & [station.cost_curve(s.unit_index, "fuel") is not None for s in station.sections]
    delivers = mass - evidence.value.units.recycle > const.NO_DELIVERY * mass
    topology = station.topology
    delivers = topology.least(delivers)
    for k, i in enumerate(topology.unit_of.tolist()):
        in_a_chain = len(topology.chain(i)) > 1
        if in_a_chain or not topology.is_first[k]:
            fed = running[list(topology.by_section.upstream(k))]
            holds.inlet[k], holds.cooler[k], holds.through[k] = fed.any(), fed[-1:].any(), True
            if not (in_a_chain or delivers[i]):  # a check valve between the sections may be shut too
                holds.inlet[k] = holds.cooler[k] = False
        else:
            holds.inlet[k] = delivers[i]
        holds.outlet[k] = delivers[i] and not in_a_chain and k == topology.last[i]
    evidence.holds.balance = station.topology.divides_flow
    holds.array[~running] = False


def _guess_the_rest(station: Station, evidence: Evidence, mass: np.ndarray) -> None:
    value, error, running = evidence.value, evidence.error.flat, evidence.running
    v, net, pipes = value.units, mass - value.units.recycle, station.topology.by_section
    total = sum(net[chain].mean() for chain in pipes.running_chains(running))
    throttled = np.mean([is_throttled(station, station.sections[k]) for k in pipes.inlets(running)])
    guesses = (
        v.suction_pressure[pipes.inlets(running)].mean() * (1 + USUAL_DROP * throttled),
        v.discharge_pressure[pipes.outlets(running)].mean(),
        total,
    )
    value.headers.array[:] = np.where(np.isfinite(value.headers.array), value.headers.array, guesses)

    guessed = VariableVector(~evidence.measured.flat)
    guessed.units.surge_distance = guessed.units.recycle = guessed.units.setpoint = False
    value.flat[~np.isfinite(value.flat) & guessed.flat] = 1.0  # only in equations that do not apply
    error[guessed.flat] = const.GUESS_ERROR * np.abs(value.flat[guessed.flat])
    error[:] = np.maximum(np.nan_to_num(error), const.LEAST_ERROR * np.abs(value.flat))
    evidence.scatter.flat[:] = np.nan_to_num(evidence.scatter.flat) * evidence.measured.flat
