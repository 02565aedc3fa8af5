"""Records: SQLite, InfluxDB beside it, logs, metrics and replay. See docs/records.md."""

from supervisor.historian.health import Health
from supervisor.historian.history import History
from supervisor.historian.logs import structured_logging
from supervisor.historian.monitor import Monitor
from supervisor.historian.recorder import Recorder
from supervisor.historian.rollups import Trend
from supervisor.historian.rows import AdviceRow, DecisionRow, EventRow, Gap, Run, Saved, Span, WriteRow
from supervisor.historian.samples import Sample

__all__ = [
    "AdviceRow",
    "DecisionRow",
    "EventRow",
    "Gap",
    "Health",
    "History",
    "Monitor",
    "Recorder",
    "Run",
    "Sample",
    "Saved",
    "Span",
    "Trend",
    "WriteRow",
    "structured_logging",
]
