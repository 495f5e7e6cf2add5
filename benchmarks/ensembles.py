"""Ensembles of networks: their time, their memory, and how often a range holds the truth."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import row
from rare import FOLDER

import crosshold as ch

HEADER = ("networks", "effective", "thinning", "seconds", "peak MB")


def ensembles(count: int = 200) -> None:
    """The 51 EBA banks, with the command's defaults."""
    if not FOLDER.exists():
        print("Skipped: the EBA data (../shared/data/eba2016) is not part of the project")
        return
    _command(FOLDER / "from_totals.toml", 2)  # compiles
    row(*HEADER)
    row(*_command(FOLDER / "from_totals.toml", count))


def ensemble_memory(firms: int = 500, counts: tuple[int, ...] = (8, 32)) -> None:
    """The runs share the machine, so only their memory counts."""
    size = 100 * np.random.default_rng(0).lognormal(size=firms)
    banks = {"total_assets": size, "equity": 0.08 * size, "interbank_assets": 0.15 * size}
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
        system = Path(name, "system.toml")
        table = pd.DataFrame(banks).rename("Bank {}".format)
        table.to_csv(system.with_name("banks.csv"), index_label="name")
        system.write_text(
            'firms = "banks.csv"\nreconstruct = "max-entropy"\n'
            "[market]\nvolatility = 0.04\ncorrelation = 0.4\n"
        )
        row(*HEADER)
        for cells in pool.map(lambda count: _command(system, count, "--paths", "1024"), counts):
            row(*cells)


def _command(system: Path, count: int, *flags: str) -> tuple[int, int, int, float, int]:
    """`crosshold ensemble`, from the start of Python to the written report."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "crosshold", "ensemble", str(system), "--out", out, *flags]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--networks", str(count)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"crosshold ensemble failed on {system}")
        settings = ch.load_result(out).settings
    megabytes = usage.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)
    return count, settings["effective_networks"], settings["thinning"], seconds, megabytes


def hidden(systems: int = 20, count: int = 60) -> None:
    """Twenty banks lend to a fifth of the others, in lognormal amounts. Only totals are given."""
    row("link chance", "in range", "above it", "mean's error", "entropy error", "entropy low")
    for chance in (0.5, 0.2):
        with ProcessPoolExecutor() as pool:
            found = pd.concat(pool.map(partial(_hide, count=count, chance=chance), range(systems)))
        low, mean, high, even = (
            found[f"default_probability{end}"] / found["true"]
            for end in ("_low", "", "_high", "_reference")
        )
        held, errors = (low <= 1) & (high >= 1), [(x - 1).abs().median() for x in (mean, even)]
        shares = held.mean(), (high < 1).mean(), *errors, (even < 1).mean()
        row(chance, *(f"{share:.0%}" for share in shares))


def _hide(seed: int, count: int, chance: float, n: int = 20) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(0, 1, (n, n)) * (rng.random((n, n)) < 0.2) * (1 - np.eye(n))
    lent, borrowed = amounts.sum(axis=1), amounts.sum(axis=0)
    size = 4 * np.maximum(lent, borrowed) + 1
    debt = size * (1 - rng.uniform(0.06, 0.12, n))
    network = ch.Network(debt, amounts / debt, outside_recovery=0.7)
    model, run = (
        ch.Merton(size - lent, 0.05, 0.3),
        {"paths": 2048, "seed": seed, "sampler": "importance", "workers": 1},
    )
    drawn = ch.sample_networks(network, count, chance, seed=seed)
    true = ch.price(network, model, **run).firms["default_probability"]
    # A bank that lends nothing has the same figure in every network.
    return ch.ensemble(drawn, model, **run).firms.assign(true=true)[lent > 0]
