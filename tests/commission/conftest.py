import sys

import pytest

from loadshare.cli import main
from tests.link.conftest import plc, running_plc

__all__ = ["plc", "running_plc"]


@pytest.fixture
def loadshare(monkeypatch, capsys):
    """loadshare(*arguments): the exit status, standard output and standard error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["loadshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return run
