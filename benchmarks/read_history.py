"""CPU time and peak memory of reading a history of one-minute rows.

python benchmarks/read_history.py [YEARS]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COLUMNS = [f"tag{number}" for number in range(40)]
STYLES = {"plain.csv": (",", ".", "%Y-%m-%d %H:%M:%S"), "german.csv": (";", ",", "%d.%m.%Y %H:%M")}


def write(path: Path, years: float) -> None:
    """One day of values, one cell in a hundred of them "Bad", repeated under every date."""
    import datetime
    import random

    separator, decimal, stamp = STYLES[path.name]
    chance = random.Random(0)
    cells = ("Bad" if chance.random() < 0.01 else f"{chance.uniform(0, 9000):.3f}" for _ in range(1440 * 40))
    day = [separator.join(next(cells) for _ in COLUMNS).replace(".", decimal) for _ in range(1440)]
    with path.open("w") as file:
        print("time", *COLUMNS, sep=separator, file=file)
        for minute in range(round(years * 525_600)):
            when = datetime.datetime(2020, 1, 1) + datetime.timedelta(minutes=minute)
            file.write(f"{when:{stamp}}{separator}{day[minute % 1440]}\n")


def read(path: Path) -> None:
    from station_model.tables import open_table

    start = time.process_time()
    rows = sum(len(chunk.rows) for chunk in open_table(path).chunks(COLUMNS, time=0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{path.name}: {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, "
        f"{time.process_time() - start:.1f} s of CPU, {peak:.0f} MB at the peak"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read(Path(sys.argv[2]))
    else:
        for name in STYLES:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, name), float(sys.argv[1]) if sys.argv[1:] else 1.0)
                subprocess.run([sys.executable, __file__, "--read", Path(folder, name)], check=True)
