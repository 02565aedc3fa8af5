"""Shows how far a long command has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET = 5.0  # seconds between two lines of progress in a log


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """On standard error: a bar in a terminal, and otherwise a line now and then."""
    last = time.monotonic()

    def now_and_then(stage: str, done: float) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET:
            print(f"{stage}: {100 * done:.0f} %", file=sys.stderr, flush=True)
            last = time.monotonic()

    if not sys.stderr.isatty():
        yield now_and_then
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)
