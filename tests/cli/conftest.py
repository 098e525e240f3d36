import sys

import pytest

from pssst.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `pssst` in this process; gives its status, output and errors."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["pssst", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
