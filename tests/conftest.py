import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from loadshare.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def need():
    """need(found, what): skip where something from outside is missing, but fail in CI."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
        return found

    return check


@pytest.fixture(scope="session")
def shared_data(need):
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    need(folder.is_dir(), "the real data in ../shared/data")
    return folder


@pytest.fixture
def loadshare(monkeypatch, capsys):
    """loadshare(*arguments): the exit status, output and errors. It runs in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["loadshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return run
