"""Entry point: finds the subcommands and turns bad input into exit status 2."""

import atexit
import gc
import importlib
import importlib.metadata
import importlib.util
import os
import pkgutil
import sys
from typing import Annotated

import typer

from loadshare import commands
from station_model.errors import InputError


def _refuse_supervisord() -> None:
    spec = importlib.util.find_spec("supervisor")
    folders = list(spec.submodule_search_locations or []) if spec else []
    modules = {module.name for module in pkgutil.iter_modules(folders)}
    if "supervisord" in modules or "rto" not in modules:
        raise InputError(
            f"The Python package 'supervisor' in {', '.join(folders) or 'this environment'} is not "
            "loadshare's alone: supervisord installs one of the same name. "
            "Install loadshare in an environment of its own, with venv or pipx."
        )


def _show_version(wanted: bool) -> None:
    if wanted:
        print(importlib.metadata.version("loadshare"))
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Meet a compressor station's demand with less energy."""


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(callback=_options, no_args_is_help=True, rich_markup_mode=None)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Importing only the command that was asked for keeps start-up short.
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


class _NoPandas:
    """No command uses pandas, but wherever it is installed pyarrow loads it, which takes a quarter second."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name, name=name)


def main() -> None:
    # The matrices are small: more threads only take processor time from the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # start-up makes many lasting objects, and searching them takes a second
    atexit.register(gc.freeze)  # and so does searching them once more on the way out
    sys.meta_path.insert(0, no_pandas := _NoPandas())
    try:
        _refuse_supervisord()
        _application(sys.argv[1:])(prog_name="loadshare")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        sys.meta_path.remove(no_pandas)
