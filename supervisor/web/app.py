"""The routes."""

import json
import math
import time
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from station_model.errors import InputError
from supervisor.historian import History
from supervisor.web import assets, controls
from supervisor.web.access import Access, refusal
from supervisor.web.display import Display
from supervisor.web.health import describe_health
from supervisor.web.line import Line
from supervisor.web.records import Shared, Totals, read_totals
from supervisor.web.settings import Poll, Settings
from supervisor.web.status import PHASES, describe_event, describe_poll, describe_station
from supervisor.web.trends import describe_period
from supervisor.web.trial import TrialView

_STALE_AFTER = 5.0  # wall seconds, or three polls if that is longer
_LONGEST_SPAN = 400 * 86_400
_LAST_UTC = 1e11
_MOST_EVENTS = 1000


def application(settings: Settings, line: Line) -> ASGIApp:
    api = _Api(settings, line)
    routes = [
        Route("/", lambda _: HTMLResponse(assets.read("page.html"))),
        Mount("/static", StaticFiles(directory=assets.STATIC)),
        Route("/api/station", api.station),
        Route("/api/status", api.status),
        Route("/api/trends", api.trends),
        Route("/api/health", api.health),
        Route("/api/events", api.events),
        Route("/api/trial", api.trial),
    ]
    if settings.demo:
        routes.append(Route("/api/demo/{control}", api.control, methods=["POST"]))
    handlers: dict[Any, Any] = {
        HTTPException: lambda _, error: refusal(error.status_code, error.detail),
        InputError: lambda _, error: refusal(503, str(error)),
    }
    return Access(Starlette(routes=routes, exception_handlers=handlers), settings)


def _encode(document: Any) -> str:
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def _json(text: str) -> Response:
    return Response(text, media_type="application/json")


def _number(request: Request, name: str, low: float, high: float) -> float | None:
    if (text := request.query_params.get(name)) is None:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise HTTPException(400, f"{name} must be a number from {low:.0f} to {high:.0f}.")
    return value


class _Api:
    def __init__(self, settings: Settings, line: Line) -> None:
        station = self._station = settings.station
        self._data_dir, self._line = settings.data_dir, line
        self._display = Display(station)
        self._patience = max(_STALE_AFTER, 3 * station.require_live().poll)
        self._about = describe_station(station, self._display) | {
            "mode": "closed loop" if settings.write else "advisory",
            "demo": {"sensors": controls.sensors(station)} if settings.demo else None,
        }
        self._started = time.time()
        self._totals: Shared[Totals] = Shared(0.5)
        self._polls: Shared[dict[str, Any]] = Shared(0.5)
        self._periods: Shared[str] = Shared(0.9)
        self._healths: Shared[str] = Shared(2.0)
        self._trial, self._trials = TrialView(settings.data_dir), Shared[str](2.0)

    def station(self, _: Request) -> Response:
        return _json(_encode(self._about))

    def status(self, _: Request) -> Response:
        document: dict[str, Any] = {"state": "starting", "sentence": "Starting: connecting to the plant"}
        age = None
        if (poll := self._line.latest) is not None:
            document = self._polls.get(poll.taken, lambda: self._describe(poll))
            age = round(time.monotonic() - poll.taken, 1)
        stale = age is not None and age > self._patience
        return _json(_encode({"started": self._started, "age": age, "stale": stale} | document))

    def _describe(self, poll: Poll) -> dict[str, Any]:
        totals = self._totals.get(None, lambda: read_totals(self._data_dir, self._display))
        return describe_poll(self._station, self._display, poll, totals)

    def trends(self, request: Request) -> Response:
        span = _number(request, "span", 10, _LONGEST_SPAN) or 3600.0
        stop = _number(request, "stop", 0, _LAST_UTC)

        def work() -> str:
            history = History(self._data_dir)
            return _encode(describe_period(history, self._station, self._display, span, stop))

        return _json(self._periods.get((span, stop), work))

    def health(self, request: Request) -> Response:
        span = _number(request, "span", 10, _LONGEST_SPAN) or _LONGEST_SPAN

        def work() -> str:
            history = History(self._data_dir)
            first, last = history.period() or (0.0, 0.0)
            start = max(last - span, first)
            return _encode(describe_health(history.health(start, last), self._station, start, last))

        return _json(self._healths.get(span, work))

    def events(self, request: Request) -> Response:
        kinds = request.query_params.get("kinds")
        rows = History(self._data_dir).events(
            stop=_number(request, "stop", 0, _LAST_UTC),
            kinds=kinds.split(",") if kinds else None,
            without=PHASES if request.query_params.get("phases") == "0" else (),
            limit=int(_number(request, "limit", 1, _MOST_EVENTS) or 100),
        )
        return _json(_encode([describe_event(row) for row in reversed(rows)]))

    def trial(self, _: Request) -> Response:
        return _json(self._trials.get(None, lambda: _encode(self._trial.describe())))

    async def control(self, request: Request) -> Response:
        # No form can send this type, and a script on another origin is not let to.
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return refusal(415, "Send the body as application/json.")
        try:
            body = await request.json()
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            return refusal(400, 'The body must be a JSON object, such as {"value": true}.')
        try:
            control = request.path_params["control"]
            call = controls.call_for(self._station, self._display, control, body.get("value"))
            refused = await run_in_threadpool(self._line.control, *call)
        except ValueError as error:
            return refusal(400, str(error))
        except TimeoutError:
            return refusal(504, "The simulated plant did not answer.")
        return refusal(400, refused) if refused else _json("{}")
