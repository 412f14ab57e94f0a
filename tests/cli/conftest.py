import json
from typing import NamedTuple

import pytest

from corrmax._frontends.shell.main import main


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr())

    return run


@pytest.fixture
def cli(shell, tmp_path):
    """The same, with the bank notes in the folder."""
    shell("datasets banknotes -o notes.csv")
    shell("datasets banknotes --group genuine -o genuine.csv")
    lines = shell("datasets banknotes --group forged").out.splitlines(keepends=True)
    for name, count in (("forged", 100), ("note", 1), ("two", 2)):
        (tmp_path / f"{name}.csv").write_text("".join(lines[: count + 1]))
    return shell
