"""The slow work at a steady state: learn, let the method choose, plan the ramp, and keep the account."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from station_model import Station
from supervisor.cycle import anticipation, ledger, path
from supervisor.cycle.advice import Adviser
from supervisor.cycle.insight import Health
from supervisor.cycle.ledger import Ledger, Trail
from supervisor.cycle.ramp import LEG, PACE, Path
from supervisor.messages import Decision, Event, Insight, Notice
from supervisor.methods import Choice, Method, Situation
from supervisor.model import conditions, saved
from supervisor.model import limits as bounds
from supervisor.model.estimator import Estimator, Lesson, Outcome
from supervisor.model.optimizer import Optimizer
from supervisor.model.station import Forecast, StationModel, Unsolvable
from supervisor.model.window import Window

_SAVE_EVERY = 600.0
_SHORT = 0.002  # of demand
_AT_LIMIT = 0.01  # of the master's range


@dataclass(frozen=True)
class Request:
    window: Window
    trail: Trail  # since the last request
    advisory: bool
    continued: bool


class Planner:
    def __init__(self, station: Station, method: Method, learned: bytes | None) -> None:
        self._station, self._method = station, method
        self._model = StationModel(station)
        self._optimizer = Optimizer(self._model)
        self._optimizer.warm_up()
        self._estimator = Estimator(station)
        self._health = Health(station)
        self._ledger = Ledger(self._estimator.corrections.size)
        self._adviser = Adviser()
        self._events = [Event("learned", saved.restore(self._estimator, learned))] if learned else []
        self._trail: Trail = ()
        self._continued = True
        self._last: Situation | None = None
        self._offset: float | None = None  # of the master, as the station left its last steady state
        self._saved_at = -np.inf
        self._advice = ""

    def decide(self, request: Request) -> Decision:
        return self._safely(self._decide, request)

    def anticipate(self, request: Request) -> Decision:
        """From an unsteady window. Only the end of the decision's path counts."""
        return self._safely(self._anticipate, request)

    def _safely(self, work: Callable[[Request], Decision], request: Request) -> Decision:
        try:
            with np.errstate(all="ignore"):
                decision = work(request)
        except Exception as error:  # whatever went wrong, the plant must get no move from it
            reason = str(error) if isinstance(error, Unsolvable) else f"{type(error).__name__}: {error}"
            decision = Decision("failed", reason, notices=(Notice("solve_failed", reason),))
        events, self._events = tuple(self._events), []
        return replace(decision, events=events)

    def _decide(self, request: Request) -> Decision:
        window, estimator = request.window, self._estimator
        self._trail = self._trail[-10:] + request.trail
        self._continued &= request.continued
        self._last = self._offset = None
        lesson = estimator.learn(window)
        if (refusal := self._note(lesson)) is not None:
            return refusal
        found = conditions.find(self._station, window, lesson.evidence, lesson.reconciled)
        forecast = Forecast(self._model, estimator.corrections, found)
        continued, self._continued = self._continued, False
        situation = self._last = Situation(
            self._station,
            window,
            lesson,
            estimator,
            forecast,
            self._optimizer,
            request.advisory,
            continued,
            1 / (LEG * PACE),
        )
        if found.free.any() and (decision := self._at_capacity(forecast, window)):
            return decision
        if not found.free.any():
            return Decision("hold", "no unit is ours to bias")
        choice = (
            self._method.choose(situation)
            if found.free.sum() > 1
            else Choice("hold", "there is no load to share")
        )
        route = () if choice.loads is None or request.advisory else path.to_loads(forecast, choice.loads)
        if not np.isfinite(route).all():
            raise Unsolvable("the ramp to the new loads has no solution")
        insight = self._insight(situation, choice, route)
        self._continued = True
        learned = None
        if route or abs(window.time - self._saved_at) >= _SAVE_EVERY:
            learned, self._saved_at = saved.save(estimator), window.time
        return Decision(choice.action if route else "hold", choice.reason, route, insight, learned=learned)

    def _note(self, lesson: Lesson) -> Decision | None:
        """Logs a surprise, and returns a decision where the window is not to be acted on."""
        names = ", ".join(self._station.compressors[i].name for i in lesson.changed) or "the station"
        if lesson.outcome is Outcome.RELEARNED:
            self._ledger.close()
            self._events.append(Event("learned", f"The behaviour of {names} has changed; learning it anew."))
        elif lesson.outcome is Outcome.DOUBTED:
            return Decision("hold", f"the last steady state of {names} was unlike those before it")
        elif lesson.outcome is Outcome.REFUSED:
            reason = f"the signals of {names} do not fit the maps"
            return Decision("hold", reason, notices=(Notice("model_mismatch", reason),))
        return None

    def _anticipate(self, request: Request) -> Decision:
        last, window = self._last, request.window
        self._continued = False
        if last is None or last.window.free != window.free or sum(window.free) < 2:
            return Decision("hold", "nothing is known to go by")
        try:
            now = anticipation.shifted(last, window)
            self._ledger.enter(now, self._estimator, request.trail, ledger.equal_speed_gradients(now))
            if self._offset is None:
                self._offset = anticipation.master_offset(last, window)
            biases = anticipation.biases(self._method, last, window, now, self._offset)
        except Unsolvable as error:  # no fault: a transient may lie where the station could never stay
            return Decision("hold", str(error))
        if biases is None:
            return Decision("hold", "the biases do no harm at the new demand")
        return Decision("move", "following a change in demand", (window.biases, biases))

    def _at_capacity(self, forecast: Forecast, window: Window) -> Decision | None:
        """With the master loop out of range there is nothing to optimize; the guards give it the biases."""
        demand, delivered = window.mean.get("demand"), window.mean.get("delivered")
        if not demand or delivered is None:
            return None
        short = (1 - delivered / demand) * (-1 if self._station.controls == "suction_pressure" else 1)
        if abs(short) < _SHORT + 3 * window.error["delivered"] / demand:
            return None
        master, (low, high) = forecast.conditions.master, bounds.master_range(forecast)
        if short > 0 and master > high - _AT_LIMIT * (high - low):
            notice = Notice("demand_above_capacity", f"{100 * short:.1f} % short")
            return Decision("hold", "demand is above what the station can deliver", notices=(notice,))
        if short < 0 and master < low + _AT_LIMIT * (high - low):
            return Decision("hold", "demand is below what the station can deliver")
        return None

    def _insight(self, situation: Situation, choice: Choice, route: Path) -> Insight:
        forecast, estimator = situation.forecast, self._estimator
        trail, self._trail = self._trail, ()
        usual, gradients = forecast.equal_speeds, ledger.equal_speed_gradients(forecast)
        self._ledger.enter(forecast, estimator, trail, gradients)
        loads = choice.best if choice.best is not None else choice.loads
        best = forecast.present if loads is None else forecast.at(loads)
        biases = forecast.biases_for(best, path.inside(usual.master, bounds.masters_for(forecast, best)))
        now, change = ledger.against_equal_speeds(forecast, forecast.conditions.biases, gradients)
        best_change = gradients - forecast.settled_gradients(replace(best, master=usual.master), biases)
        advice = self._adviser.advise(situation, weigh=not route)
        if advice and advice.split(" would")[0] != self._advice.split(" would")[0]:
            self._events.append(Event("advice", advice))
        self._advice = advice
        return Insight(
            power=float(forecast.present.rates[1]),
            equal_speed_power=float(usual.rates[1]),
            saving_now=ledger.saving(now, estimator.deviation(change), usual.rates),
            saving_so_far=self._ledger.total,
            best_biases=tuple(biases.tolist()),
            best_saving=ledger.saving(
                usual.rates - best.rates, estimator.deviation(best_change), usual.rates
            ),
            units=self._health.units(forecast, estimator, best),
            advice=advice,
        )
