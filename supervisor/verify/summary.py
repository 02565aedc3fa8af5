"""A trial's result for other programs: the JSON document, and the table of blocks."""

from datetime import UTC, datetime
from typing import Any

from station_model import Station
from supervisor.historian.prices import describe_price
from supervisor.messages import Estimate
from supervisor.verify.result import BlockResult, Verification

VERSION = 1
_HOUR = 3600.0


def amount_unit(station: Station, objective: str) -> tuple[str, float]:
    """The unit of a total of this objective, and that unit in SI."""
    return {"money": (station.currency or "", 1.0), "co2": ("kg", 1.0)}.get(objective, ("kWh", 1e3 * _HOUR))


def rate_unit(station: Station) -> tuple[str, float]:
    name, size = amount_unit(station, station.objective)
    return "kW" if name == "kWh" else f"{name}/h", size / _HOUR


def document(result: Verification) -> dict[str, Any]:
    station, schedule = result.station, result.schedule
    saving, interval = _parts(result.saving)
    own, own_interval = _parts(result.own)
    costs = []
    for objective, cost in result.off_cost.items():
        unit, size = amount_unit(station, objective)
        value, ends = _parts(cost, size)
        costs.append({"of": objective, "unit": unit, "value": value, "interval": ends})
    return {
        "version": VERSION,
        "station": station.name,
        "trial": result.number,
        "objective": station.objective,
        "baseline": station.sharing.baseline,
        "meters": list(result.meters),
        "saving_percent": saving,
        "saving_interval_percent": interval,
        "blocks": len(result.counted),
        "blocks_left_out": len(result.blocks) - len(result.counted),
        "blocks_too_short": result.too_short,
        "scatter_points": result.scatter,
        "meter_error_points": result.systematic,
        "precision_points": result.precision,
        "more_time_s": result.more_time,
        "off_time_s": result.off_time,
        "off_cost": costs,
        "stood_s": result.stood,
        "prices": {key: describe_price(station, key, held) for key, held in result.prices.items()},
        "supervisor_percent": own,
        "supervisor_interval_percent": own_interval,
        "supervisor_agrees": result.agrees,
        "schedule": {
            "start": _time(result.start),
            "seed": schedule.seed,
            "block_s": schedule.block,
            "settle_s": schedule.settle,
            "pair_every_s": schedule.pair_every,
        },
        "use_unit": rate_unit(station)[0],
        "slopes": dict(result.slopes),
        "notes": list(result.notes),
        "block_table": [block_row(station, block) for block in result.blocks],
    }


def block_row(station: Station, block: BlockResult) -> dict[str, Any]:
    def shown(si: float | None, size: float = 1.0, offset: float = 0.0) -> float | None:
        return None if si is None else float(f"{(si - offset) / size:.8g}")

    unit, size = rate_unit(station)
    return {
        "pair": block.pair,
        "biases": "on" if block.on else "off",
        "start": _time(block.start),
        "stop": _time(block.stop),
        "counted_s": round(block.seconds, 3),
        "counted": " ".join("/".join(map(_time, span)) for span in block.spans),
        "left_out": block.left_out,
        "flow_kg_s": shown(block.flow),
        "suction_bara": shown(block.suction_pressure, 1e5),
        "discharge_bara": shown(block.discharge_pressure, 1e5),
        "suction_degC": shown(block.temperature, offset=273.15),
        "use": shown(block.use, size),
        "adjusted_use": shown(block.adjusted, size),
        "use_unit": unit,
        "saving_without_pair_percent": shown(block.saving_without),
    }


def _parts(estimate: Estimate | None, size: float = 1.0) -> tuple[float | None, list[float] | None]:
    if estimate is None:
        return None, None
    return estimate.value / size, [estimate.low / size, estimate.high / size]


def _time(utc: float) -> str:
    return f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%dT%H:%M:%SZ}"
