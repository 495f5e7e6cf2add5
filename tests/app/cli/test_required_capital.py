import pandas as pd
import pytest

import crosshold as ch


def test_required_capital_from_a_column_in_percent_to_a_new_system(crosshold):
    firms = pd.read_csv("demo/firms.csv")
    firms.assign(**{"Target (%)": [1] * 7 + [100]}).to_csv("demo/firms.csv", index=False)
    shown = crosshold("capital demo --target target --paths 2048 --out capital").words
    assert "for 3 of 8 firms" in shown
    result = ch.load_result("capital")
    assert result.firms["target"].tolist() == [0.01] * 7 + [1]
    added = ch.load("capital")[1].assets - firms["assets"]
    assert added.tolist() == pytest.approx(result.firms["capital"].tolist())
    assert result.model.assets.tolist() == result.firms["assets"].tolist()
    assert "already meets" in crosshold("capital capital --target 50% --paths 256").words
