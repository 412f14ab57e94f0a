import json
from typing import NamedTuple

import pytest

from corrmax._cli.main import main


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in a scratch folder that holds the bank notes."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr())

    run("datasets banknotes -o notes.csv")
    run("datasets banknotes --group genuine -o genuine.csv")
    lines = run("datasets banknotes --group forged").out.splitlines(keepends=True)
    for name, count in (("forged", 100), ("note", 1), ("two", 2)):
        (tmp_path / f"{name}.csv").write_text("".join(lines[: count + 1]))
    return run
