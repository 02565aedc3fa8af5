"""What the station is up against at one steady state. None of it depends on how the load is split."""

from dataclasses import dataclass, replace

import numpy as np

from station_model import LocalGas, Station
from supervisor.model import equations as eq
from supervisor.model.evidence import Evidence, gather
from supervisor.model.window import Window

# Columns of `Conditions.table`. Pressures, temperatures, net flow and speed are those found at the window.
RUNNING, WEIGHT, ANCHOR, PS, PD, TS, TD, NET_FLOW, SPEED, KINK, GAS = range(11)
COLUMNS = GAS + len(LocalGas._fields)

KINK_WIDTH = 0.004  # noise makes an anti-surge controller round the corner at its line by about this much


@dataclass(frozen=True)
class Conditions:
    """A unit's load is its share of the station's flow (in series: of the logarithm of the pressure ratio),
    over its weight. So loads are near one, and any with `weights @ loads == 1` deliver the same.
    """

    table: np.ndarray
    loads: np.ndarray  # as found
    biases: np.ndarray
    free: np.ndarray
    master: float
    base: np.ndarray  # a unit's speed is base + gain * master + bias
    gain: np.ndarray
    ambient: float | None

    @property
    def weights(self) -> np.ndarray:
        return self.table[:, WEIGHT]

    @property
    def running(self) -> np.ndarray:
        return self.table[:, RUNNING] > 0


def design_sizes(station: Station) -> np.ndarray:
    """What each unit's weight is in proportion to: flow in parallel, head in series."""
    sizes = []
    for unit in station.compressors:
        speed = sum(unit.speed_range) / 2
        flow = float(unit.map.surge_flow(speed) + unit.map.choke_flow(speed)) / 2
        sizes.append(float(unit.map.head(flow, speed)) if station.layout == "serial" else flow)
    return np.array(sizes)


def find(station: Station, window: Window, evidence: Evidence, variables: np.ndarray) -> Conditions:
    """From the window's variables, as measured or as reconciled."""
    count, running, free = len(station.compressors), evidence.running, np.array(window.free)
    v, holds = eq.by_unit(variables, count), eq.by_unit(evidence.holds, count)
    density = LocalGas(*evidence.gases.T).density(v[:, eq.PS], v[:, eq.TS])
    mass = v[:, eq.FLOW] * np.where([eq.meters_mass(station, i) for i in range(count)], 1.0, density)
    net = np.maximum(mass - v[:, eq.RECYCLE], 0.0) * running
    weights = design_sizes(station) * running
    weights /= weights.sum()

    table = np.zeros((count, COLUMNS))
    table[:, [RUNNING, WEIGHT, NET_FLOW]] = np.column_stack([running, weights, net])
    table[:, [PS, PD, TS, TD, SPEED]] = v[:, [eq.PS, eq.PD, eq.TS, eq.TD, eq.SPEED]]
    table[~running, SPEED] = [
        sum(unit.speed_range) / 2 for unit, on in zip(station.compressors, running, strict=True) if not on
    ]
    table[:, KINK], table[:, GAS:] = KINK_WIDTH, evidence.gases
    if station.layout == "serial":
        table[:, ANCHOR] = holds[:, eq.COOLER]  # fed by the unit just before
        shares = np.zeros(count)
        shares[running] = np.diff(np.log(np.append(v[running, eq.PS][0], v[running, eq.PD])))
    else:
        table[:, ANCHOR] = (
            holds[:, eq.OUTLET] if holds[:, eq.OUTLET].any() else running
        )  # open to the headers
        shares = net
    loads = np.divide(shares / shares.sum(), weights, out=np.ones(count), where=running)

    base, gain = np.array([station.master_line(i) for i in range(count)], dtype=float).T
    biases = np.array(window.biases)
    speed = v[:, eq.SPEED]
    master = window.mean.get("master_speed", float(np.mean(((speed - base - biases) / gain)[running])))
    low, high = np.array([unit.speed_range for unit in station.compressors]).T
    offset = speed - np.clip(base + gain * master + biases, low, high)
    base, gain = np.where(free, base + offset, speed - biases), gain * free
    return Conditions(table, loads, biases, free, master, base, gain, window.mean.get("ambient_temperature"))


def shifted(
    station: Station, found: Conditions, then: Window, now: Window, *, ahead: bool = False
) -> Conditions:
    """`found` at the steady window `then`, moved to the headers and flow of the unsteady `now`.

    With `ahead`, the master loop is taken to have reached its setpoint.
    """
    suction, discharge, flow = _boundary(station, found, now)
    if ahead:
        to_go = now.mean["demand"] / now.mean["delivered"] * then.mean["delivered"] / then.mean["demand"]
        lift = np.log(discharge / suction)
        if station.controls == "flow":
            flow *= to_go
        elif station.controls == "discharge_pressure":
            discharge *= to_go
        else:
            suction *= to_go
        flow *= np.sqrt(max(np.log(discharge / suction) / lift, 0.1))  # as through a fixed resistance
    table = found.table.copy()
    table[:, [PS, PD, NET_FLOW]] *= np.array([suction, discharge, flow]) / _boundary(station, found, then)
    return replace(found, table=table, biases=np.array(now.biases))


def _boundary(station: Station, found: Conditions, window: Window) -> np.ndarray:
    value = gather(station, window).value
    v = eq.by_unit(value, len(found.free))
    if station.layout == "serial":
        return np.array([v[found.running, eq.PS][0], v[found.running, eq.PD][-1], value[eq.TOTAL]])
    return np.append(v[found.table[:, ANCHOR] > 0][:, [eq.PS, eq.PD]].mean(axis=0), value[eq.TOTAL])
