"""One run of the demo, and what a person may do to its plant."""

import asyncio
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from operator import methodcaller
from pathlib import Path
from statistics import mean

from loadshare.scorer import Scorer, Standing
from loadshare.serving import Pace, at_pace, first_of
from opcua_server import StationServer
from station_model import Station
from station_model.errors import InputError
from station_sim import Fault, Scenario, Simulator
from supervisor.historian.database import FILE_NAME
from supervisor.messages import Output, Reading
from supervisor.runner import Observer, supervise
from supervisor.verify import Verification, verify
from supervisor.web import DemoView, Page

_WATCHING_TIME = 240.0  # wall seconds for a whole scenario, at the speed for people
_QUICKEST_SAMPLE = 0.02  # wall seconds
_SCORE_INTERVAL = 0.5
_DEMAND_SPAN = 0.5, 1.5  # that a visitor may ask for, of the scenario's least and greatest


def watchable_speed(scenario: Scenario) -> float:
    return max(1.0, min(scenario.duration / _WATCHING_TIME, scenario.period / _QUICKEST_SAMPLE))


class Demo:
    """Run it once, on the main thread, and call its controls from its event loop.

    At the pace "heartbeat" the plant steps once a poll and waits for each solve, so the run repeats exactly.
    `until` is in plant seconds: the scenario's end by default. `port` is the OPC UA server's, and `web` the
    page's; 0 takes any free one. With `trial` it runs an on/off trial, whose schedule the seed draws.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        pace: Pace = "heartbeat",
        seed: int | None = None,
        data_dir: Path | None = None,
        until: float | None = None,
        port: int = 0,
        web: int | None = None,
        observers: Sequence[Observer] = (),
        trial: bool = False,
    ) -> None:
        self.scenario, self.pace = at_pace(scenario, pace), pace
        self.simulator = Simulator(self.scenario, seed)
        self.server = StationServer(self.simulator, port=port, pace=pace)
        self.data_dir = data_dir  # while it runs, a temporary folder if none was given
        self.cold_start = not (data_dir and (data_dir / FILE_NAME).exists())
        self.until = self.scenario.duration if until is None else until
        self.observers = list(observers)
        self.standing: Standing | None = None  # the truth, at most a second old
        self.page: Page | None = None
        self.trial = trial
        self.verification: Verification | None = None  # the trial's result, once the run is over
        self._web = web
        self._scorer = Scorer(self.scenario, self.simulator.seed)
        self._scored_to = -math.inf
        self._polled_at = self._began = 0.0

    @property
    def station(self) -> Station:
        return self.scenario.station

    async def run(
        self, stop: asyncio.Event | None = None, ready: Callable[[], None] = lambda: None
    ) -> Standing:
        """Run to the end, or until `stop` is set, and score all of it. `ready` is called once all listens."""
        async with AsyncExitStack() as stack:
            stack.enter_context(self._scorer)
            if self.data_dir is None:
                self.data_dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="loadshare-")))
            if self._web is not None:
                self.page = stack.enter_context(
                    Page(self.station, self.data_dir, self._web, write=True, demo=self)
                )
                self.observers.append(self.page)
            self._record()
            self.server.observers.append(self._record)
            over = asyncio.Event()
            scoring = asyncio.create_task(self._keep_score(over))
            stack.callback(scoring.cancel)
            async with self.server:
                self._began = time.monotonic()
                ready()
                await first_of(
                    self._supervise(self.data_dir),
                    self.server.wait(self.until - 1e-6),
                    (stop or asyncio.Event()).wait(),
                    asyncio.shield(scoring),
                )
            over.set()
            await scoring
            self.standing = await self._scorer.catch_up()
            if self.trial:
                with suppress(InputError):  # it was stopped before its first sample
                    self.verification = verify(self.data_dir)
            return self.standing

    def view(self) -> DemoView | None:
        if self.standing is None:
            return None
        ours, equal, best = self.standing.ours, self.standing.equal, self.standing.optimum
        running = ours.conditions.running
        # The master takes out whatever is common to all biases, so those of the optimum get our mean.
        common = mean(
            [a - b for a, b, runs in zip(ours.biases, best.biases, running, strict=True) if runs] or [0.0]
        )
        return DemoView(
            speed=ours.time / (time.monotonic() - self._began) if self.pace == "heartbeat" else self.pace,
            demand=self.simulator.truth.demand,
            enabled=self.simulator.gate.enabled,
            link_cut=self.server.link_cut,
            power=ours.power,
            equal_speed_power=equal.power,
            best_power=best.power,
            saving_percent=100 * (1 - ours.cost / equal.cost) if equal.cost else 0.0,
            best_saving_percent=self.standing.available_now_percent,
            captured=self.standing.score.captured,
            best_biases=tuple(
                bias + common if runs else 0.0 for bias, runs in zip(best.biases, running, strict=True)
            ),
            best_points=tuple(
                (p.flow, p.head) if runs else None
                for unit, runs in zip(best.units, running, strict=True)
                for p in unit.sections
            ),
        )

    def set_demand(self, demand: float) -> None:
        """In kg/s, or Pa where the station holds a pressure. It ends the scenario's schedule."""
        planned, signal = [step.value for step in self.scenario.demands], self.station.signals["demand"]
        low, high = _DEMAND_SPAN[0] * min(planned), _DEMAND_SPAN[1] * max(planned)
        if not low <= demand <= high:
            raise InputError(
                f"Give a demand from {signal.from_si(low):g} to {signal.from_si(high):g} {signal.unit}."
            )
        self._to_both("hold_demand", demand)

    def set_enable(self, enabled: bool) -> None:
        self._to_both("write", "enable", float(enabled))

    def foul(self, unit: str, size: float | None = None) -> None:
        self.inject(Fault("fouling", unit=unit, size=size))

    def wash(self, unit: str | None = None) -> None:
        self.inject(Fault("wash", unit=unit))

    def break_sensor(self, signal: str) -> None:
        """`signal` is a key such as "K1.flow"."""
        self.inject(Fault("bad", signal=signal))

    def mend_sensors(self) -> None:
        self._to_both("clear", "bad")

    def inject(self, fault: Fault) -> None:
        self._to_both("inject", fault)

    def cut_link(self) -> None:
        self.server.cut_link()

    def restore_link(self) -> None:
        self.server.restore_link()

    def _to_both(self, method: str, *arguments: object) -> None:
        action = methodcaller(method, *arguments)
        action(self.simulator)
        self._scorer.add(action)
        self.server.refresh()

    def _record(self) -> None:
        if self._scored_to < self.until - 1e-6:
            self._scored_to = self.simulator.time
            self._scorer.add(self.simulator.truth)

    async def _supervise(self, data_dir: Path) -> None:
        in_step = self.pace == "heartbeat"
        await supervise(
            self.scenario.vary({"plant": {"endpoint": self.server.endpoint}}).station,
            write=True,
            data_dir=data_dir,
            stop=asyncio.Event(),
            observers=[self._keep_moving, *self.observers] if in_step else self.observers,
            wait_for_jobs=in_step,
            trial=self.trial,
            trial_seed=self.simulator.seed,
        )

    def _keep_moving(self, reading: Reading, output: Output) -> None:
        """A poll without a heartbeat still takes a sample's time, or the plant would wait for ever."""
        if self.simulator.time == self._polled_at:
            self.server.step()
        self._polled_at = self.simulator.time

    async def _keep_score(self, over: asyncio.Event) -> None:
        while not over.is_set():
            self.standing = await self._scorer.catch_up()
            with suppress(TimeoutError):
                await asyncio.wait_for(over.wait(), _SCORE_INTERVAL)
