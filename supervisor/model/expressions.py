"""The steady station as one explicit casadi expression of its units' loads."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import casadi as ca

from station_model import LocalGas, Station
from supervisor.model import constants as const
from supervisor.model import corrections
from supervisor.model.columns import Column, Columns
from supervisor.model.machine import Machine, machines, section_state, shaft_state


class Given(Columns):
    """What the model takes as given, by section.

    Pressures, temperatures, net flow and speed are those of the window.
    """

    running = Column()
    weight = Column()
    coupled = Column()  # open to the headers; or, behind another section, fed by the one just before
    at_flanges = Column()  # the pressures are the unit's own, so the headers lie a pipe's loss away
    suction_pressure = Column()
    discharge_pressure = Column()
    suction_temperature = Column()
    discharge_temperature = Column()
    net_flow = Column()
    speed = Column()  # its actuator's setting, from which the one that its load needs is sought
    found_speed = Column()
    kink = Column()  # how round the corner at the control line is
    air = Column()
    price = Column()  # money/J of what its driver takes
    gas = Column(len(LocalGas._fields))


class Limited(Columns):
    """A section's quantities that can have limits. Speed, power and `shared` are those of its shaft."""

    speed = Column()
    choke = Column()  # flow over choke flow
    power = Column()
    discharge_temperature = Column()
    discharge_pressure = Column()
    suction_pressure = Column()
    shared = Column()  # the variable that the plant's controls hold equal
    electricity = Column()  # what the whole station draws


class Operating(Limited):
    """A section at a steady state."""

    suction_temperature = Column()
    flow = Column()
    net_flow = Column()
    head = Column()
    efficiency = Column()
    clearance = Column()  # how far net flow is right of the control line, as a fraction
    cost = Column()  # its shaft's
    taken = Column()  # the fuel or electricity that its shaft's driver takes
    mass_flow = Column()  # through the machine

    @property
    def limited(self) -> Any:
        return self.array[:, : Limited.width]


class Rates(NamedTuple):
    """What the station takes a second. Arrays of rates have these entries, in this order."""

    objective: Any
    shaft: Any
    money: Any
    co2: Any
    electricity: Any
    fuel: Any
    gross: Any  # the objective, were every price positive: what a cost is large or small against


@dataclass(frozen=True)
class Expressions:
    first: list[int]  # each unit's first section
    loads: Any
    corrections: Any
    table: Any
    sections: Operating
    units: Operating  # the row of each one's first section
    rates: Any
    shortfalls: Any  # of each unit's head, as a logarithm: zero at the speed that its load needs
    least_slopes: list[float]  # of those, against the logarithm of speed

    @property
    def speeds(self) -> Any:
        """The symbols in `table` that are the units' speeds."""
        return Given(self.table).speed[self.first]

    def settled_jacobian(self, outputs: Any, inputs: Any) -> Any:
        """While the speeds follow the `inputs`. For a model of no steps, at speeds that are the answer."""
        both, count = ca.vertcat(inputs, self.speeds), inputs.numel()  # together, they share their terms
        (direct, by_speed), (pushed, slopes) = (
            ca.horzsplit(ca.jacobian(each, both), [0, count, both.numel()])
            for each in (outputs, self.shortfalls)
        )
        for i in range(slopes.size1()):
            slopes[i, i] = ca.fmin(slopes[i, i], -self.least_slopes[i] / self.speeds[i])
        return direct - by_speed @ ca.solve(slopes, pushed)


class _Duty(NamedTuple):
    suction_pressure: Any  # ahead of any valve
    discharge_pressure: Any
    suction_temperature: Any
    net_flow: Any


class _Part(NamedTuple):
    """One section."""

    machine: Machine
    found: Given


_Shaft = list[_Part]


class _Solved(NamedTuple):
    rows: list[Operating]  # of a shaft's sections
    shortfall: Any


def unit_rates(station: Station, unit: int, power: Any, price: Any, burn: Any = 1.0) -> Rates:
    """Of a running unit at this shaft power, whose driver takes `burn` times what its curve says."""
    driver = station.compressors[unit].driver
    c0, c1, c2 = driver.curve or (0.0, 0.0, 0.0)
    taken, electric = burn * (c0 + c1 * power + c2 * power**2), driver.kind == "electric"
    money, co2 = price * taken + driver.running_cost, (driver.co2_factor or 0.0) * taken
    objective = {"power": power, "fuel": taken, "money": money, "co2": co2}[station.objective]
    gross = ca.fabs(price) * taken + driver.running_cost if station.objective == "money" else objective
    return Rates(objective, power, money, co2, taken * electric, taken * (not electric), gross)


def build(station: Station, steps: int) -> Expressions:
    """`steps` of Newton's method lead from the table's speeds to those that the loads need.

    With none, the units run at the table's speeds, and `shortfalls` say how far off those are.
    """
    count = len(station.compressors)
    loads = ca.SX.sym("loads", count)
    learned = ca.SX.sym("corrections", len(station.sections), corrections.width(station))
    table, parts = Given(ca.SX.sym("table", len(station.sections), Given.width)), machines(station, learned)
    shafts = [[_Part(parts[k], table[k]) for k in shaft] for shaft in station.topology.shafts]
    arrange = _side_by_side if station.topology.divides_flow else _in_a_chain
    by_unit, shortfalls = zip(*arrange(station, shafts, loads, steps), strict=True)
    rates = ca.SX.zeros(len(Rates._fields), count)
    for i, rows in enumerate(by_unit):
        machine, found = shafts[i][0]
        burn = ca.exp(machine.burn(station.compressors[i].driver))
        rates[:, i] = found.running * ca.vertcat(*unit_rates(station, i, rows[0].power, found.price, burn))
    drawn = Rates(*ca.vertsplit(ca.sum2(rates))).electricity
    for i, rows in enumerate(by_unit):
        own = Rates(*ca.vertsplit(rates[:, i]))
        for row in rows:
            row.cost, row.taken, row.electricity = own.objective, own.electricity + own.fuel, drawn
    sections = Operating(ca.vertcat(*(row.array for rows in by_unit for row in rows)))
    units = Operating(ca.vertcat(*(rows[0].array for rows in by_unit)))
    first, slopes = station.topology.first.tolist(), [shaft[0].machine.least_slope for shaft in shafts]
    return Expressions(
        first, loads, learned, table.array, sections, units, ca.sum2(rates), ca.vertcat(*shortfalls), slopes
    )


def _gas(found: Given) -> LocalGas:
    return LocalGas(*ca.horzsplit(found.gas))


def _ahead_of_valve(part: _Part) -> Any:
    """The pressure that was found there."""
    machine, found = part
    state = _gas(found), found.at_flanges * found.net_flow, found.suction_temperature, found.found_speed
    return machine.before_valve(found.suction_pressure, *state)


def _side_by_side(station: Station, shafts: list[_Shaft], loads: Any, steps: int) -> list[_Solved]:
    # The headers follow from the pressures found and the pipe losses, so a doubt about the losses leaves
    # the present operating point where it is.
    suction = discharge = 0
    coupled, total = (sum(getattr(s[0].found, name) for s in shafts) for name in ("coupled", "net_flow"))
    for shaft in shafts:
        (first, inlet), (last, outlet) = shaft[0], shaft[-1]
        share, net = inlet.coupled / coupled, inlet.net_flow
        gas, ps, ts = _gas(inlet), _ahead_of_valve(shaft[0]), inlet.suction_temperature
        loss = first.suction_loss(gas, net, ps + first.suction_loss(gas, net, ps, ts), ts)
        suction += share * (ps + inlet.at_flanges * loss)
        gas, pd, ts = _gas(outlet), outlet.discharge_pressure, outlet.suction_temperature
        loss = last.discharge_loss(gas, net, pd - last.discharge_loss(gas, net, pd, ts), ts)
        discharge += share * (pd - inlet.at_flanges * loss)
    rows = []
    for i, shaft in enumerate(shafts):
        (first, inlet), (last, outlet) = shaft[0], shaft[-1]
        net, ts = ca.fmax(loads[i], 0) * inlet.weight * total, inlet.suction_temperature
        ps = suction - first.suction_loss(_gas(inlet), net, suction, ts)
        pd = discharge + last.discharge_loss(_gas(outlet), net, discharge, outlet.suction_temperature)
        pd += const.SHUT_OFF * ca.fmin(loads[i], 0) * (discharge - suction)
        rows.append(_operate(station, shaft, _Duty(ps, pd, ts, net), steps))
    return rows


def _in_a_chain(station: Station, shafts: list[_Shaft], loads: Any, steps: int) -> list[_Solved]:
    firsts, inlet, outlet = [shaft[0].found for shaft in shafts], 0, 0
    for found, shaft in zip(reversed(firsts), shafts, strict=True):
        inlet = ca.if_else(found.running, found.suction_pressure, inlet)
        outlet = ca.if_else(shaft[-1].found.running, shaft[-1].found.discharge_pressure, outlet)
    net = sum(found.net_flow for found in firsts) / sum(found.running for found in firsts)
    before, warmer, upstream, rows = inlet, 0, 0, []
    for i, shaft in enumerate(shafts):
        first, found = shaft[0]
        ts = found.suction_temperature + found.coupled * first.learned.cooler_slip * warmer
        ps = before - upstream * first.link_loss(_gas(found), net, before, ts)
        ps += (1 - upstream) * (_ahead_of_valve(shaft[0]) - found.suction_pressure)
        before = before * (outlet / inlet) ** (loads[i] * found.weight)
        rows.append(_operate(station, shaft, _Duty(ps, before, ts, net), steps))
        warmer = rows[-1].rows[-1].discharge_temperature - shaft[-1].found.discharge_temperature
        upstream = ca.fmax(upstream, found.running)
    return rows


def _operate(station: Station, shaft: _Shaft, duty: _Duty, steps: int) -> _Solved:
    """A shaft's sections, at the speed at which together they meet the duty."""
    (first, found), trial = shaft[0], ca.SX.sym("log_speed")
    _, shortfall = _at_speed(shaft, duty, ca.exp(trial))
    step = shortfall / ca.fmax(-ca.jacobian(shortfall, trial), first.least_slope)
    log_speed, longest = ca.log(found.speed), const.LONGEST_SPEED_STEP
    if first.is_fixed:
        steps, longest = const.FIXED_STEPS * steps, const.LONGEST_FIXED_STEP
    for _ in range(steps):
        log_speed += (
            ca.fmax(ca.fmin(ca.substitute(step, trial, log_speed), longest), -longest) * found.running
        )

    rows, shortfall = _at_speed(shaft, duty, ca.exp(log_speed) if steps else found.speed)
    power, states = sum(row.power for row in rows), []
    for (machine, given), row in zip(shaft, rows, strict=True):
        inlet = row.suction_pressure, row.suction_temperature
        states.append(section_state(machine.section, _gas(given), inlet, row.speed, row.mass_flow, power))
    state = shaft_state(states, [machine.learned.offset for machine, _ in shaft])
    shared = first.shared(station.sharing, state, found.air)
    if station.sharing.rests_on_control_line and station.topology.divides_flow:
        most = reduce(ca.fmax, (row.mass_flow for row in rows))
        shared += const.RECYCLE_SLOPE * first.shared_size * (duty.net_flow / most - 1)
    for row in rows:
        row.power, row.shared = power, shared
    return _Solved(rows, shortfall * found.running)


def _at_speed(shaft: _Shaft, duty: _Duty, speed: Any) -> tuple[list[Operating], Any]:
    """Each section with its own power, the last one making up the duty's pressure whatever its map says.

    Also the logarithm of the head that this needs over the head that the maps give.
    """
    ps, pd, ts, net = duty
    ps = shaft[0].machine.behind_valve(ps, _gas(shaft[0].found), net, ts, speed)
    outlet, rows, needed, made = ca.fmax(pd, 1.001 * ps), list[Operating](), 0, 0
    for k, (machine, found) in enumerate(shaft):
        gas, last = _gas(found), k == len(shaft) - 1
        if k:
            before = rows[-1].discharge_pressure
            warmer = rows[-1].discharge_temperature - shaft[k - 1].found.discharge_temperature
            ts = found.suction_temperature + machine.learned.cooler_slip * warmer
            ps = ca.fmax(before - machine.link_loss(gas, net, before, ts), before / 2)
        row = Operating(ca.SX.zeros(1, Operating.width), single=True)
        density, line = gas.density(ps, ts), machine.control_flow(speed)
        row.clearance = net / density / line - 1
        # The anti-surge controller recycles whatever keeps the machine on its control line.
        corner = row.clearance / found.kink
        row.flow = line * (1 + found.kink * (ca.fmax(corner, 0) + ca.log1p(ca.exp(-ca.fabs(corner)))))
        head, row.efficiency = machine.corrected(row.flow, speed)
        if last:
            ratio = outlet / ps
            row.head = gas.head(ratio, ts, row.efficiency, machine.basis)
        else:
            row.head = head = ca.fmax(head, const.LEAST_HEAD)
            ratio = gas.pressure_ratio(head, ts, row.efficiency, machine.basis)
        work, needed, made = row.head / row.efficiency, needed + row.head, made + head
        row.speed, row.suction_pressure, row.suction_temperature, row.net_flow = speed, ps, ts, net
        row.discharge_pressure, row.mass_flow = pd if last else ps * ratio, density * row.flow
        row.discharge_temperature = gas.discharge_temperature(ratio, ts, work)
        row.choke, row.power = row.flow / machine.choke_flow(speed), row.mass_flow * work
        rows.append(row)
    return rows, ca.log(ca.fmax(needed, const.LEAST_HEAD) / made)
