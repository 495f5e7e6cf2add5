"""A kind of result needs a class and a summary, and no entry in any list."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

import crosshold as ch
from crosshold.report.summary import Summary, summarise
from support import ROOT


class Census(ch.Result):
    kind = "census"


@summarise.register
def census_summary(result: Census):
    return Summary("Census", [f"There are {len(result.tables['firms'])} firms."])


def printed_by(code):
    ran = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE)
    return json.loads(ran.stdout.splitlines()[-1])


def test_a_new_kind_is_shown_saved_and_loaded(tmp_path):
    report = ch.save(Census({"firms": pd.DataFrame({"debt": [1.0, 2.0]})}), tmp_path)
    assert "There are 2 firms." in report.read_text(encoding="utf-8")
    assert type(ch.load_result(tmp_path)) is Census


def test_every_public_kind_has_a_summary_of_its_own():
    ch.load_result(Path(__file__).parents[1] / "output/format_1.json")
    public = [value for name in ch.__all__ if isinstance(value := getattr(ch, name), type)]
    assert {kind for kind in public if issubclass(kind, ch.Result)} - set(summarise.registry) == {
        ch.Result
    }


def test_a_plain_run_loads_no_figures_and_no_other_analysis():
    line = ["greeks", str(ROOT / "app/example"), "--paths", "64"]
    loaded = printed_by(
        "import json, sys; from crosshold.cli.main import run;"
        f"assert run({line}) == 0; print(json.dumps(list(sys.modules)))"
    )
    assert "crosshold.report.kinds.greeks" in loaded
    assert not {"matplotlib", "jinja2", "crosshold.studies", "crosshold.pricing.risk"} & set(loaded)
