"""A plan for people and programs: its figures, its notes, and its schedule as JSON and as CSV."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from loadshare.plan.forecast import Forecast, Shown
from loadshare.plan.known import Known
from station_model import RPM, Compressor
from station_model.tables import write_csv
from supervisor.plan.schedule import Plan

CSV_START = ("time", "running", "start", "stop")
_AMOUNTS = {"power": ("J", "MWh", 3.6e9), "fuel": ("J", "MWh", 3.6e9), "co2": ("kg", "t", 1e3)}
_COSTS = {"power": "Shaft energy", "fuel": "Fuel and electricity", "money": "Cost", "co2": "CO₂"}
_MOST_NAMED = 20  # spells of one kind


@dataclass(frozen=True)
class Result:
    plan: Plan
    forecast: Forecast
    known: Known

    @cached_property
    def names(self) -> list[str]:
        return [unit.name for unit in self.plan.station.compressors]

    def named(self, flags: np.ndarray) -> list[str]:
        return [name for name, flag in zip(self.names, flags.tolist(), strict=True) if flag]

    def when(self, period: int) -> str:
        """The start of a period, or the end of the last."""
        time = self.forecast.moment(self.plan.outlook.edges[period])
        return f"{time:%a} {time.day} {time:%b %H:%M}"

    @property
    def span(self) -> str:
        edges, forecast = self.plan.outlook.edges, self.forecast
        start, end = (f"{time.day} {time:%b %Y %H:%M}" for time in map(forecast.moment, edges[[0, -1]]))
        return f"{start} to {end}" + (f", {forecast.zone}" if forecast.zone else "")

    @property
    def amount(self) -> Shown:
        """Of the objective."""
        station = self.plan.station
        return Shown(*_AMOUNTS.get(station.objective, ("", station.currency or "", 1.0))[1:])

    @property
    def saving_percent(self) -> float:
        baseline = self.plan.baseline.cost
        return float(100 * (baseline.sum() - self.plan.schedule.cost.sum()) / (abs(baseline.sum()) or np.inf))

    def totals(self) -> list[tuple[str, str, str]]:
        """Each with its title, and a remark."""
        plan, unit = self.plan, self.amount
        ours, usual = plan.schedule, plan.baseline

        def amount(value: float) -> str:
            return f"{round(value / unit.size, digits) + 0:,.{digits}f} {unit.label}"

        def starts(count: int) -> str:
            return f"{count:,} start{'s' * (count != 1)}"

        digits = int(plan.station.objective != "money")
        return [
            (_COSTS[plan.station.objective], amount(ours.cost.sum()), starts(int(ours.starts.sum()))),
            ("With the usual sequencer", amount(usual.cost.sum()), starts(int(usual.starts.sum()))),
            (
                "Saved",
                amount(usual.cost.sum() - ours.cost.sum()),
                f"{round(self.saving_percent, 1) + 0:.1f} %",
            ),
        ]

    def changes(self) -> list[tuple[str, str, str]]:
        """The time, what to do, and the units that then run."""
        schedule, found = self.plan.schedule, []
        for t in np.union1d([0], np.flatnonzero((schedule.starts | schedule.stops).any(axis=1))).tolist():
            kinds = ("start", schedule.starts[t]), ("stop", schedule.stops[t])
            action = "; ".join(
                f"{verb} {', '.join(self.named(flags))}" for verb, flags in kinds if flags.any()
            )
            found.append((self.when(t), action, ", ".join(self.named(schedule.running[t])) or "none"))
        return found

    def warnings(self) -> list[str]:
        """Each spell in which the plan does not give what was asked."""
        plan, flow = self.plan, self.forecast.flow
        lacking = (
            f"{100 * plan.spare:g} % to spare" if plan.spare else "room beyond the doubt about the machines"
        )
        short = plan.shortfall(plan.schedule)
        kinds = (
            (short * ~plan.off_the_maps, "the demand cannot be met, by up to {}"),
            (
                short * plan.off_the_maps,
                "the demand cannot be met, by up to {}: no unit can run between these pressures",
            ),
            (plan.surplus, "the units cannot deliver so little, and give up to {} more"),
            (plan.tight * 1.0, f"the demand is met without {lacking}"),
        )
        found = []
        for amounts, text in kinds:
            spells = list(spells_of(amounts > 0))
            for first, end in spells[:_MOST_NAMED]:
                most = amounts[first:end].max() / flow.size
                problem = text.format(
                    f"{most:,.0f} {flow.label}" if most >= 100 else f"{most:.3g} {flow.label}"
                )
                found.append(f"{self.when(first)} to {self.when(end)}: {problem}.")
            if len(spells) > _MOST_NAMED:
                found.append(
                    f"There are {len(spells) - _MOST_NAMED:,} more such spells; the schedule has each."
                )
        return found + [
            f"{self.when(t)}: {self.names[i]} must stop before its least run time is over. "
            "Without its start, the demand before then is not met."
            for t, i in np.argwhere(plan.cut_short).tolist()
        ]

    def notes(self) -> list[str]:
        plan, forecast, station = self.plan, self.forecast, self.plan.station
        found = [
            self.known.sentence,
            f"The usual sequencer runs the fewest units in the file's order, at {station.sharing.baseline}.",
            f"On these machines no schedule is cheaper by more than {max(100 * plan.gap, 0.001):.3f} %.",
        ]
        ours, usual = plan.shortfall(plan.schedule), plan.shortfall(plan.baseline)
        for periods, gas, way in (
            (usual > 1.001 * ours, "less", "under"),
            (ours > 1.001 * usual, "more", "over"),
        ):
            if count := periods.sum():
                found.append(
                    f"The sequencer delivers {gas} in {count:,} of the periods, so the saving is {way}stated."
                )
        if station.objective != "money" and any(name.endswith("price") for name in forecast.columns):
            found.append('Prices and start costs count only with objective = "money" in the station file.')
        by_air = [u.name for u in station.compressors if u.ambient_temperature is None and _feels_the_air(u)]
        if by_air and any("ambient_temperature" not in duty.values for duty in plan.outlook.duties):
            found.append(f"Give an ambient temperature: the power of {', '.join(by_air)} depends on it.")
        if forecast.unread:
            found.append(f"These columns were not read: {', '.join(forecast.unread)}.")
        return found

    def as_json(self) -> dict[str, Any]:
        plan, station = self.plan, self.plan.station
        return {
            "station": station.name,
            "objective": station.objective,
            "cost_unit": _AMOUNTS.get(station.objective, (station.currency,))[0],
            "cost": float(plan.schedule.cost.sum()),
            "baseline_cost": float(plan.baseline.cost.sum()),
            "saving_percent": self.saving_percent,
            "gap_percent": 100 * float(plan.gap),
            "learned": self.known.learned,
            "warnings": self.warnings(),
            "notes": self.notes(),
            "periods": self._periods,
        }

    def as_csv(self) -> str:
        flow, amount, file = self.forecast.flow, self.amount, io.StringIO(newline="")
        header = [*CSV_START, f"demand [{flow.label}]", f"shortfall [{flow.label}]", f"cost [{amount.label}]"]
        own = [
            (unit.name, *column)
            for unit in self.plan.station.compressors
            for column in (
                ("flow_kg_s", f"flow [{flow.label}]", flow.size),
                ("position_percent", "position [%]", 1)
                if unit.fixed_speed
                else ("speed_rpm", "speed [rpm]", 1),
                ("power_w", "power [kW]", 1e3),
            )
        ]
        rows = []
        for period in self._periods:
            row = [period["time"][:19].replace("T", " "), *(" + ".join(period[key]) for key in CSV_START[1:])]
            figures = [
                period["demand_kg_s"] / flow.size,
                period["shortfall_kg_s"] / flow.size,
                period["cost"] / amount.size,
            ]
            figures += [period["units"].get(name, {}).get(key, 0.0) / size for name, key, _, size in own]
            rows.append(row + [float(f"{figure:.6g}") for figure in figures])
        write_csv(file, header + [f"{name} {title}" for name, _, title, _ in own], rows)
        return file.getvalue()

    @cached_property
    def _periods(self) -> list[dict[str, Any]]:
        plan, schedule, topology = self.plan, self.plan.schedule, self.plan.station.topology
        at, first = plan.points.states.sections, topology.first
        recycle = np.maximum.reduceat(np.maximum(-at.clearance, 0.0), first, axis=1)
        settings = [
            (unit.actuator, at.speed[:, row])
            for unit, row in zip(plan.station.compressors, first, strict=True)
        ]
        by_unit = {
            "flow_kg_s": at.net_flow[:, first],
            "speed_rpm": np.transpose([a.shaft_speed(x) for a, x in settings]) / RPM,
            "position_percent": 100 * np.transpose([a.position(x) for a, x in settings]),
            "power_w": at.power[:, first],
            "pressure_ratio": at.discharge_pressure[:, topology.last] / at.suction_pressure[:, first],
            "recycle_percent": 100 * recycle,
        }
        by_period = {
            "duration_s": plan.outlook.seconds,
            "cost": schedule.cost,
            "start_cost": schedule.start_cost,
            "baseline_cost": plan.baseline.cost,
            "demand_kg_s": plan.outlook.demand,
            "shortfall_kg_s": plan.shortfall(schedule),
            "surplus_kg_s": plan.surplus,
        }
        flags = {"running": schedule.running, "start": schedule.starts, "stop": schedule.stops}
        flags["baseline_running"] = plan.baseline.running
        points = np.stack(list(by_unit.values()), axis=-1).round(4).tolist()
        return [
            {
                "time": self.forecast.moment(plan.outlook.edges[t]).isoformat(timespec="seconds"),
                **{key: self.named(values[t]) for key, values in flags.items()},
                **{key: float(values[t]) for key, values in by_period.items()},
                "units": {
                    self.names[i]: {
                        **dict(zip(by_unit, point[i], strict=True)),
                        "limit": plan.points.limits[t][i],
                    }
                    for i in np.flatnonzero(schedule.running[t])
                },
            }
            for t, point in enumerate(points)
        ]

    def as_text(self) -> str:
        changes = self.changes()
        widths = [max(len(change[k]) for change in changes) for k in (0, 1)]
        lines = [f"{self.plan.station.name}: {self.span}", ""]
        lines += [
            f"{time:<{widths[0]}}  {action:<{widths[1]}}  running: {units}" for time, action, units in changes
        ]
        totals = self.totals()
        size = max(len(value) for _, value, _ in totals)
        lines += ["", *(f"{title:<26}{value:>{size}}  {remark}" for title, value, remark in totals)]
        if warnings := self.warnings():
            lines += ["", *warnings]
        return "\n".join([*lines, "", *self.notes()])


def spells_of(flags: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each run of true flags: its first, and the one after its last."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(ends[::2], ends[1::2], strict=True)


def _feels_the_air(unit: Compressor) -> bool:
    return len({unit.power_limit(air, unit.speed_range[1]) for air in (273.0, 303.0)}) > 1
