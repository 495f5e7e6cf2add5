import hashlib

import pytest

import crosshold as ch
from crosshold.files.scenarios import load_scenarios
from crosshold.pricing.stress.cascade import cascade
from crosshold.pricing.stress.scenarios.scenario import Scenario
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep
from support import ROOT

TEXT = """format = 1

[[scenario]]
name = "Crédit falls"
description = "In three steps"
shocks = [
  { on = "assets", where = { name = ["Crédit"] }, times = { from = 1, to = 0.5, steps = 3 } },
  { on = "debt", class = 1, plus = 2, keep = "amounts" },
]

[[scenario]]
name = "Failure"
each_firm_fails = true

[[scenario.shocks]]
on = "rate"
plus = "1%"
"""
FALL = Shock("assets", "Crédit", times=Sweep([1, 0.75, 0.5]))
EXPECTED = [
    Scenario(
        "Crédit falls",
        [FALL, Shock("debt", debt_class="1", plus=2, keep="amounts")],
        description="In three steps",
    ),
    Scenario("Failure", [Shock("rate", plus="1%")], each_firm_fails=True),
]
SYSTEM = ch.Network([5, 5], names=["Crédit", "B"]), ch.Merton([10, 10], 0.1)


def written(folder, text, encoding="utf-8"):
    path = folder / "mine.toml"
    path.write_bytes(text.encode(encoding))
    return path


def with_shock(shock):
    return f'[[scenario]]\nname = "S"\nshocks = [{{ on = "assets", times = 1 }}, {{ {shock} }}]'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_as_editors_save_it(tmp_path, encoding, line_end):
    assert load_scenarios(written(tmp_path, TEXT.replace("\n", line_end), encoding)) == EXPECTED


def test_results_carry_the_hash_of_the_file(tmp_path):
    path = written(tmp_path, TEXT)
    result = cascade(*SYSTEM, load_scenarios(path))
    assert result.inputs["mine.toml"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert result.system["defaults"].tolist() == [0, 0, 0, 1, 1, 1]


def test_the_example_runs():
    folder = ROOT / "app/example"
    result = cascade(*ch.load(folder), load_scenarios(folder))
    assert result.system.loc["Property losses", "asset_loss"] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ": it has no scenarios"),
        ("scenario = [1]", ": it has no scenarios"),
        ("[[scenario]\n", " is not valid TOML"),
        ("format = 2\n[[scenario]]", ": it has format 2.*Upgrade"),
        ('firms = "firms.csv"', ": this is a system file"),
        ('name = "S"', ": name and shocks belong to a scenario"),
        ("[[scenarios]]", ": Unknown key 'scenarios'. Did you mean 'scenario'"),
        ('[[scenario]]\nnmae = "S"', ": scenario number 1: .*Did you mean 'name'"),
        ("[[scenario]]\nshocks = []", ": scenario number 1: the name is missing"),
        ('[[scenario]]\nname = ""\nshocks = []', ", a scenario: the name is ''"),
        ('[[scenario]]\nname = "S"', ", scenario 'S': it has no shocks"),
        ('[[scenario]]\nname = "S"\nshock = []', ", scenario 'S': .*Did you mean 'shocks'"),
        ('[[scenario]]\nname = "S"\non = "rate"', ", scenario 'S': on belongs to a shock"),
        ('[[scenario]]\nname = "S"\nshocks = ["x"]', ", scenario 'S', shock 1: 'x' is no shock"),
        ('[[scenario]]\nname = "S"\nshocks = []\n' * 2, ": Repeated.*'S'"),
        (with_shock('on = "assets", tims = 1'), ", scenario 'S', shock 2: .*mean 'times'"),
        (with_shock('on = "assets", times = nan'), ", scenario 'S', shock 2: times is nan"),
        (with_shock('on = "rate", plus = 1'), ", scenario 'S', shock 2: .*Write 0.01"),
        (with_shock('on = "volatility", to = 5'), ", scenario 'S', shock 2: .*Write 0.05"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(ch.InputError, match=rf"mine\.toml{message}"):
        load_scenarios(written(tmp_path, text))


def test_errors_that_need_the_system_name_the_file_too(tmp_path):
    scenarios = load_scenarios(written(tmp_path, with_shock('on = "assets", minus = 11')))
    with pytest.raises(ch.InputError, match=r"mine\.toml, scenario 'S', shock 2: .*'Crédit'"):
        cascade(*SYSTEM, scenarios)


def test_text_is_never_evaluated(tmp_path):
    scenarios = load_scenarios(written(tmp_path, with_shock('on = "assets", times = "1 - 0.5"')))
    with pytest.raises(ch.InputError, match="Unknown column '1 - 0.5'"):
        cascade(*SYSTEM, scenarios)
