"""The demo in a terminal: live progress, and the closing table."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from loadshare.demo.demo import Demo
from loadshare.scorer import Standing
from loadshare.serving import show_biases
from station_model import Compressor, Station
from station_sim.machine import Point
from supervisor.messages import Output, Reading, Status
from supervisor.report import trial

_EVENTS_SHOWN = 5
_LOG_LINES = 12  # of progress in a whole run, where the output is not a terminal


class Progress:
    """An observer. On a terminal it redraws one panel; elsewhere it prints a line now and then."""

    def __init__(self, demo: Demo, console: Console) -> None:
        self._demo, self._console = demo, console
        self._status: Status | None = None
        self._events: deque[str] = deque(maxlen=_EVENTS_SHOWN)
        self._live: Live | None = None
        self._next_draw = self._next_line = 0.0
        self._runs_on = demo.until > demo.scenario.duration

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not self._console.is_terminal:
            yield
            return
        with Live("Starting...", console=self._console, auto_refresh=False, transient=True) as self._live:
            self._live.refresh()
            yield

    def announce(self) -> None:
        demo, scenario = self._demo, self._demo.scenario
        speed = "as fast as it can" if demo.pace == "heartbeat" else f"at {demo.pace:g} times real time"
        if demo.page:
            self._say(f"Open the operator's page at {demo.page.url}\n", "bold")
        self._say(": ".join(filter(None, (scenario.name, scenario.description))), "bold")
        self._say(
            f"Simulating {_clock(scenario.duration)} at {demo.server.endpoint}, {speed}. Ctrl-C stops.\n"
        )

    def _say(self, text: str, style: str = "") -> None:
        self._console.print(Text(text, style=style), soft_wrap=True)

    def __call__(self, reading: Reading, output: Output) -> None:
        self._status, time = output.status, self._demo.simulator.time
        self._events.extend(
            f"{_clock(time)}  {event.text}" for event in output.events if event.kind != "state"
        )
        standing = self._demo.standing
        if standing is None:
            return
        if self._runs_on and standing.score.duration >= self._demo.scenario.duration:
            self._runs_on = False
            self._console.print(closing(self._demo, standing))
            self._say("\nThe scenario is over. The station runs on for the page, until Ctrl-C.\n")
        if self._live and reading.wall >= self._next_draw:
            self._next_draw = reading.wall + 0.25
            self._live.update(self._panel(output.status, standing), refresh=True)
        elif not self._live and time >= self._next_line:
            interval = self._demo.scenario.duration / _LOG_LINES
            self._next_line = (time // interval + 1) * interval
            truth, station = self._demo.simulator.truth, self._demo.station
            self._say(
                f"{_clock(time)}  {output.status.state:<10} "
                f"biases {show_biases(station, truth.biases)} {station.bias_unit[0]}  "
                f"{_power(truth.power)}  saved {_percent(standing.score.saved_percent)}"
            )

    def _panel(self, status: Status, standing: Standing) -> RenderableType:
        demo, ours, score = self._demo, standing.ours, standing.score
        demand, duration = demo.station.signals["demand"], demo.scenario.duration
        baseline, bias_unit = demo.station.sharing.baseline, demo.station.bias_unit[0]
        facts = Table.grid(Column(style="dim", no_wrap=True), Column(), padding=(0, 2))
        facts.add_row(_clock(ours.time), ProgressBar(duration, min(ours.time, duration), width=50))
        for label, text in (
            *([("Page", demo.page.url)] if demo.page else []),
            ("State", status.sentence),
            (
                "Delivered",
                f"{demand.from_si(ours.delivered):.1f} of {demand.from_si(ours.demand):.1f} {demand.unit}",
            ),
            ("Power", f"{_power(ours.power)}; at {baseline} {_power(standing.equal.power)}"),
            (
                "Saved so far",
                f"{_percent(score.saved_percent)} of {_percent(score.available_percent)} available",
            ),
        ):
            facts.add_row(label, Text(text, no_wrap=True, overflow="ellipsis"))
        units = _table(
            "Unit", f"Bias, {bias_unit}", "Setting", "True optimum", "Power", "From surge", "Recycle"
        )
        for i, (unit, point) in enumerate(zip(demo.station.compressors, ours.units, strict=True)):
            units.add_row(
                Text(unit.name),
                show_biases(demo.station, [ours.biases[i]]),
                _setting(unit, point),
                _setting(unit, standing.optimum.units[i]),
                _power(point.power),
                f"{100 * point.surge_distance:.0f} %" if ours.conditions.running[i] else "stopped",
                f"{100 * ours.valves[i]:.0f} %",
            )
        events = [Text(event, style="dim", no_wrap=True, overflow="ellipsis") for event in self._events]
        return Group(facts, "", units, "", *events)


def closing(demo: Demo, standing: Standing) -> RenderableType:
    score, station = standing.score, demo.station
    if not score.duration:
        return "Stopped before the run began."
    heading, scale = {
        "power": ("Shaft energy, MWh", 3.6e9),
        "fuel": ("Driver energy, MWh", 3.6e9),
        "money": (f"Cost, {station.currency}", 1.0),
        "co2": ("CO2, t", 1e3),
    }[station.objective]
    table = _table(f"After {_clock(score.duration)}", heading, "Saving", "Last power", "Last settings")
    for name, total, saving, last in (
        (station.sharing.baseline.capitalize(), score.equal_speed_total, 0.0, standing.equal),
        ("loadshare", score.total, score.saved_percent, standing.ours),
        ("True optimum", score.optimum_total, score.available_percent, standing.optimum),
    ):
        table.add_row(
            name, f"{total / scale:.3f}", _percent(saving), _power(last.power), _settings(station, last.units)
        )
    captured = (
        "There was no saving to be had."
        if score.captured is None
        else f"Captured {100 * score.captured:.0f} % of the available saving, probes and transients included."
    )
    if not demo.cold_start:
        captured += f" It began with what an earlier run had left in {demo.data_dir}."
    surge = "A unit surged." if score.surged else "No surge."
    limits = (
        f"Limits crossed: {', '.join(score.limits_crossed)}." if score.limits_crossed else "No limit crossed."
    )
    upset = f"Largest upset of delivery: {_percent(score.upset_percent)}."
    if demo.trial:
        captured += " The trial's off blocks are in that figure."
    verified: list[RenderableType] = ["", Text(trial.text(demo.verification))] if demo.verification else []
    return Group("", table, "", Text(captured), Text(f"{upset} {surge} {limits}"), *verified)


def _table(first: str, *others: str) -> Table:
    columns = (Column(Text(name), justify="right", no_wrap=True) for name in others)
    return Table(first, *columns, box=None, pad_edge=False)


def _clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def _setting(unit: Compressor, point: Point) -> str:
    return f"{unit.actuator.shown(point.speed):z.0f} {unit.actuator.shown_in}"


def _settings(station: Station, points: Iterable[Point]) -> str:
    """A unit of measure that all have is given once."""
    text = " ".join(map(_setting, station.compressors, points))
    last = station.compressors[-1].actuator.shown_in
    alike = all(unit.actuator.shown_in == last for unit in station.compressors)
    return text.replace(f" {last} ", " ") if alike else text


def _power(watts: float) -> str:
    return f"{watts / 1e6:.2f} MW" if watts >= 1e6 else f"{watts / 1e3:z.1f} kW"


def _percent(value: float) -> str:
    return f"{value:z.2f} %"
