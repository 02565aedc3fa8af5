"""Joins the core to the plant link and the records."""

from supervisor.runner.leaving import stop_on_signals
from supervisor.runner.loop import Observer, supervise

__all__ = ["Observer", "stop_on_signals", "supervise"]
