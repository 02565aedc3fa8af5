import sys

import pytest

from loadshare import cli


@pytest.fixture
def loadshare(monkeypatch, capsys):
    """Runs the command in this process, which spares its imports. Returns the status, output and errors."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["loadshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            cli.main()
        return leaving.value.code, *capsys.readouterr()

    return call
