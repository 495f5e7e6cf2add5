"""Iterates, answers and counts against a line-by-line, one-scenario reading of the algorithms."""

from itertools import count

import numpy as np
import pytest

from crosshold.engine.paper import linear
from crosshold.engine.paper.methods import Iteration, ModifiedSandwich, Sandwich, TrialAndError
from crosshold.engine.solver import ITERATIONS, LAGGED, LINEAR_SOLVES, WRONG_TRIALS, Solution
from support import random_network

EPSILON = 1e-4
every_step = pytest.mark.parametrize("step", ["picard", "elsinger", "hybrid"])
both_directions = pytest.mark.parametrize("direction", ["decreasing", "increasing"])


class Literal:
    """R is the pair (r, s), and every linear system is n by n."""

    def __init__(self, network, a):
        self.a, self.d, self.I = a, network.debt, np.eye(network.size)
        self.Md, self.Ms = network.debt_holdings, network.equity_holdings
        self.solves = self.wrong = self.lagged = 0

    def solve(self, matrix, b):
        self.solves += 1
        return np.linalg.solve(matrix, b)

    def value(self, r, s):
        return self.a + self.Md @ r + self.Ms @ s

    def phi(self, r, s):
        return np.minimum(self.d, self.value(r, s)), np.maximum(self.value(r, s) - self.d, 0)

    def default_set(self, r, s):
        return frozenset(np.flatnonzero(self.value(r, s) < self.d))

    def matrix(self, firms):
        return np.diag([float(i in firms) for i in range(len(self.d))])

    def algorithm_2a(self, r):
        w = w0 = self.a + self.Md @ r - self.d
        while True:
            w, last = self.solve(self.I - self.Ms @ np.diag(w >= 0), w0), w
            if ((w >= 0) == (last >= 0)).all():
                return np.maximum(w, 0)

    def algorithm_4a(self, r, s):
        while True:
            firms = self.default_set(r, s)
            L = self.matrix(firms)
            rest = (self.I - L) @ self.d
            r = self.solve(self.I - L @ self.Md @ L, L @ self.value(rest, s) + rest)
            if self.default_set(r, s) == firms:
                return r

    def algorithm_5a(self, r, s):
        while True:
            r, last = self.phi(r, s)[0], r
            if np.abs(r - last).sum() < EPSILON:
                return r

    def iterates(self, step, direction):
        down = direction == "decreasing"
        r = self.d if down else np.minimum(self.d, self.a)
        if step != "picard":
            s = self.algorithm_2a(r)
        elif down:
            surplus = np.maximum(self.a + self.Md @ self.d - self.d, 0)
            s = np.linalg.solve(self.I - self.Ms, surplus)
        else:
            s = np.maximum(self.a - self.d, 0)
        while True:
            yield r, s
            if step == "picard":
                r, s = self.phi(r, s)
                continue
            if step == "elsinger":
                r = self.phi(r, s)[0]
            else:
                r = self.algorithm_4a(r, s) if down else self.algorithm_5a(r, s)
            s = self.algorithm_2a(r)

    def pseudo(self, firms):
        L = self.matrix(firms)
        rest = (self.I - L) @ self.d
        x = self.solve(
            self.I - self.Md @ L - self.Ms @ (self.I - L), self.a + self.Md @ rest - rest
        )
        return rest + L @ x, (self.I - L) @ x

    def trial(self, firms):
        R = self.pseudo(firms)
        if np.allclose(self.phi(*R), R, rtol=0, atol=1e-12):
            self.lagged = 1
            return R
        self.wrong += 1
        return None

    def iteration(self, step, direction):
        last = np.inf
        for k, R in enumerate(self.iterates(step, direction)):
            if np.abs(np.array(R) - last).sum() < EPSILON:
                return k, R
            last = np.array(R)

    def trial_and_error(self, step, direction, lag):
        n, down, sets = len(self.d), direction == "decreasing", []
        refuted = (-1 if step == "picard" else 0) if down else n + 1
        for k, R in enumerate(self.iterates(step, direction)):
            sets.append(firms := self.default_set(*R))
            if k == 0 and len(firms) == (n if down else 0):
                return 0, self.pseudo(firms)
            if k == 0 and down and step != "picard" and not firms:
                return 0, R
            is_new = len(firms) > refuted if down else len(firms) < refuted
            if is_new and sets[-lag:] == [firms] * lag:
                if solution := self.trial(firms):
                    return k, solution
                refuted = len(firms)

    def sandwich(self, step, lag=None):
        above, below = self.iterates(step, "decreasing"), self.iterates(step, "increasing")
        gaps, tried = [], set()
        for k in count():
            fewest, most = self.default_set(*next(above)), self.default_set(*next(below))
            if fewest == most:
                return k, self.pseudo(fewest)
            gaps.append(len(most) - len(fewest))
            if lag and k >= lag and len(set(gaps[-lag:])) == 1 and fewest not in tried:
                if solution := self.trial(fewest):
                    return k, solution
                tried.add(fewest)


def compare(method, reading):
    """Scenarios run from all in default to none, so that they leave a batch at different steps."""
    rng = np.random.default_rng(3)
    network = random_network(rng, 7, debt=0.8, equity=0.6)
    # No firm can live on its holdings alone, so that the poorest scenarios ruin all at once.
    while (network.debt_held > 0.95 * network.debt).any():
        network = network.replace(debt=np.maximum(network.debt, network.debt_held / 0.9))
    assets = np.geomspace(0.01, 6, 60)[:, None] * rng.uniform(0.6, 1.4, (60, 7))
    out = Solution.empty(*assets.shape)
    method.prepare(network).solve(assets, out)
    for a, value, counts in zip(assets, out.value, out.counts, strict=True):
        literal = Literal(network, a)
        k, R = reading(literal)
        np.testing.assert_allclose(value, literal.value(*R), rtol=1e-12)
        found = counts[[ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS, LAGGED]].tolist()
        assert found == [k, literal.solves, literal.wrong, literal.lagged]
    return out.counts


@every_step
@both_directions
def test_algorithms_1_3_and_6(step, direction):
    compare(Iteration(step, direction, epsilon=EPSILON), lambda x: x.iteration(step, direction))


@every_step
@both_directions
@pytest.mark.parametrize("lag", [2, 4])
def test_algorithms_7_and_8(step, direction, lag):
    method = TrialAndError(step, direction, lag, epsilon=EPSILON)
    counts = compare(method, lambda x: x.trial_and_error(step, direction, lag))
    assert (counts[:, ITERATIONS] == 0).any(), "no scenario took a shortcut"
    assert counts[:, WRONG_TRIALS].any() or (step, lag) != ("picard", 2)


@every_step
def test_algorithm_9(step):
    compare(Sandwich(step, epsilon=EPSILON), lambda x: x.sandwich(step))


@every_step
def test_algorithm_10(step):
    counts = compare(ModifiedSandwich(step, 2, epsilon=EPSILON), lambda x: x.sandwich(step, 2))
    assert counts[:, LAGGED].any() or step == "hybrid"


@every_step
def test_the_trace_holds_the_iterates_of_both_directions(step):
    rng = np.random.default_rng(5)
    network, assets = random_network(rng, 9, debt=0.8, equity=0.6), rng.uniform(0.1, 0.8, 9)
    traces = Sandwich(step, epsilon=EPSILON).prepare(network).trace(assets)
    assert list(traces) == ["decreasing", "increasing"]
    for direction, trace in traces.items():
        literal = Literal(network, assets)
        assert len(trace.debt) == literal.sandwich(step)[0] + 1 > 1
        for k, (r, s) in zip(
            range(len(trace.debt)), literal.iterates(step, direction), strict=False
        ):
            np.testing.assert_allclose([trace.debt[k], trace.equity[k]], [r, s], atol=1e-13)
            assert set(np.flatnonzero(trace.defaulted[k])) == literal.default_set(r, s)


def test_large_systems_take_the_same_steps_through_lapack(monkeypatch):
    monkeypatch.setattr(linear, "LAPACK_FROM", 1)
    compare(Sandwich("hybrid", epsilon=EPSILON), lambda x: x.sandwich("hybrid"))
