"""The commissioning record: what a change to a plant's controls must have on paper."""

import hashlib
import io
from datetime import UTC, datetime
from pathlib import Path

from station_model import Station
from station_model.tables.write import write_csv
from supervisor.commission import papers
from supervisor.commission.check import Inspection
from supervisor.commission.findings import LEVELS
from supervisor.report.page import HERE, render_page, replace_file, require_html, write_page

_ACCEPTANCE = (
    ("Compare one pressure with a local gauge", "The file has gauge and absolute right."),
    ("Compare the gate's limits, rates and watchdog with this record", "They are the same."),
    ("As loadshare's user, try to write the enable", "It is refused."),
    ("Run loadshare bump", "Each unit answers its own bias, and the watchdog takes the last one back."),
    ("Start loadshare run --write with the enable off", "The heartbeat counts, and no bias is applied."),
    ("Switch the enable on", "The biases move, and delivery stays put. A sharing loop takes minutes."),
    ("Put a unit in manual", "No bias reaches it."),
    ("Switch the enable off in mid-move", "The gate takes every bias to zero."),
    ("Pull the network cable", "The same, after the watchdog time. With it back, nothing jumps."),
    ("Kill the process", "The same."),
    ("Press Ctrl-C", "loadshare ramps to zero itself, then exits."),
)


def require_out(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        require_html(path)


def write_record(
    path: Path, station: Station, station_file: Path, inspection: Inspection, *, offline: bool
) -> list[Path]:
    """The page and the tag list beside it; or, to a CSV file, that list alone. Returns what was written."""
    tags = papers.tag_list(station, inspection.tags)
    write_csv(table := io.StringIO(newline=""), papers.TAG_COLUMNS, tags)
    alone = path.suffix.lower() == ".csv"
    beside = path if alone else path.with_name(f"{path.stem}-tags.csv")
    replace_file(beside, "\ufeff" + table.getvalue())  # by the mark, Excel knows UTF-8
    if alone:
        return [path]
    findings = sorted(inspection.findings, key=lambda finding: -LEVELS.index(finding.level))
    bumped = papers.load_bump(station_file)
    page = render_page(
        HERE / "commissioning.html",
        station=station,
        now=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        digest=hashlib.sha256(station.source.encode()).hexdigest()[:16],
        offline=offline,
        findings=findings,
        counts={level: sum(finding.level == level for finding in findings) for level in LEVELS},
        bumped=bumped,
        bump_is_stale=bumped and bumped.wiring != papers.wiring(station),
        tag_columns=papers.TAG_COLUMNS,
        tags=[[f"{cell:g}" if isinstance(cell, float) else cell for cell in row] for row in tags],
        settings=list(papers.settings(station)),
        listing=papers.gate_listing(station),
        steps=[("☐", *step) for step in _ACCEPTANCE],
    )
    write_page(path, page)
    return [path, beside]
