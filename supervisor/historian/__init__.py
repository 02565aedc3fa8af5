"""Records: SQLite, InfluxDB beside it, logs, metrics and replay. See docs/records.md."""

from supervisor.accounting.statement import Statement
from supervisor.booking import Amounts
from supervisor.historian.health import Health
from supervisor.historian.history import History
from supervisor.historian.logs import structured_logging
from supervisor.historian.monitor import Monitor
from supervisor.historian.recorder import Recorder
from supervisor.historian.rollups import Trend
from supervisor.historian.rows import AdviceRow, DecisionRow, EventRow, Gap, Run, Saved, Span, WriteRow
from supervisor.historian.samples import Sample
from supervisor.messages import Estimate, Saving

__all__ = [
    "AdviceRow",
    "Amounts",
    "DecisionRow",
    "Estimate",
    "EventRow",
    "Gap",
    "Health",
    "History",
    "Monitor",
    "Recorder",
    "Run",
    "Sample",
    "Saved",
    "Saving",
    "Span",
    "Statement",
    "Trend",
    "WriteRow",
    "structured_logging",
]
