from functools import cache

import numpy as np
import pytest

import crosshold as ch
from crosshold.pricing.stress.cascade import cascade
from crosshold.pricing.stress.reverse import reverse_stress
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep
from crosshold.pricing.stress.simulated import stress
from crosshold.report.kinds.clearing import clearing_result
from crosshold.report.kinds.combined import with_risk
from crosshold.report.kinds.overview import overview
from support import ROOT

NAMES = ["<script>x</script>", r"=1+1 $\oops$", "中国\x1b[31m Банк"]
HELD = np.array([[0, 0.2, 0.1], [0.1, 0, 0.2], [0.3, 0.1, 0]])
NETWORK = ch.Network(
    [[5, 6, 7], [3, 3, 3]], [0 * HELD, HELD], HELD / 2, NAMES, classes=["<b>", r"$\oops$"]
)
MODEL = ch.Merton([8.5, 9, 14], [0.15, 0.1, 0.03], 0.3, 0.02, drift=0.05)
SCENARIOS = {
    "_<script> $\\oops$": Shock("assets", times=0.7),
    "<script>": Shock("assets", times=Sweep([0.9, 0.8])),
}
ANALYSES = {
    "price": lambda: with_risk(
        ch.price(NETWORK, MODEL, 1024, diagnostics=True), ch.systemic_risk(NETWORK, MODEL, 1024)
    ),
    "risk": lambda: ch.systemic_risk(
        NETWORK, MODEL, 8192, groups={"<script>": NAMES[:2]}, measure="real-world"
    ),
    "greeks": lambda: ch.greeks(NETWORK, MODEL, 1024),
    "calibration": lambda: ch.calibrate(
        ch.Network([8, 9, 10], names=NAMES), [2, 3, 4], 0.4, np.eye(3)
    ),
    "stress": lambda: stress(NETWORK, MODEL, SCENARIOS, 1024),
    "cascade": lambda: cascade(NETWORK, MODEL, SCENARIOS),
    "reverse_stress": lambda: reverse_stress(NETWORK, MODEL, {NAMES[0]: 1}),
    "ensemble": lambda: ch.ensemble(
        [ch.Network([8, 9, 10], k * HELD, names=NAMES) for k in (0.5, 1, 1.5)], MODEL, paths=256
    ),
    "payoffs": lambda: ch.price_payoffs(NETWORK, MODEL, {k: ch.Protection(k) for k in NAMES}, 1024),
    "capital": lambda: ch.required_capital(NETWORK, MODEL, 0.01, paths=1024),
    "check": lambda: overview(NETWORK, MODEL, ch.load_system(ROOT / "app/example").columns),
    "clearing": lambda: clearing_result(NETWORK, MODEL.assets, ch.clear(NETWORK, MODEL.assets)),
}


@pytest.fixture(scope="session")
def network():
    """Three firms and two classes, all with awkward names."""
    return NETWORK


@pytest.fixture(scope="session")
def result_of():
    return cache(lambda kind: ANALYSES[kind]())


@pytest.fixture(params=ANALYSES)
def result(request, result_of):
    """Each kind in turn."""
    return result_of(request.param)
