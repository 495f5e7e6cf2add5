import csv
import io
import unicodedata

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

import crosshold as ch
from crosshold.files.system import load
from crosshold.files.writing.system import save_system
from crosshold.tables.formats.csv_text import csv_text
from support import random_network

AWKWARD = [
    "=1+1",
    "'=x",
    "-",
    "@a",
    "NA",
    "001",
    "1",
    "Total",
    "name",
    "debt",
    "a,b",
    'q"',
    "a;b;c",
]
TEXT = st.one_of(st.sampled_from(AWKWARD), st.text("aA \t\r\n'=,;.1é#", min_size=1, max_size=4))


def require_round_trip(folder, network, model):
    again, model_again = load(save_system(folder, network, model)[0])
    assert (again.names, again.classes) == (network.names, network.classes)
    assert again.assumptions == network.assumptions
    for key in ("debt", "outside_recovery", "inside_recovery"):
        np.testing.assert_array_equal(getattr(again, key), getattr(network, key))
    for saved, original in zip(again.claims, network.claims, strict=True):
        assert (saved != original).nnz == 0
    for key in ("assets", "volatility", "rate", "maturity", "drift"):
        np.testing.assert_array_equal(getattr(model_again, key), getattr(model, key))
    both = (getattr(m.correlation, "loadings", m.correlation) for m in (model_again, model))
    np.testing.assert_array_equal(*both)
    pd.testing.assert_frame_equal(again.attributes, network.attributes, check_column_type=False)
    return again


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(TEXT, min_size=1, max_size=4, unique_by=lambda x: unicodedata.normalize("NFC", x)),
    st.one_of(st.none(), st.lists(TEXT, min_size=1, max_size=3, unique=True)),
    st.sampled_from(["loss", "Loss (EUR m)", "vol", "volatilty", "equity", "=x", "bank", "index"]),
    st.integers(0, 1000),
)
def test_any_system_reads_back_the_same(tmp_path, names, classes, attribute, seed):
    rng, n = np.random.default_rng(seed), len(names)
    network = random_network(
        rng,
        n,
        classes=classes and len(classes),
        names=names,
        outside_recovery=rng.random(n) if seed % 2 else 1,
        attributes=pd.DataFrame({attribute: rng.normal(size=n), "label": names}),
        assumptions=['One "quoted"\\ line,\nand é.'],
    ).replace(**({"classes": classes} if classes else {}))
    loadings = rng.uniform(-0.6, 0.6, (n, 2))
    matrix = loadings @ loadings.T * (1 - np.eye(n)) + np.eye(n)
    model = ch.Merton(
        rng.random(n) * 10.0 ** rng.integers(-9, 15),
        rng.random(n) * 3,
        [0.3, ch.Factors(loadings), matrix][seed % 3],
        rng.normal(),
        rng.random(),
        drift=rng.normal(size=n) if seed % 5 == 0 else None,
    )
    require_round_trip(tmp_path, network, model)


def test_a_firm_that_looks_like_a_total_is_kept(tmp_path):
    network = ch.Network([1, 2, 3], names=["A", "B", "Total"])
    require_round_trip(tmp_path, network, ch.Merton([1.234, 1, 2.234], 1.125))


def test_sparse_stays_sparse(tmp_path):
    n = 700
    network = ch.Network(np.ones(n), 0.3 * sparse.eye_array(n, k=1))
    assert require_round_trip(tmp_path, network, ch.Merton(np.ones(n), 0.1)).is_sparse


def test_a_model_is_saved_in_the_order_of_the_network(tmp_path):
    model = ch.Merton(pd.Series({"B": 2.0, "A": 1.0}), 0.1)
    paths = save_system(tmp_path, ch.Network([1, 1], names=["A", "B"]), model)
    assert load(paths[0])[1].assets.tolist() == [1, 2]


def test_no_cell_starts_a_formula():
    names = ["=1+1", "+x", "-x", "@x", " =x", "\t=x", "a\r=x", "plain"]
    frame = pd.DataFrame({"=head": -1.5, "note": names}, pd.Index(names, name="name"))
    rows = list(csv.reader(io.StringIO(csv_text(frame), newline="")))
    assert rows[0] == ["name", "'=head", "note"]
    expected = [*(f"'{name}" for name in names[:-2]), *names[-2:]]
    assert rows[1:] == [[name, "-1.5", name] for name in expected]
