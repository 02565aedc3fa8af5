"""loadshare run: supervise a plant."""

import math
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class LogFormat(StrEnum):
    auto = "auto"
    json = "json"
    text = "text"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"


def command(
    station_file: Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")],
    write: Annotated[bool, typer.Option("--write", help="Write biases. Without it, only advise.")] = False,
    publish: Annotated[
        bool, typer.Option("--publish", help="Write the display signals only. --write implies it.")
    ] = False,
    trial: Annotated[
        bool, typer.Option("--trial", help="Switch the biases on and off, for `loadshare verify`.")
    ] = False,
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to keep the records and what was learned.")
    ] = Path("loadshare-data"),
    web: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Serve the page. 0 is any free port.")
    ] = None,
    web_host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Serve it here, not on loopback. Needs a token.")
    ] = None,
    web_token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page's token; or set LOADSHARE_WEB_TOKEN.")
    ] = None,
    web_name: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another host name for the page, such as a proxy's. Repeatable."),
    ] = None,
    wait: Annotated[
        bool,
        typer.Option("--wait", help="If the server cannot be used at the start, keep trying: for services."),
    ] = False,
    stop_timeout: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="The longest that the ramp to zero delays leaving."),
    ] = 60,
    metrics: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="PORT", help="Serve /health and /metrics on loopback."),
    ] = None,
    log_format: Annotated[
        LogFormat, typer.Option(help="auto is text on a terminal, else JSON.")
    ] = LogFormat.auto,
    log_level: Annotated[
        LogLevel, typer.Option(help="debug also shows every repeated write.")
    ] = LogLevel.info,
) -> None:
    """Supervise a plant over OPC UA until Ctrl-C, SIGTERM or SIGHUP."""
    for number in (signal.SIGINT, signal.SIGTERM):  # until the loop runs there is nothing to ramp down
        signal.signal(number, lambda *_: sys.exit(0))

    import asyncio
    import logging
    from contextlib import ExitStack

    from station_model import InputError, load_station
    from supervisor.historian import Monitor, structured_logging
    from supervisor.runner import Observer, stop_on_signals, supervise

    if web is None and (web_host or web_token_file or web_name):
        raise InputError("--web-host, --web-token-file and --web-name have no effect without --web PORT.")
    if math.isnan(stop_timeout):
        raise InputError("--stop-timeout must be a number of seconds.")
    station = load_station(station_file)
    station.require_live()
    observers: list[Observer] = []

    async def run() -> None:
        stop = asyncio.Event()
        with stop_on_signals(stop):
            await supervise(
                station,
                write=write,
                publish=publish,
                data_dir=data_dir,
                stop=stop,
                observers=observers,
                wait_for_server=wait,
                stop_timeout=stop_timeout,
                trial=trial,
            )

    with ExitStack() as stack:
        stack.enter_context(structured_logging(log_format.value, log_level.value))
        if metrics is not None:
            observers.append(stack.enter_context(Monitor(station, metrics)))
        if web is not None:
            from supervisor.web import Page

            page = Page(
                station,
                data_dir,
                web,
                write=write,
                host=web_host or "127.0.0.1",
                token_file=web_token_file,
                names=web_name or (),
            )
            observers.append(stack.enter_context(page))
            logging.getLogger("loadshare").info("The page is at %s", page.url)
        asyncio.run(run())
