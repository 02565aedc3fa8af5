"""Health and Prometheus endpoints, fed by the poll loop as an observer."""

import json
import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, Self

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from station_model import Station
from station_model.errors import InputError
from supervisor.historian.samples import figures_of
from supervisor.messages import Output, Reading, Status


class Monitor(Collector):
    """Serves /health and /metrics on loopback while its `with` block lasts. Port 0 takes any free one."""

    def __init__(self, station: Station, port: int, *, host: str = "127.0.0.1") -> None:
        self._station = station
        # Long enough for a connection attempt that times out; health is about the loop, not the plant.
        self._patience = max(30.0, 5 * station.plant.poll if station.plant else 0.0)
        self._latest: tuple[float, Status] | None = None
        self._polls = 0
        self._events: Counter[str] = Counter()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        try:
            self._server = _Server((host, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"Cannot serve metrics on {host}:{port}: {error}. Choose another port."
            ) from error
        self._server.monitor = self
        self.port = self._server.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def __call__(self, reading: Reading, output: Output) -> None:
        self._latest = (time.monotonic(), output.status)
        self._polls += 1
        for event in output.events:
            self._events[event.kind] += 1

    def health(self) -> dict[str, Any]:
        """Healthy while the loop turns. A restart would not mend a plant fault, so those are only listed."""
        if self._latest is None:
            return {"healthy": False, "state": "starting", "faults": []}
        seen, status = self._latest
        age = time.monotonic() - seen
        return {
            "healthy": age < self._patience,
            "state": status.state,
            "sentence": status.sentence,
            "faults": [fault.code for fault in status.faults],
            "seconds_since_poll": round(age, 3),
        }

    def metrics(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        def family(name: str, text: str, values: Any, *labels: str, kind: Any = GaugeMetricFamily) -> Metric:
            metric = kind(f"loadshare_{name}", text, labels=["station", *labels])
            for key, value in values.items() if labels else [((), values)]:
                metric.add_metric([self._station.name, *key], float(value))
            return metric

        events = {(kind,): count for kind, count in self._events.copy().items()}
        yield family("polls", "Polls since the start.", self._polls, kind=CounterMetricFamily)
        yield family("events", "Events since the start.", events, "kind", kind=CounterMetricFamily)
        if self._latest is None:
            return
        seen, status = self._latest
        faults = {(fault.code, fault.unit or ""): 1 for fault in status.faults}
        alarms = sum(not fault.normal for fault in status.faults)
        label, size = self._station.bias_unit
        biases = {u.name: b / size for u, b in zip(self._station.compressors, status.biases, strict=False)}
        yield family("poll_age_seconds", "Wall time since the last poll.", time.monotonic() - seen)
        yield family("state", "1 for the present state.", {(status.state,): 1}, "state")
        yield family("enabled", "The operator's permission.", status.enabled)
        yield family("faults", "Number of active faults that need attention.", alarms)
        yield family("fault", "1 for each active fault.", faults, "fault", "unit")
        yield family("bias", "Bias in force.", {(u, label): b for u, b in biases.items()}, "unit", "measure")
        if label == "rpm":
            yield family("bias_rpm", "Speed bias in force.", {(u,): b for u, b in biases.items()}, "unit")
        if (entry := status.entry) is None:
            return
        baseline = self._station.sharing.baseline
        power, usual, _, saving, saved = figures_of(entry)
        for name, text, value in (
            ("power_watts", "Shaft power, by the meters.", power),
            ("equal_speed_power_watts", f"Estimated power at {baseline}.", usual),
            ("saving_watts", f"Estimated shaft power saved against {baseline}.", saving),
            ("saved_joules", f"Estimated energy saved in this run against {baseline}.", saved),
        ):
            if not math.isnan(value):  # not known
                yield family(name, text, value)
        if entry.used.money or entry.so_far.money:
            money = {(self._station.currency or "",): entry.so_far.money}
            yield family(
                "saved_money", f"Estimated money saved in this run against {baseline}.", money, "currency"
            )


class _Server(ThreadingHTTPServer):
    monitor: Monitor

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's asks DNS for a name, which hangs on a plant network

    def handle_error(self, *_: Any) -> None:
        """A scraper that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            self._answer(200, "text/plain; version=0.0.4; charset=utf-8", self.server.monitor.metrics())
        elif path == "/health":
            health = self.server.monitor.health()
            self._answer(200 if health["healthy"] else 503, "application/json", json.dumps(health).encode())
        else:
            self._answer(404, "text/plain", b"Try /health or /metrics.\n")

    def _answer(self, status: int, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Scrapes are not logged."""
