"""loadshare certificate: make our own, or save a server's."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("certificates"),
    name: Annotated[
        str | None, typer.Option(help="Of the files and the subject. By default loadshare, or server.")
    ] = None,
    uri: Annotated[str | None, typer.Option(help="The application URI. By default urn:HOST:NAME.")] = None,
    host: Annotated[
        list[str] | None, typer.Option(help="A name or address of this machine; may be repeated.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 1825,
    server: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Make none: save this server's, to pin it.")
    ] = None,
) -> None:
    """Make a self-signed OPC UA certificate and its key, or save a server's certificate."""
    from station_model.certificates import describe, load_certificate
    from supervisor.commission.pinning import save_server_certificate, setting
    from supervisor.link.certificates import make_certificate

    if server:
        path = save_server_certificate(server, out / f"{name or 'server'}.der")
        print(f"Saved {describe(load_certificate(path))}.")
        print(
            "Anyone on the network could have sent it. Compare the thumbprint with the server's own display."
        )
        print("Then put in [plant], with the path relative to the station file:\n")
        print(setting("server_certificate", path))
        return
    certificate, key = make_certificate(out, name or "loadshare", uri=uri, hosts=host or (), days=days)
    print(
        f"Made {describe(load_certificate(certificate))}. Have the server trust it, and keep the key secret."
    )
    print("Put in [plant], with the paths relative to the station file:\n")
    print(f"{setting('certificate', certificate)}\n{setting('private_key', key)}")
