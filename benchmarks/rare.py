"""Rare defaults on the 51 banks of the EBA's 2016 stress test, and the capital they need."""

import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Work, microseconds, pricing, row

import crosshold as ch

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/eba2016"
PATHS, TARGET = 2**18, 0.05


def rare() -> None:
    if not FOLDER.exists():
        print("Skipped: the EBA data (../shared/data/eba2016) is not part of the project")
        return
    network, model = ch.load(FOLDER / "system.toml")
    firms = pd.read_csv(FOLDER / "expected_firms.csv", index_col="name")
    counts = pd.read_csv(FOLDER / "expected_default_count.csv", index_col="defaults")
    firms = firms[firms["default_probability"] > 1e-9]
    events = {
        f"{len(firms)} banks": ("firms", "default_probability", firms),
        "30 or more": ("default_count", "at_least", counts.loc[[30]]),
    }
    plain = microseconds(pricing(network, model, PATHS))[0] / 1e6
    print(f"EBA system, {PATHS:,} paths, default options; seconds to {TARGET:.0%} on one thread")
    row("event", "rarest", "worst error", "worst z", "paths to 5%", "seconds", "plain seconds")
    for label, (table, column, expected) in events.items():

        def run(paths: int, table: str = table, rows: pd.Index = expected.index) -> pd.DataFrame:
            return ch.price(network, model, paths, workers=1).tables[table].loc[rows]

        def error(found: pd.DataFrame, column: str = column) -> float:
            return float((found[f"{column}_se"] / found[column]).max())

        found, rarest = run(PATHS), float(expected[column].min())
        z = (found[column] - expected[column]) / np.hypot(
            *(t[f"{column}_se"] for t in (found, expected))
        )
        paths = next(2**k for k in range(12, 25) if error(run(2**k)) <= TARGET)
        spent = microseconds(Work(partial(run, paths), paths))[0] * paths / 1e6
        needed = plain * (1 - rarest) / rarest / TARGET**2
        row(label, rarest, f"{error(found):.1%}", float(z.abs().max()), paths, spent, round(needed))


def capital() -> None:
    if not FOLDER.exists():
        print("Skipped: the EBA data (../shared/data/eba2016) is not part of the project")
        return
    network, model = ch.load(FOLDER / "system.toml")
    ch.required_capital(network, model, 0.001, 256, alone=False)  # compiles
    print("EBA system, a target of 0.1%, default options, one thread; checked with a fresh seed")
    row("recovery", "banks", "capital", "its error", "seconds", "worst miss", "worst z")
    for recovery in (1.0, 0.9):
        system = network.replace(outside_recovery=recovery, inside_recovery=recovery)
        start = time.process_time()
        found = ch.required_capital(system, model, 0.001, workers=1)
        spent, gets = time.process_time() - start, found.firms["capital"] > 0
        fresh = ch.price(system, found.model, seed=1).firms[gets]
        miss = (fresh["default_probability"] - 0.001).abs()
        z = miss / np.hypot(*(t["default_probability_se"] for t in (fresh, found.firms[gets])))
        total = found.system.loc["capital"].round().astype(int)
        row(recovery, gets.sum(), *total, spent, f"{miss.max() / 0.001:.3%}", float(z.max()))
