"""The slow work, done as jobs: learn, let the method choose, and say how the station responds near there."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from station_model import Station
from supervisor.accounting.valuation import Valuation, Valuer
from supervisor.control import constants as const
from supervisor.control import feedforward
from supervisor.control.advice import Adviser
from supervisor.control.envelope import NearLimits
from supervisor.control.response import Response
from supervisor.messages import Decision, Event, Notice
from supervisor.methods import Choice, Method, Situation
from supervisor.model import conditions, limits, saved
from supervisor.model.estimator import Estimator, Outcome, Update
from supervisor.model.optimizer import Optimizer
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable
from supervisor.model.window import Window


@dataclass(frozen=True)
class Request:
    window: Window
    advisory: bool = False
    continued: bool = True  # the last plan was carried out, and the duty is as it was
    master_wants: int = 0  # these three as in `Sample`
    response_time: float = 0.0
    poll: float = 1.0


@dataclass(frozen=True, slots=True)
class Plan(Decision):
    """A decision, with what the governor and the envelope need to carry it out."""

    valuation: Valuation | None = field(default=None, compare=False, repr=False)
    response: Response | None = field(default=None, compare=False, repr=False)
    near_limits: NearLimits | None = field(default=None, compare=False, repr=False)


class Planner:
    def __init__(self, station: Station, method: Method, learned: bytes | None = None) -> None:
        self._station, self._method = station, method
        self._model = StationModel(station)
        self._optimizer = Optimizer(self._model)
        self._optimizer.warm_up()
        self._estimator = Estimator(station)
        self._valuer, self._adviser = Valuer(self._estimator), Adviser(station)
        self._events = [Event("learned", saved.restore(self._estimator, learned))] if learned else []
        self._continued = True  # no window has been passed over since the method last chose
        self._last: Situation | None = None
        self._offset = 0.0  # of the level from the baseline's, where the last plan leads
        self._saved_at = -np.inf

    def decide(self, request: Request) -> Decision:
        """From a steady window."""
        return self._safely(self._decide, request)

    def follow(self, request: Request) -> Decision:
        """From a short average, during a change of duty."""
        return self._safely(self._follow, request)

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
        continued, self._continued = self._continued and request.continued, False
        update = estimator.learn(window)
        if (refusal := self._note(update)) is not None:
            self._continued = continued
            return refusal
        found = conditions.find(self._station, window, update.evidence, update.reconciled)
        if not found.free.any():
            return Decision("hold", "no unit is ours to bias")
        if request.master_wants:  # there is nothing to optimize, and the envelope takes the biases away
            reason = (
                f"demand is {'above' if request.master_wants > 0 else 'below'} what the station can deliver"
            )
            return Decision(
                "hold", reason, notices=(Notice("demand_above_capacity"),) * (request.master_wants > 0)
            )
        forecast = Forecast(self._model, estimator.corrections, found).anchored(
            update.evidence.holds.units.following
        )
        situation = self._last = Situation(
            self._station,
            window,
            update,
            estimator,
            forecast,
            self._optimizer,
            request.advisory,
            continued,
            seconds_per_load=1 / const.LOAD_PACE,
            response_time=request.response_time,
            delay=max(request.poll + request.response_time - const.NOTICE, 0.0),
        )
        choice = (
            self._method.choose(situation)
            if found.free.sum() > 1
            else Choice("hold", "there is no load to share")
        )
        point = None if choice.loads is None or request.advisory else forecast.at(choice.loads)
        level = forecast.present.level if point is None else self._level(forecast, point)
        target = None if point is None else (limits.biases_for(forecast, point, level), point)
        small = (
            target and (np.abs(target[0] - found.biases) < 2 * estimator.play.size * self._model.scale).all()
        )
        if small and situation.allows(forecast.present, situation.present_limits):
            choice = replace(choice, reason="the next move would be lost in the governors' play")
            point = target = None
        if found.free.sum() == 1 and found.biases[found.free].any() and not request.advisory:
            choice = replace(choice, action="move")  # the bias of a unit alone only offsets the master
            target = np.where(found.free, 0.0, found.biases), forecast.present
        plan = self._plan(situation, choice.action, choice.reason, target)
        self._offset = level - forecast.baseline.level

        advice = self._adviser.on_units(situation, self._events, weigh=point is None)
        best = choice.loads if choice.best is None else choice.best
        valuation = self._valuer.value(forecast, target and target[0], best, advice)
        insight = valuation.insight
        if request.advisory:
            self._adviser.on_biases(insight, self._events)
        self._continued, learned = True, None
        if point is not None or abs(window.time - self._saved_at) >= const.SAVE_EVERY:
            learned, self._saved_at = saved.save(estimator), window.time
        return replace(plan, insight=insight, valuation=valuation, learned=learned)

    def _follow(self, request: Request) -> Decision:
        last, window = self._last, request.window
        self._continued = False
        if last is None or last.window.free != window.free or sum(window.free) < 2:
            return Decision("hold", "nothing is known to go by")
        try:
            now, final = (feedforward.shifted(last, window, ahead=ahead) for ahead in (False, True))
            target = feedforward.target(self._method, now, final, self._offset)
            reason = "going by what is known" if last.advisory else "following a change in demand"
            return self._plan(now, "move", reason, target)
        except Unsolvable as error:  # no fault: a transient may lie where the station could never stay
            return Decision("hold", str(error))

    def _note(self, update: Update) -> Decision | None:
        """Logs a surprise, and returns a decision where the window is not to be acted on."""
        names = ", ".join(self._station.compressors[i].name for i in update.changed) or "the station"
        if update.outcome is Outcome.RELEARNED:
            self._events.append(Event("learned", f"The behaviour of {names} has changed; learning it anew."))
        elif update.outcome is Outcome.DOUBTED:
            return Decision("hold", f"the last steady state of {names} was unlike those before it")
        elif update.outcome is Outcome.REFUSED:
            reason = f"the signals of {names} do not fit the maps"
            return Decision("hold", reason, notices=(Notice("model_mismatch", reason),))
        return None

    def _level(self, forecast: Forecast, point: Point) -> float:
        """With the master where it would be with no bias, the gate can drop the biases without a bump.

        A move leads it there by no more than half of what it can follow in the time.
        """
        present, c = forecast.present, forecast.conditions
        seconds = float(np.abs(point.loads - present.loads).max()) / const.LOAD_PACE
        span = float(np.max(self._model.top_setpoint[c.free] / c.gain[c.free]))
        most = seconds * const.LEVEL_PACE[self._station.controls] * span / 2
        return present.level + float(np.clip(forecast.baseline.level - present.level, -most, most))

    @staticmethod
    def _plan(
        situation: Situation, action: str, reason: str, target: tuple[np.ndarray, Point] | None
    ) -> Plan:
        forecast, present = situation.forecast, situation.forecast.conditions.biases
        biases, point = target or (present, forecast.present)
        if not np.isfinite(biases).all():
            raise Unsolvable("no biases give the new loads")
        path = (tuple(present.tolist()), tuple(biases.tolist())) if target else ()
        if not (present.any() or biases.any()):
            return Plan("hold", reason)
        response, near = Response.of(forecast, point.loads), NearLimits.of(situation, biases)
        return Plan(action if target else "hold", reason, path, response=response, near_limits=near)
