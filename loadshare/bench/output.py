"""The files that a bench leaves. They are checked first, since it may run for an hour."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loadshare.bench.plot import PLOT_FORMATS, save_plot
from loadshare.bench.summary import Row
from loadshare.bench.tables import markdown
from station_model.errors import InputError


@dataclass(frozen=True)
class Files:
    plot: Path | None
    markdown: Path | None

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
        for path, save in ((self.markdown, _save_markdown), (self.plot, save_plot)):
            if path and rows:
                try:
                    save(rows, path)
                except OSError as error:
                    raise _unwritable(path, error) from None
                written.append(path)
        return written


def _save_markdown(rows: Sequence[Row], path: Path) -> None:
    path.write_text(markdown(rows), encoding="utf-8")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written: {error.strerror}. Name a file in a folder that you can write to."
    )
