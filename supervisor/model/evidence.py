"""Turns a steady window into the variables of the station's equations, each with its error.

What is not measured gets a guess with a wide error, and the equations settle it.
"""

from dataclasses import dataclass

import numpy as np

from station_model import LocalGas, Station, signal_key
from supervisor.model import equations as eq
from supervisor.model.window import Window

_UNKNOWN = 0.2  # relative error of a guess
_LEAST_ERROR = 5e-5
_VALVE_OPEN = 0.005
_VALVE_REGULATING = 0.02  # a shut valve may read nearly this much
_VALVE_MOVED = 0.002  # above the least that it has been seen to read
_NEAR_LINE = 0.1  # wear and the controller's own line put the plant's within this of the station file's
_CLEAR_RECYCLE = 0.04  # more than flow meters disagree by
_NO_RECYCLE = 0.007  # the flow balance closes
_NO_DELIVERY = 0.1  # of the flow through the machine: its check valve may be shut
_NOT_FOLLOWING = 0.015  # of top speed


@dataclass
class Evidence:
    value: np.ndarray
    error: np.ndarray  # the part that is new in every window
    scatter: np.ndarray  # of one sample; slow noise is taken to be in proportion
    measured: np.ndarray
    holds: np.ndarray  # which equations apply
    gases: np.ndarray
    running: np.ndarray
    shut: np.ndarray  # which recycle valves are known to be shut


def variable_keys(station: Station) -> list[str | None]:
    """The signal behind each variable, where the station file maps one."""
    keys: list[str] = []
    for unit in station.compressors:
        keys += [signal_key(unit.name, name) for name in eq.UNIT_SIGNALS] + ["", ""]
    total = "delivered" if station.controls == "flow" and "delivered" in station.signals else "station_flow"
    keys += ["suction_header", "discharge_header", total]
    return [key if key in station.signals else None for key in keys]


def valve_positions(station: Station, window: Window) -> np.ndarray:
    """Each recycle valve's, and its error; NaN where it is not known."""
    keys = [signal_key(unit.name, "recycle_valve") for unit in station.compressors]
    return np.array([[table.get(key, np.nan) for key in keys] for table in (window.mean, window.error)])


def gather(station: Station, window: Window, least_valve: np.ndarray | float = np.inf) -> Evidence:
    count = len(station.compressors)
    keys = variable_keys(station)
    value, error, scatter = (
        np.array([table.get(key or "", np.nan) for key in keys])
        for table in (window.mean, window.error, window.scatter)
    )
    running = np.array(window.running)
    v = eq.by_unit(value, count)
    v[~running] = np.nan
    measured = np.isfinite(value)
    known = eq.by_unit(measured, count)
    # A power meter and the temperature rise differ by the bearing losses, so only one is believed.
    known[:, eq.TD] &= ~known[:, eq.POWER]
    v[~running] = v[running][0]  # any finite stand-in: no equation of a stopped unit applies

    composition = station.gas.analysis(window.mean)
    gases = np.array([station.gas.local(row[eq.PS], row[eq.TS], row[eq.PD], composition) for row in v])
    gas = LocalGas(*gases.T)
    density, ratio = gas.density(v[:, eq.PS], v[:, eq.TS]), v[:, eq.PD] / v[:, eq.PS]
    mass = v[:, eq.FLOW] * np.where([eq.meters_mass(station, i) for i in range(count)], 1.0, density)
    heating = mass * gas.work(ratio, v[:, eq.TS], v[:, eq.TD])
    v[:, eq.POWER] = np.where(np.isfinite(v[:, eq.POWER]), v[:, eq.POWER], heating)
    expected_td = gas.discharge_temperature(ratio, v[:, eq.TS], v[:, eq.POWER] / mass)
    v[:, eq.TD] = np.where(known[:, eq.TD], v[:, eq.TD], expected_td)
    if measured[eq.TOTAL] and station.signals[keys[eq.TOTAL] or ""].kind == "volume_flow":
        inlet_density = density[running][0] if station.layout == "serial" else density[running].mean()
        for array in (value, error, scatter):
            array[eq.TOTAL] *= inlet_density

    holds = np.zeros(count * eq.EQUATIONS + 1, dtype=bool)
    evidence = Evidence(value, error, scatter, measured, holds, gases, running, np.zeros(count, dtype=bool))
    valve, doubt = valve_positions(station, window)
    moved = valve > least_valve + _VALVE_MOVED + 3 * doubt
    _guess_recycle(station, valve, moved, evidence, mass, density)
    _guess_the_rest(station, window, evidence, mass)
    return evidence


def _guess_recycle(
    station: Station,
    valve: np.ndarray,
    moved: np.ndarray,
    evidence: Evidence,
    mass: np.ndarray,
    density: np.ndarray,
) -> None:
    units, running = station.compressors, evidence.running
    v, error, known, holds = (
        eq.by_unit(a, len(units)) for a in (evidence.value, evidence.error, evidence.measured, evidence.holds)
    )
    margin = np.array([unit.surge_margin for unit in units])
    surge = np.array([float(u.map.surge_flow(n)) for u, n in zip(units, v[:, eq.SPEED], strict=True)])
    distance = np.where(known[:, eq.DISTANCE], v[:, eq.DISTANCE], mass / density / surge - 1)
    right_of_line = (1 + distance) / (1 + margin) - 1
    near = right_of_line < _NEAR_LINE
    opened = moved | (valve > _VALVE_OPEN)
    metered, has_valve = known[:, eq.NET_FLOW], np.isfinite(valve)
    suspect = running & ~metered & np.where(has_valve, opened, near)

    recycle = np.where(metered, mass - v[:, eq.NET_FLOW], 0.0)
    total = evidence.value[eq.TOTAL]
    if station.layout == "serial":
        total = total if np.isfinite(total) else (mass - recycle)[running].min()
        recycle = np.where(suspect, mass - total, recycle)
    elif suspect.any() and np.isfinite(total):
        likelihood = suspect * np.where(has_valve, valve, _NEAR_LINE - right_of_line)
        recycle += likelihood / likelihood.sum() * ((mass - recycle)[running].sum() - total)
    v[:, eq.RECYCLE] = np.clip(recycle, 0.0, mass)

    clear = v[:, eq.RECYCLE] > _CLEAR_RECYCLE * mass
    # Next to the line a controller that opens fast and closes slowly lets a little through at any time.
    trickle = near * 0.001
    error[:, eq.RECYCLE] = mass * np.where(metered | suspect, _UNKNOWN, trickle)
    regulating = near & np.where(has_valve, moved | (valve > _VALVE_REGULATING), clear)
    v[:, eq.DISTANCE] = np.where(known[:, eq.DISTANCE], distance, margin)
    error[:, eq.DISTANCE] = np.where(known[:, eq.DISTANCE], error[:, eq.DISTANCE], 0.005)
    holds[:, eq.LINE] = regulating | known[:, eq.DISTANCE]
    # A net flow meter is no more than a second flow meter while nothing recycles.
    error[metered & has_valve & ~opened, eq.RECYCLE] = 0.0
    balanced = (metered | evidence.measured[eq.TOTAL]) & (np.abs(recycle) < _NO_RECYCLE * mass)
    evidence.shut[:] = running & np.where(has_valve, ~opened, ~near | balanced)


def _guess_the_rest(station: Station, window: Window, evidence: Evidence, mass: np.ndarray) -> None:
    units, running, value = station.compressors, evidence.running, evidence.value
    v, error, known, holds = (
        eq.by_unit(a, len(units)) for a in (value, evidence.error, evidence.measured, evidence.holds)
    )
    net = mass - v[:, eq.RECYCLE]
    serial = station.layout == "serial"
    total = net[running].mean() if serial else net[running].sum()
    guesses = v[running, eq.PS].mean(), v[running, eq.PD].mean(), total
    value[-3:] = np.where(evidence.measured[-3:], value[-3:], guesses)

    offset, gain = np.array([station.master_line(i) for i in range(len(units))]).T
    low, high = np.array([unit.speed_range for unit in units]).T
    setpoint = np.clip(offset + gain * window.mean.get("master_speed", np.nan) + window.biases, low, high)
    following = np.array(window.free) & (np.abs(v[:, eq.SPEED] - setpoint) < _NOT_FOLLOWING * high)
    v[:, eq.SETPOINT] = np.where(following, setpoint, v[:, eq.SPEED])
    error[:, eq.SETPOINT] = gain * window.error.get("master_speed", 0.0)

    holds[:, [eq.HEAD, eq.EFFICIENCY, eq.HEATING]] = True
    holds[:, eq.FOLLOWING] = following
    holds[:, eq.NET] = known[:, eq.NET_FLOW]
    holds[:, eq.BURN] = known[:, eq.FUEL] & [
        station.cost_curve(i, "fuel") is not None for i in range(len(units))
    ]
    if serial:
        holds[:, eq.INLET] = np.cumsum(running) > 1
        holds[1:, eq.COOLER] = running[:-1]
        holds[:, eq.THROUGH] = True
    else:
        holds[:, eq.INLET] = holds[:, eq.OUTLET] = net > _NO_DELIVERY * mass
        evidence.holds[-1] = True
    holds[~running] = False

    guessed = ~evidence.measured
    eq.by_unit(guessed, len(units))[:, [eq.DISTANCE, eq.RECYCLE, eq.SETPOINT]] = False
    value[~np.isfinite(value) & guessed] = 1.0  # only in equations that do not apply
    evidence.error[guessed] = _UNKNOWN * np.abs(value[guessed])
    evidence.error[:] = np.maximum(np.nan_to_num(evidence.error), _LEAST_ERROR * np.abs(value))
    evidence.scatter[:] = np.nan_to_num(evidence.scatter) * evidence.measured
