import json
from typing import NamedTuple

import pytest

from crosshold.cli.main import run
from crosshold.cli.waiting import COMPILING
from crosshold.example import write_example


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def words(self):
        """Standard output without its line breaks."""
        assert self.status == 0, self.err
        return " ".join(self.out.split())


@pytest.fixture
def crosshold(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds the example as demo/."""
    write_example(tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def command(line, *more):
        status = run([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return Outcome(status, out, err.replace(COMPILING + "\n", ""))

    return command


@pytest.fixture
def without_figures(monkeypatch):
    """Drawing takes most of the time of a small run, and has tests of its own."""
    monkeypatch.setattr("crosshold.report.pictures.image_address", lambda chart: "data:,")
