"""loadshare simulate: serve a simulated station to any OPC UA client."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

_LOGIN = "NAME=env:VARIABLE, NAME=file:PASSWORD_FILE or NAME=cert:USER_CERTIFICATE"


class TagType(StrEnum):
    double = "double"
    float = "float"
    integer = "integer"


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="A bundled scenario's name, or a scenario file.")
    ] = "parallel",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 4840,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    speed: Annotated[
        str,
        typer.Option(metavar="MULTIPLE|heartbeat", help="Of real time; or one sample for each heartbeat."),
    ] = "1",
    seed: Annotated[int | None, typer.Option(min=0, help="The seed of the noise and drift.")] = None,
    station_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the matching station file and maps here, for `loadshare run`."
        ),
    ] = None,
    tag_type: Annotated[
        TagType, typer.Option(case_sensitive=False, help="Of the analog tags. Integers hold scaled counts.")
    ] = TagType.double,
    secure: Annotated[
        bool,
        typer.Option("--secure", help="Make certificates for both ends in --station-dir, and require them."),
    ] = False,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="The server's own.")] = None,
    private_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    trust: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A client certificate, or a folder of them. Repeat for more."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Offer only Basic256Sha256, Aes128Sha256RsaOaep or Aes256Sha256RsaPss."
        ),
    ] = None,
    mode: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Offer only Sign or SignAndEncrypt.")
    ] = None,
    writer: Annotated[
        list[str] | None, typer.Option(metavar="LOGIN", help=f"A user who may write: {_LOGIN}.")
    ] = None,
    reader: Annotated[
        list[str] | None, typer.Option(metavar="LOGIN", help="A user who may only read.")
    ] = None,
    allow_insecure: Annotated[
        bool, typer.Option("--allow-insecure", help="Listen beyond loopback even with no security.")
    ] = False,
) -> None:
    """Serve a simulated station over OPC UA until Ctrl-C or SIGTERM."""
    import asyncio

    from loadshare.serving import at_pace, in_counts, quiet_asyncua
    from loadshare.simulate import SecurityOptions, parse_pace, serve
    from opcua_server import StationServer
    from station_model.signals import STATION_DISPLAYS, UNIT_DISPLAYS
    from station_sim import Simulator, load_scenario

    pace = parse_pace(speed)
    loaded = load_scenario(scenario)
    displays = [name for name in STATION_DISPLAYS | UNIT_DISPLAYS if name not in loaded.settings.without]
    served = at_pace(loaded.vary(signals=displays), pace)
    simulator = Simulator(in_counts(served) if tag_type is TagType.integer else served, seed)
    security, client = SecurityOptions(
        secure=secure,
        certificate=certificate,
        private_key=private_key,
        trust=trust or (),
        policies=policy or (),
        modes=mode or (),
        writers=writer or (),
        readers=reader or (),
    ).resolve(station_dir, host)
    server = StationServer(
        simulator,
        host=host,
        port=port,
        pace=pace,
        security=security,
        allow_insecure=allow_insecure,
        tag_type=tag_type.value,
    )
    quiet_asyncua()
    asyncio.run(serve(server, station_dir, client))
