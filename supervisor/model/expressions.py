"""The steady station as one explicit casadi expression of its units' loads."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from station_model import LocalGas, Station
from supervisor.model import conditions as given
from supervisor.model import corrections as slot
from supervisor.model.machine import Machine, machines

# Columns of a station's `units`. The first LIMITED of them can have limits.
SPEED, CHOKE, POWER, TD, PD, PS, LIMITED = range(7)
TS, FLOW, NET_FLOW, HEAD, EFFICIENCY, CLEARANCE, COST = range(LIMITED, LIMITED + 7)
# CHOKE is flow over choke flow. CLEARANCE is how far net flow is right of the control line, as a fraction.

RATES = ("objective", "shaft", "money", "co2")

_SHUT_OFF = 0.3  # a negative load stands for a unit that is this much, times its load, short of the header


@dataclass(frozen=True)
class Expressions:
    loads: Any
    corrections: Any
    table: Any
    units: Any
    rates: Any


def build(station: Station, steps: int) -> Expressions:
    """`steps` of Newton's method lead from the table's speeds to those that the loads need."""
    count = len(station.compressors)
    loads = ca.SX.sym("loads", count)
    corrections = ca.SX.sym("corrections", count, slot.SIZE)
    table = ca.SX.sym("table", count, given.COLUMNS)
    arrange = _serial if station.layout == "serial" else _parallel
    units = machines(station.compressors, corrections)
    rows = arrange(units, loads, corrections, table, steps)
    rates = ca.SX.zeros(len(RATES), count)
    for i, row in enumerate(rows):
        for j, objective in enumerate((station.objective, "power", "money", "co2")):
            c0, c1, c2 = station.cost_curve(i, objective) or (0.0, 0.0, 0.0)
            burn = 1.0 if objective == "power" else ca.exp(units[i].burn)
            rates[j, i] = table[i, given.RUNNING] * burn * (c0 + c1 * row[POWER] + c2 * row[POWER] ** 2)
    return Expressions(
        loads, corrections, table, ca.horzcat(ca.vertcat(*rows), rates[0, :].T), ca.sum2(rates)
    )


def _parallel(units: list[Machine], loads: Any, _: Any, table: Any, steps: int) -> list[Any]:
    gases = [LocalGas(*ca.horzsplit(table[i, given.GAS :])) for i in range(len(units))]
    # The headers follow from the pressures found and the pipe losses, so a doubt about the losses leaves
    # the present operating point where it is.
    suction = discharge = 0
    for i, (unit, gas) in enumerate(zip(units, gases, strict=True)):
        share = table[i, given.ANCHOR] / ca.sum1(table[:, given.ANCHOR])
        ps, pd, ts, net = (table[i, column] for column in (given.PS, given.PD, given.TS, given.NET_FLOW))
        suction += share * (ps + unit.suction_loss(gas, net, ps + unit.suction_loss(gas, net, ps, ts), ts))
        discharge += share * (
            pd - unit.discharge_loss(gas, net, pd - unit.discharge_loss(gas, net, pd, ts), ts)
        )
    total, rows = ca.sum1(table[:, given.NET_FLOW]), []
    for i, (unit, gas) in enumerate(zip(units, gases, strict=True)):
        net, ts = ca.fmax(loads[i], 0) * table[i, given.WEIGHT] * total, table[i, given.TS]
        ps = suction - unit.suction_loss(gas, net, suction, ts)
        pd = discharge + unit.discharge_loss(gas, net, discharge, ts)
        pd += _SHUT_OFF * ca.fmin(loads[i], 0) * (discharge - suction)
        rows.append(_operate(unit, gas, ps, pd, ts, net, table[i, :], steps))
    return rows


def _serial(units: list[Machine], loads: Any, corrections: Any, table: Any, steps: int) -> list[Any]:
    running, inlet, outlet = table[:, given.RUNNING], 0, 0
    for i in range(len(units)):
        inlet = ca.if_else(running[-1 - i], table[-1 - i, given.PS], inlet)
        outlet = ca.if_else(running[i], table[i, given.PD], outlet)
    net = ca.sum1(table[:, given.NET_FLOW]) / ca.sum1(running)
    before, warmer, upstream, rows = inlet, 0, 0, []
    for i, unit in enumerate(units):
        gas = LocalGas(*ca.horzsplit(table[i, given.GAS :]))
        ts = table[i, given.TS] + table[i, given.ANCHOR] * corrections[i, slot.COOLER_SLIP] * warmer
        ps = before - upstream * unit.link_loss(gas, net, before, ts)
        before = before * (outlet / inlet) ** (loads[i] * table[i, given.WEIGHT])
        rows.append(_operate(unit, gas, ps, before, ts, net, table[i, :], steps))
        warmer, upstream = rows[-1][TD] - table[i, given.TD], ca.fmax(upstream, running[i])
    return rows


def _operate(
    unit: Machine, gas: LocalGas, ps: Any, pd: Any, ts: Any, net: Any, found: Any, steps: int
) -> Any:
    density, ratio = gas.density(ps, ts), ca.fmax(pd / ps, 1.001)

    def at(speed: Any) -> tuple[Any, ...]:
        line = unit.control_flow(speed)
        clearance = net / density / line - 1
        # The anti-surge controller recycles whatever keeps the machine on its control line.
        corner = clearance / found[given.KINK]
        flow = line * (1 + found[given.KINK] * (ca.fmax(corner, 0) + ca.log1p(ca.exp(-ca.fabs(corner)))))
        head, efficiency = unit.corrected(flow, speed)
        return flow, gas.head(ratio, ts, efficiency, unit.basis), head, efficiency, clearance

    # In logarithms the fan laws make head all but a straight line in speed, so a few steps are exact.
    trial = ca.SX.sym("log_speed")
    _, needed, made, _, _ = at(ca.exp(trial))
    shortfall = ca.log(needed / made)
    step = shortfall / ca.fmax(-ca.jacobian(shortfall, trial), 0.5)
    log_speed = ca.log(found[given.SPEED])
    for _ in range(steps):
        log_speed += ca.fmax(ca.fmin(ca.substitute(step, trial, log_speed), 0.3), -0.3) * found[given.RUNNING]
    speed = ca.exp(log_speed)
    flow, head, _, efficiency, clearance = at(speed)
    work = head / efficiency
    limited = speed, flow / unit.unit.map.choke_flow(speed), density * flow * work
    td = gas.discharge_temperature(ratio, ts, work)
    return ca.horzcat(*limited, td, pd, ps, ts, flow, net, head, efficiency, clearance)
