"""The files that a bench leaves. They are checked first, since it may run for an hour."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loadshare.bench.fleet import fleet_sheets
from loadshare.bench.summary import Row
from loadshare.bench.tables import Sheet, crossing_sheets, markdown, overview, scenario_sheets
from station_model.errors import InputError

PLOT_FORMATS = (".png", ".svg", ".pdf")


def sheets(rows: Sequence[Row], *, fleet: bool) -> list[Sheet]:
    return (fleet_sheets if fleet else scenario_sheets)(rows) + crossing_sheets(rows, only_harm=fleet)


@dataclass(frozen=True)
class Files:
    plot: Path | None
    markdown: Path | None
    fleet: bool = False

    def check(self) -> None:
        if self.plot and self.plot.suffix.lower() not in PLOT_FORMATS:
            raise InputError(f"{self.plot}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}.")
        if self.plot and self.plot == self.markdown:
            raise InputError(f"{self.plot}: give the plot and the Markdown different files.")
        for path in filter(None, (self.plot, self.markdown)):
            new = not os.path.lexists(path)
            try:
                path.open("ab").close()
            except OSError as error:
                raise _unwritable(path, error) from None
            if new:
                path.unlink()

    def write(self, rows: Sequence[Row]) -> list[Path]:
        written = []
        for path, save in ((self.markdown, self._save_markdown), (self.plot, self._save_plot)):
            if path and rows:
                try:
                    save(rows, path)
                except OSError as error:
                    raise _unwritable(path, error) from None
                written.append(path)
        return written

    def _save_markdown(self, rows: Sequence[Row], path: Path) -> None:
        first = [] if self.fleet else [overview(rows)]
        path.write_text(markdown(first + sheets(rows, fleet=self.fleet)), encoding="utf-8")

    def _save_plot(self, rows: Sequence[Row], path: Path) -> None:
        from loadshare.bench import plot  # matplotlib is slow to import

        (plot.save_fleet_plot if self.fleet else plot.save_plot)(rows, path)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written: {error.strerror}. Name a file in a folder that you can write to."
    )
