import numpy as np
import pytest

import crosshold as ch


def test_from_share_prices_and_cds_spreads_to_a_first_to_default(crosshold):
    """Only some firms have a quote, so the report is drawn from a table with gaps."""
    assert "Of 5 CDS quotes" in crosshold("calibrate demo/cds.toml --paths 4096 --out fit").words
    fit = ch.load_result("fit").firms
    quoted = fit.dropna(subset="cds_spread")
    np.testing.assert_allclose(quoted["fitted_cds_spread"], quoted["cds_spread"], rtol=0.03)

    rows = crosshold("payoffs fit/system.toml demo/payoffs.toml --paths 8192 --json").json
    first = next(row for row in rows["tables"]["payoffs"] if "South" in row["name"])
    chances = fit["default_probability"][["Cedar Savings", "Dogwood Credit", "Hazel Mortgage"]]
    assert chances.max() < first["price"] / (60 * np.exp(-0.02)) < chances.sum()
    assert ch.load("fit")[1].jumps[0].mean == pytest.approx(-0.08)
