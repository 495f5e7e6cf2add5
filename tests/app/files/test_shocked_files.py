"""What a shock needs to know of a system's files survives reading and saving."""

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.pricing.stress.scenarios.cases import Cases

pytestmark = pytest.mark.filterwarnings("error")
BOOK = pd.DataFrame({"name": ["A", "B"], "total_assets": [100, 200], "equity": [5, 8]})
LOANS = pd.DataFrame({"holder": ["A"], "issuer": ["B"], "amount": [30]})


def banks(firms=BOOK, **market):
    return ch.from_tables(firms, LOANS, **{"volatility": 0.02, "rate": 0.03} | market)


def scenarios(folder, shocks):
    (folder / "s.toml").write_text(f'[[scenario]]\nname = "S"\nshocks = [{shocks}]')
    return ch.load_scenarios(folder / "s.toml")


@pytest.fixture(params=["read", "saved"])
def passed_on(request, tmp_path):
    def saved(system):
        return ch.load(ch.save_system(tmp_path / "saved", *system)[0])

    return saved if request.param == "saved" else lambda system: system


@pytest.mark.parametrize(
    ("shocks", "market"),
    [
        ('{ on = "maturity", to = 4, accrue = true }', {"maturity": 4}),
        ('{ on = "rate", plus = "2%", accrue = true }', {"rate": 0.05}),
        (
            '{ on = "rate", to = 0.01 }, { on = "maturity", times = 3, accrue = true }',
            {"rate": 0.01, "maturity": 3},
        ),
    ],
)
def test_accruing_again_gives_the_file_with_that_horizon(tmp_path, passed_on, shocks, market):
    ((_, (network, model)),) = Cases(*passed_on(banks()), scenarios(tmp_path, shocks))
    expected, its_model = banks(**market)
    np.testing.assert_allclose(network.debt, expected.debt, rtol=1e-14)
    np.testing.assert_allclose(network.debt_held, expected.debt_held, rtol=1e-14)
    np.testing.assert_allclose(model.forward, its_model.forward, rtol=1e-14)


def test_a_shock_that_does_not_say_warns(passed_on):
    with pytest.warns(ch.AccuracyWarning, match="accrue"):
        Cases(*passed_on(banks()), ch.Shock("maturity", to=4))


def test_a_system_that_the_first_release_saved_is_known_to_be_accrued(tmp_path):
    network, model = banks()
    (file, *_) = ch.save_system(tmp_path, network.replace(accrual=None), model)
    assert "accrual" not in file.read_text()
    assert ch.load(file)[0].accrual == pytest.approx(np.exp(0.03))


def test_book_values_take_no_accrual():
    with pytest.raises(ch.InputError, match="already accrued"):
        banks(accrual=1.1)


def test_a_column_of_percentages_takes_off_that_much(tmp_path, passed_on):
    network, model = passed_on(banks(BOOK.assign(Haircut=["4%", "10.1%"])))
    shocks = scenarios(tmp_path, '{ on = "assets", minus = "haircut" }')
    ((_, (_, shocked)),) = Cases(network.replace(outside_recovery=0.9), model, shocks)
    np.testing.assert_allclose(shocked.assets, [70 * 0.96, 200 * 0.899])
    by_column, by_shock = (ch.reverse_stress(network, model, d) for d in ("haircut", shocks[0]))
    np.testing.assert_allclose(by_column.firms["threshold"], by_shock.firms["threshold"])


def test_a_column_with_percent_only_in_its_header_warns(passed_on):
    system = passed_on(banks(BOOK.assign(**{"Haircut (%)": [4, 10]})))
    with pytest.warns(ch.AccuracyWarning, match="4 and not 4%"):
        Cases(*system, ch.Shock("assets", minus="haircut"))


def test_quotes_do_not_hide_a_rate_that_looks_like_a_percentage(tmp_path):
    with pytest.raises(ch.InputError, match="is 200%"):
        scenarios(tmp_path, '{ on = "rate", plus = "2" }')


def test_whole_numbers_in_a_table_whose_ratios_are_not_percentages():
    network, _ = banks({"file": BOOK.assign(staff=[4, 10]), "percent": False})
    assert network.attributes["staff"].tolist() == [4, 10]
