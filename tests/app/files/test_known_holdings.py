import numpy as np
import pytest

import crosshold as ch

FIRMS = "name,assets,debt,interbank_assets\nA,100,90,9\nB,50,40,8\nC,30,20,6\nD,30,20,5\n"
TOTALS = [9, 8, 6, 5]
RECONSTRUCT = 'reconstruct = "max-entropy"'
MATRIX = 'holdings = { file = "holdings.csv", rows = "holders" }\n'


@pytest.mark.parametrize(
    ("top", "holdings"),
    [
        ("", "holder,issuer,amount\nA,B,4\nC,D,0\nB,A,\nB,C,-"),
        ("", "holder,issuer,amount\nA,B,1\nA,B,3\nC,D,0\nA,A,0"),
        ("", "lender,borrower,share\nA,B,10%\nC,D,0"),
        (MATRIX, ",A,B,C,D\nA,0,4,,\nB,,x,,\nC,,,,0\nD,,,,"),
    ],
)
def test_listed_amounts_and_zeros_are_kept(loaded, top, holdings):
    network, _ = loaded(top + RECONSTRUCT, firms=FIRMS, holdings=holdings)
    known = np.full((4, 4), np.nan)
    known[0, 1], known[2, 3] = 4, 0
    expected = ch.reconstruct(TOTALS, TOTALS, known=known)
    np.testing.assert_allclose(network.debt_holdings * network.debt, expected, atol=1e-12)
    assert "1 with an amount, adding up to 4, and 1 of zero" in " ".join(network.assumptions)


def test_other_classes_do_not_count_towards_the_totals(loaded):
    firms = "name,assets,debt_interbank,debt_junior,interbank_assets\nA,9,5,2,1\nB,9,5,4,1\n"
    top = f'{RECONSTRUCT}\nclasses = ["interbank", "junior"]'
    network, _ = loaded(top, firms=firms, holdings="holder,issuer,class,amount\nA,B,junior,3")
    np.testing.assert_allclose(network.debt_holdings[:, 0, 1], [0.2, 0.75])


def test_a_conflict_names_both_files_and_the_firm(loaded):
    with pytest.raises(ch.InputError, match="firms.csv, .*holdings.csv: Firm 'D' is known to lend"):
        loaded(RECONSTRUCT, firms=FIRMS, holdings="holder,issuer,amount\nD,B,7")


def test_results_say_what_their_errors_leave_out_even_after_saving(loaded, tmp_path):
    network, model = loaded(RECONSTRUCT, firms=FIRMS)
    ch.save_system(tmp_path / "saved", network, model)
    for system in ((network, model), ch.load(tmp_path / "saved")):
        assert sum("crosshold ensemble" in note for note in ch.price(*system, 256).notes) == 1
