"""A trial's result for people: in sentences, and as a report that an auditor can check."""

import io
from collections import defaultdict
from dataclasses import asdict
from datetime import UTC
from pathlib import Path
from typing import Any

from station_model.tables.write import write_csv
from supervisor.report import page, words
from supervisor.report.trial_plot import plot
from supervisor.verify import Verification, ramps, rules, summary
from supervisor.verify.result import LEAST_PAIRS

_MOST_NAMED = 12  # pairs, for one reason


def verdict(result: Verification) -> str:
    station, saving = result.station, result.saving
    if result.too_short:
        return "The blocks are too short to state a saving: the biases take most of one to arrive."
    if saving is None:
        return (
            f"Too few blocks to state a saving: {len(result.counted)} count so far, "
            f"and it takes {2 * LEAST_PAIRS}."
        )
    value, interval = words.estimated(asdict(saving), "%")
    doubt = (
        " That includes zero, so the trial does not show a saving." if saving.low <= 0 <= saving.high else ""
    )
    return (
        f"The meters show a saving of {value} of the station's {words.OBJECTIVES[station.objective]}, "
        f"against {station.sharing.baseline}. The 95 % interval is {interval} %.{doubt}"
        + (" The station used more with the biases than without." if saving.high < 0 else "")
    )


def facts(result: Verification) -> list[tuple[str, str]]:
    start, stop = (words.moment(utc, UTC) for utc in (result.start, result.stop))
    found = [
        (
            f"Trial {result.number}",
            f"{start} to {stop} UTC, in blocks of {words.duration(result.schedule.block)}",
        ),
        ("Blocks", f"{len(result.counted)} of {len(result.blocks)} count, by {' and '.join(result.meters)}"),
        *(("Left out", text) for text in _left_out(result)),
        ("Precision", _precision(result)),
        ("Off blocks", _off_cost(result)),
        *(
            ("Price", f"{name.removesuffix(' price')}: {held}")
            for name, held in words.prices(result.station, result.prices)
        ),
    ]
    if result.own:
        value, interval = words.estimated(asdict(result.own), "%")
        agrees = "agrees" if result.agrees else "does not agree"
        found.append(("Supervisor", f"its own estimate, {value} ({interval} %), {agrees} with the meters"))
    return found


def text(result: Verification) -> str:
    lines = [
        f"{name + ':':<12}{value}" for name, value in [*facts(result), *(("Note", n) for n in result.notes)]
    ]
    return "\n".join([verdict(result), "", *lines])


def _left_out(result: Verification) -> list[str]:
    pairs = defaultdict(list)
    for block in result.blocks[::2]:
        if block.left_out:
            pairs[block.left_out].append(str(block.pair))
    return [
        f"pair{'s' * (len(numbers) > 1)} {', '.join(numbers[:_MOST_NAMED])}"
        + (f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else "")
        + f": {reason}"
        for reason, numbers in pairs.items()
    ]


def _precision(result: Verification) -> str:
    wanted = f"±{result.precision:g} points"
    if result.too_short:
        return "a first result takes longer blocks"
    if result.saving is None:
        missing = LEAST_PAIRS - len(result.counted) // 2
        return f"a first result takes about {words.duration(missing * result.schedule.pair_every)} more"
    if result.more_time is None:
        floor = f"±{1.96 * (result.systematic or 0.0):.2f}"
        return f"no length of trial gives {wanted}, as the meters' accuracy alone leaves {floor}"
    if not result.more_time:
        return f"the trial is long enough for {wanted}"
    return f"{wanted} takes about {words.duration(result.more_time)} more"


def _off_cost(result: Verification) -> str:
    costs = []
    for objective, cost in result.off_cost.items():
        unit, size = summary.amount_unit(result.station, objective)
        value, interval = words.estimated({part: si / size for part, si in asdict(cost).items()}, unit)
        costs.append(f"{value} ({interval})")
    lasted = words.duration(result.off_time)
    return f"{lasted} so far" + (f", which forwent {' or '.join(costs)}" if costs else "")


def write_trial_report(result: Verification, path: Path) -> Path:
    """Writes the report, and beside it the table of blocks, whose path it returns."""
    rows = [summary.block_row(result.station, block) for block in result.blocks]
    table, table_path = io.StringIO(newline=""), path.parent / f"{path.stem}-blocks.csv"
    write_csv(table, rows[0], (row.values() for row in rows))
    html = page.render_page(
        page.HERE / "trial.html",
        result=result,
        verdict=verdict(result),
        facts=facts(result),
        objective=words.OBJECTIVES[result.station.objective],
        **_block_table(rows, summary.rate_unit(result.station)[0]),
        table_name=table_path.name,
        plot=plot(result),
        rules=rules,
        ramps=ramps,
        like_demand=100 * rules.LIKE_DEMAND[result.station.controls],
        duration=words.duration,
        moment=lambda utc: words.moment(utc, UTC),
    )
    page.write_page(path, html)
    page.replace_file(table_path, table.getvalue())
    return table_path


def _block_table(rows: list[dict[str, Any]], unit: str) -> dict[str, Any]:
    figures = {
        "Flow, kg/s": ("flow_kg_s", "#.4g"),
        "Suction, bara": ("suction_bara", ".2f"),
        "Discharge, bara": ("discharge_bara", ".2f"),
        "Suction, °C": ("suction_degC", ".1f"),
        f"Use, {unit}": ("use", ",.1f"),
        f"Adjusted, {unit}": ("adjusted_use", ",.1f"),
        "Saving without the pair, %": ("saving_without_pair_percent", ".3f"),
    }

    def cells(row: dict[str, Any]) -> list[str]:
        start, minutes = row["start"][:16].replace("T", " "), f"{row['counted_s'] / 60:.1f}"
        shown = ["–" if row[key] is None else format(row[key], form) for key, form in figures.values()]
        if row["left_out"]:
            shown[-2:] = "–", f"Left out: {row['left_out']}"
        return [row["pair"], row["biases"], start, minutes, *shown]

    return {
        "columns": ["Pair", "Biases", "Start, UTC", "Counted, min", *figures],
        "rows": [*map(cells, rows)],
    }
