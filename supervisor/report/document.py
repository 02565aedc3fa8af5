"""A report for other programs: the document of `loadshare report --json`."""

from dataclasses import asdict
from datetime import datetime, tzinfo
from typing import Any

from supervisor.accounting.statement import Statement
from supervisor.booking import Basis
from supervisor.historian.prices import describe_price
from supervisor.messages import Saving
from supervisor.report.fleet import Fleet
from supervisor.report.summary import Summary, objective_of
from supervisor.verify.summary import amount_unit
from supervisor.web.display import PLAIN, Display, Scale
from supervisor.web.health import describe_health

VERSION = 1
_KWH = Scale("kWh", 3.6e6)


def document(fleet: Fleet) -> dict[str, Any]:
    """It has the same shape for one station as for several."""
    zone, currencies = fleet.stations[0].zone, {s.station.currency for s in fleet.stations} - {None}
    total = _account(fleet.account, fleet.objective)
    if len(currencies) > 1:
        for part in filter(None, (total["used"], total["saved"], total["advised"])):
            part["money"] = None
    return {
        "version": VERSION,
        "start": _time(fleet.start, zone),
        "stop": _time(fleet.stop, zone),
        "currency": currencies.pop() if len(currencies) == 1 else None,
        **total,
        "left_out": list(fleet.left_out),
        "stations": [_station(summary) for summary in fleet.stations],
    }


def _account(account: Statement, objective: str) -> dict[str, Any]:
    used, saving = account.used, account.saving
    whole = not account.seconds(
        Basis.EARLIER
    )  # earlier versions kept only the use of the shafts and the objective
    return {
        "objective": objective,
        "saving_percent": saving and PLAIN(saving.percent.value),
        "saving_interval_percent": saving and PLAIN([saving.percent.low, saving.percent.high]),
        "used": {
            "shaft_kwh": _KWH(used.shaft),
            "fuel_kwh": _KWH(used.objective) if objective == "fuel" else None,
            "money": PLAIN(used.money) if whole and used.money else None,
            "co2_kg": PLAIN(used.co2) if whole and used.co2 else None,
        },
        "saved": saving and _saving(saving, objective),
        "advised": account.advised and _saving(account.advised, objective),
        "seconds": {basis.name.lower(): round(account.seconds(basis), 3) for basis in Basis},
    }


def _saving(saving: Saving, objective: str) -> dict[str, Any]:
    return {
        "percent": PLAIN.estimate(saving.percent),
        "shaft_kwh": _KWH.estimate(saving.shaft),
        "fuel_kwh": _KWH.estimate(objective_of(saving)) if objective == "fuel" else None,
        "money": PLAIN.estimate(saving.money),
        "co2_kg": PLAIN.estimate(saving.co2),
    }


def _station(summary: Summary) -> dict[str, Any]:
    station, zone = summary.station, summary.zone

    def timed(row: dict[str, Any]) -> dict[str, Any]:
        times = {"utc": "time"} | {key: key for key in ("start", "stop", "first", "last")}
        return {
            times.get(key, key): _time(value, zone) if key in times else value for key, value in row.items()
        }

    sections = describe_health(summary.health, station, summary.start, summary.stop)["sections"]
    size = amount_unit(station, station.objective)[1]
    return {
        "station": station.name,
        "data_dir": str(summary.history.path.parent),
        **timed({"start": summary.start, "stop": summary.stop}),
        "mode": summary.mode,
        "baseline": summary.baseline,
        "currency": station.currency,
        **_account(summary.account, station.objective),
        "prices": {key: describe_price(station, key, held) for key, held in summary.prices.items()},
        "states_s": summary.history.time_in_states(summary.start, summary.stop),
        "overrides": [{"controls": loop.controls, "seconds": round(s)} for loop, s in summary.overrides],
        "faults": [timed(spells._asdict()) for spells in summary.faults],
        "unfollowed_advice": [
            timed(asdict(row) | {"objective": row.objective / size}) for row in summary.lineups
        ],
        "wear_unit": Display(station).wear.label,
        "units": [
            {key: section[key] for key in ("name", "head_change", "efficiency_change", "wear_per_day")}
            | {"changes": [timed(change) for change in section["changes"]]}
            for section in sections
        ],
        "log": [
            timed({key: getattr(row, key) for key in ("utc", "kind", "code", "text")}) for row in summary.log
        ],
        "gaps": [timed(asdict(gap)) for gap in summary.gaps],
        "notes": summary.notes,
    }


def _time(utc: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(utc, zone).isoformat(timespec="seconds")
