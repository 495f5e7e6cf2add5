from pathlib import Path

import pandas as pd
import pytest

import crosshold as ch


def test_payoffs_from_a_file_are_those_of_python(crosshold):
    assert "Put on Alder is worth" in crosshold("payoffs demo demo --paths 4096 --out o").words
    payoffs = ch.load_payoffs("demo/payoffs.toml")
    assert payoffs["First loss on all debt"] == ch.Tranche(0, 0.01)
    expected, stored = ch.price_payoffs(*ch.load("demo"), payoffs, 4096), ch.load_result("o")
    pd.testing.assert_frame_equal(stored.payoffs, expected.payoffs, check_exact=True)
    assert "payoffs.toml" in stored.inputs


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('kind = "trench"', "Did you mean 'tranche'"),
        ('firm = "Fir Life"', "the kind is missing"),
        ('kind = "put"\nfirm = "Fir Life"', "needs 'strike'"),
        ('kind = "put"\nfirm = "Fir Life"\nstrike = "90%"', "not a percentage"),
        ('kind = "call"\nfirm = "Fir Lif"\nstrike = 1', "Did you mean 'Fir Life'"),
        ('kind = "tranche"\nattachment = 1\ndetachment = 3', 'Write 0.03 or "3%"'),
        ('kind = "guarantee"\nshares = 0.5', "Did you mean 'share'"),
        ('kind = "guarantee"\nshare = "insured"', "'insured'"),
        ('kind = "kth_to_default"\nk = 1.5', "k must be a whole number"),
    ],
)
def test_faults_name_the_file_and_the_payoff(crosshold, lines, message):
    Path("bad.toml").write_text(f'[[payoff]]\nname = "Mine"\n{lines}')
    status, _, error = crosshold("payoffs demo bad.toml")
    assert status == 2
    assert all(words in " ".join(error.split()) for words in ("bad.toml", "'Mine'", message))


def test_simulated_paths_are_a_system_that_the_other_commands_read(crosshold):
    assert "only with the weights" in crosshold("simulate demo --paths 512 --out drawn").words
    network, model = ch.load("demo")
    expected = ch.price(network, ch.simulate(network, model, 512).draws).firms
    found = crosshold("price drawn --json").json["tables"]["firms"]
    assert [row["equity"] for row in found] == pytest.approx(expected["equity"].tolist())
    for command in ("check", "clear"):
        assert "mean of the 512 draws" in crosshold(f"{command} drawn").words
    for command in ("greeks", "capital", "calibrate"):
        assert "draws are only a sample" in crosshold(f"{command} drawn").err
    assert "is an input of this run" in crosshold("simulate drawn --out drawn").err
