"""The slow work, done as jobs: learn, let the method choose, and say how the station responds near there."""

from dataclasses import replace

import numpy as np

from station_model import Station
from supervisor.accounting.valuation import Valuer
from supervisor.control import constants as const
from supervisor.control import pace, reasons, words
from supervisor.control.bounds import Bounds
from supervisor.control.plan import Plan, Request, Valued
from supervisor.control.response import Response
from supervisor.control.schedule import Schedule
from supervisor.messages import Cause, Decision, Event, Insight, Notice
from supervisor.methods import Choice, Method, Situation
from supervisor.methods.constants import DEAD_BAND, LEAST_MOVE
from supervisor.methods.situation import Anticipating
from supervisor.model import conditions, limits, saved
from supervisor.model.estimator import Estimator, Outcome, Update
from supervisor.model.optimizer import Optimizer
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable
from supervisor.model.window import Window
from supervisor.plan.advice import Adviser


class Planner:
    def __init__(self, station: Station, method: Method, learned: bytes | None = None) -> None:
        self._station, self._method = station, method
        self._model = StationModel(station)
        self._optimizer = Optimizer(self._model)
        self._optimizer.warm_up()
        self._estimator = Estimator(station)
        self._valuer = Valuer(self._estimator)
        restored = saved.restore(self._estimator, learned) if learned else saved.Restored()
        self._adviser = Adviser(station, restored.switches)
        self._events = [Event("learned", restored.sentence)] if learned else []
        self._continued = True  # no window has been passed over since the method last chose
        self._setpoint: np.ndarray | None = None  # the loads that the last probe was an excursion from
        self._about: np.ndarray | None = None  # the same, as it was when the last window was taken
        self._learned: tuple[float, Update] | None = None  # of the last window, and its time
        self._schedule: Schedule | None = None
        self._held_back: tuple[Notice, ...] = ()
        self._accused: tuple[Notice, ...] = ()
        self._advised = np.full(len(station.compressors), np.inf)  # the biases that were last logged
        self._saved_at = -np.inf

    def decide(self, request: Request) -> Decision:
        try:
            with np.errstate(all="ignore"):
                decision = self._decide(request)
        except Exception as error:  # whatever went wrong, the plant must get no move from it
            reason = str(error) if isinstance(error, Unsolvable) else f"{type(error).__name__}: {error}"
            decision = Decision("failed", reason, notices=(Notice("solve_failed", reason),))
        events, self._events = tuple(self._events), []
        return replace(decision, events=events, notices=decision.notices + self._held_back + self._accused)

    def _decide(self, request: Request) -> Decision:
        window, estimator = request.window, self._estimator
        continued, self._continued = self._continued and request.continued, False
        update = self._learn(window, continued=continued)
        self._accused = words.accused(self._station, update)
        if (refusal := self._note(update)) is not None:
            self._continued = continued
            return refusal
        if request.give_way or not any(window.free):
            return Decision(
                "hold", "the station is at a limit" if request.give_way else "no unit is ours to bias"
            )
        found = conditions.find(self._station, window, update.evidence, update.reconciled)
        forecast = Forecast(self._model, estimator.corrections, found).anchored(
            update.evidence.holds.units.following
        )
        situation = Situation(
            self._station,
            window,
            update,
            estimator,
            forecast,
            self._optimizer,
            request.advisory,
            continued,
            seconds_per_load=pace.seconds_per_load(forecast, estimator, request.loops),
            response_time=request.loops.response_time,
            delay=max(request.loops.poll + request.loops.response_time - const.NOTICE, 0.0),
            setpoint=self._about,
        )
        choice = self._choose(situation)
        if request.moved_to and choice.loads is None:
            choice = replace(choice, action="move", reason="a price has changed", loads=situation.held)
        plan = self._valued(self._plan(situation, choice, request), situation, choice, request)
        self._continued = True
        if plan.path or abs(window.time - self._saved_at) >= const.SAVE_EVERY:
            learned = saved.save(estimator, self._adviser.memory())
            plan, self._saved_at = replace(plan, learned=learned), window.time
        return plan

    def _learn(self, window: Window, *, continued: bool) -> Update:
        """A window that comes again, at other prices, has nothing more to teach, and keeps its setpoint."""
        if self._learned and self._learned[0] == window.time:
            return self._learned[1]
        self._about = self._setpoint if continued else None
        update = self._estimator.learn(window)
        outcome = Outcome.LEARNED if update.outcome is Outcome.RELEARNED else update.outcome
        self._learned = window.time, replace(update, outcome=outcome, efficiency_changes={}, undone=0.0)
        return update

    def _note(self, update: Update) -> Decision | None:
        """Logs a surprise, and returns a decision where the window is not to be acted on."""
        names = ", ".join(self._station.compressors[i].name for i in update.changed) or "the station"
        if update.outcome is Outcome.RELEARNED:
            self._events.append(Event("learned", words.relearned(self._station, update)))
        elif update.outcome is Outcome.DOUBTED:
            reason = f"the last steady state of {names} was unlike those before it"
            return Valued("hold", reason, valuation=self._valuer.withheld(update))
        elif update.outcome is Outcome.REFUSED:
            reason = f"the signals of {names} do not fit the maps"
            notices = (Notice("model_mismatch", reason),)
            return Valued("hold", reason, notices=notices, valuation=self._valuer.withheld(update))
        return None

    def _choose(self, situation: Situation) -> Choice:
        present, c = situation.forecast.present.loads, situation.forecast.conditions
        if c.free.sum() < 2:  # the bias of a unit alone only offsets the master
            return Choice("move", "there is no load to share", present if c.biases[c.free].any() else None)
        choice, self._setpoint = self._method.choose(situation), None
        if choice.action == "probe":
            self._setpoint = situation.held if choice.about is None else choice.about
        elif (
            choice.loads is None
            and np.abs(situation.held - np.maximum(situation.resting.loads, 0.0)).max() > DEAD_BAND
        ):
            return replace(
                choice,
                action="move",
                reason="heading for the split that it probed about",
                loads=situation.held,
            )
        return choice

    def _plan(self, situation: Situation, choice: Choice, request: Request) -> Plan:
        forecast, present = situation.forecast, np.array(request.moved_to or situation.window.biases)
        moves = choice.loads is not None and not situation.advisory
        point = forecast.at(choice.loads) if choice.loads is not None and moves else forecast.present
        best = point if choice.best is None else forecast.at(choice.best)
        # Advice is carried out with no new plan, as a trial's off block ends or the enable returns.
        start = forecast.settle(present) if request.moved_to else forecast.present
        response = Response.of(forecast, self._estimator, start, best if situation.advisory else point)
        biases, offset = _biases(forecast, point, response) if moves else (present, _offset(forecast))
        duty = request.duty or situation.duty
        self._renew_schedule(situation, best)
        cause = Cause.PROBE if choice.action == "probe" and moves else choice.cause
        return Plan(
            choice.action if moves else "hold",
            choice.reason,
            (tuple(present.tolist()), tuple(biases.tolist())) if moves else (),
            reasons=reasons.of(
                situation, best if situation.advisory else point, biases, cause, self._held_back
            ),
            response=response,
            bounds=Bounds.of(situation, biases, duty),
            schedule=self._schedule.placed(situation, duty, offset) if self._schedule else None,
        )

    def _renew_schedule(self, situation: Situation, best: Point) -> None:
        if self._schedule and self._schedule.serves(situation, best):
            return
        told, self._schedule, self._held_back = self._held_back, None, ()
        if situation.forecast.conditions.free.sum() > 1 and isinstance(self._method, Anticipating):
            self._held_back = reasons.held_back(situation, told=bool(told))
            self._schedule = Schedule.of(situation, self._method, best)

    def _valued(self, plan: Plan, situation: Situation, choice: Choice, request: Request) -> Plan:
        """With its saving and the advice, which are for people and the account."""
        forecast, covariance = situation.forecast, self._estimator.covariance
        switched_at = request.switched_at or (-np.inf,) * len(self._advised)
        lineup = self._adviser.advise(situation.window, forecast, covariance, switched_at, self._events)
        valuation = self._valuer.value(
            forecast,
            np.array(plan.path[-1]) if plan.path else None,
            choice.loads if choice.best is None else choice.best,
            lineup.sentence if lineup else "",
            lineup=lineup,
            update=situation.update,
            elsewhere=plan.schedule.others if plan.schedule and not request.advisory else (),
        )
        if request.advisory and valuation.insight:
            self._log_advice(valuation.insight)
        return replace(plan, insight=valuation.insight, valuation=valuation)

    def _log_advice(self, insight: Insight) -> None:
        if (np.abs(insight.best_biases - self._advised) > const.ADVICE_CHANGE * self._model.scale).any():
            self._advised = np.array(insight.best_biases)
            self._events.append(Event("advice", words.advised(self._station, insight)))


def _offset(forecast: Forecast) -> float:
    """Of the master's output from where it would be with no bias. A sharing loop feels no common bias."""
    return forecast.model.law.lasting(forecast.present.level - forecast.baseline.level)


def _biases(forecast: Forecast, point: Point, response: Response) -> tuple[np.ndarray, float]:
    """Those that lead to `point`, and the `_offset` that they leave.

    With no offset the gate can drop the biases without a bump. But the master moves only on an error, so a
    move takes away no more of it than the move's own error may be.
    """
    c, usual = forecast.conditions, forecast.baseline
    if np.abs(point.loads - usual.loads).max() < LEAST_MOVE / 3:
        return np.zeros(len(c.biases)), 0.0
    offset, way = _offset(forecast), (point.loads - forecast.present.loads)[response.units]
    most = np.linalg.norm(response.by_load * way)
    offset -= float(np.clip(offset * response.by_level, -most, most)) / (response.by_level or 1.0)
    biases = limits.biases_for(forecast, point, usual.level + offset)
    if not np.isfinite(biases).all():
        raise Unsolvable("no biases give the new loads")
    return biases, offset
