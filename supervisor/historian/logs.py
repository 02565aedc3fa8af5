"""Structured logs: one line a record, as JSON or as key=value text, written off the polling thread."""

import json
import logging
import math
import queue
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, Literal, TextIO

from station_model import Station
from supervisor.messages import Decision, Event

log = logging.getLogger("loadshare")


def log_write(
    station: Station, biases: Sequence[float], reason: str, outcome: str, detail: str, *, repeat: bool
) -> None:
    level = logging.DEBUG if repeat else logging.INFO if outcome == "ok" else logging.WARNING
    if not log.isEnabledFor(level):
        return
    label, size = station.bias_unit
    shown = {
        unit.name: round(bias / size, 2) if math.isfinite(bias) else None
        for unit, bias in zip(station.compressors, biases, strict=False)
    }
    fields = {
        "kind": "write",
        "station": station.name,
        **({"biases_rpm": shown} if label == "rpm" else {"biases": shown, "bias_unit": label}),
        "reason": reason,
        "outcome": outcome,
    }
    log.log(level, "write", extra={"fields": fields | {"detail": detail}})


def log_events(station: Station, decision: Decision | None, events: Sequence[Event]) -> None:
    if decision is not None:
        fields = {"kind": "decision", "station": station.name, "action": decision.action}
        log.debug("%s", decision.reason, extra={"fields": fields})
    for event in events:
        fields = {"kind": event.kind, "station": station.name, "code": event.code, "unit": event.unit or ""}
        level = logging.WARNING if event.kind == "fault" or event.code == "crash" else logging.INFO
        log.log(level, "%s", event.text, extra={"fields": fields})


class _Lines(logging.Handler):
    """Drops lines, and says how many, rather than let a stalled reader of the log stall the loop."""

    def __init__(self, style: str, stream: TextIO) -> None:
        super().__init__()
        self._style, self._stream = style, stream
        self._lines: queue.Queue[str | None] = queue.Queue(10_000)
        self._dropped = 0
        self._thread = threading.Thread(target=self._work, name="loadshare-log", daemon=True)
        self._thread.start()

    def format(self, record: logging.LogRecord) -> str:
        stamp = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        fields: dict[str, Any] = {k: v for k, v in getattr(record, "fields", {}).items() if v != ""}
        if record.exc_info:
            fields["traceback"] = logging.Formatter().formatException(record.exc_info)
        if self._dropped:
            fields["lines_dropped"] = self._dropped
        if self._style == "json":
            head = {"time": stamp, "level": level, "logger": record.name, "message": message}
            return json.dumps(head | fields, default=str)
        pairs = (
            f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in fields.items()
        )
        line = " ".join([stamp, level, message, *pairs])
        # A name or a server's message must neither start a line of its own nor steer the terminal.
        return line if line.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._lines.put_nowait(self.format(record))
            self._dropped = 0
        except queue.Full:
            self._dropped += 1
        except Exception:
            self.handleError(record)

    def _work(self) -> None:
        while (line := self._lines.get()) is not None:
            with suppress(OSError, ValueError):  # a full disk or a closed pipe is no reason to stop the plant
                self._stream.write(line + "\n")
                self._stream.flush()

    def finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=1.0)
        self._thread.join(1.0)


@contextmanager
def structured_logging(
    style: Literal["auto", "json", "text"] = "auto", level: str = "info", stream: TextIO | None = None
) -> Iterator[None]:
    """Send the process's logs to `stream` (standard error). "auto" is text on a terminal, else JSON.

    `level` applies to our own loggers only: at debug, libraries would print requests with their secrets.
    """
    stream = stream or sys.stderr
    handler = _Lines(("text" if stream.isatty() else "json") if style == "auto" else style, stream)
    ours = {logger: logger.level for logger in map(logging.getLogger, ("loadshare", "supervisor"))}
    for logger in ours:
        logger.setLevel(level.upper())
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        handler.finish()
        for logger, before in ours.items():
            logger.setLevel(before)


log.addHandler(logging.NullHandler())  # a library user who sets up no logging hears nothing
