"""Shows how far a bench has come."""

from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from loadshare.bench.runs import Failed, Run


def shown(results: Iterable[Run | Failed], total: int, console: Console) -> Iterator[Run | Failed]:
    """A bar on a terminal, and a line a run in a log. A failure is told at once."""
    columns = BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=console, disable=not console.is_terminal, speed_estimate_period=3600
    ) as bar:
        task = bar.add_task("", total=total)
        for count, result in enumerate(results, 1):
            bar.advance(task)
            which = f"{count}/{total} {result.scenario}, {result.method}"
            which += "" if result.seed is None else f", seed {result.seed}"
            if isinstance(result, Failed):
                console.out(f"{which} failed: {result.reason}", style="red")
            elif not console.is_terminal:
                console.out(f"{which}: saved {result.score.saved_percent:z.3f} %")
            yield result
