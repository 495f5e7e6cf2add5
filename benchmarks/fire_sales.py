"""Fire sales on the 51 banks of the EBA's 2016 stress test and their sovereign bonds."""

from collections import defaultdict
from functools import partial

import numpy as np
from measure import Work, microseconds, row
from rare import FOLDER

import crosshold as ch

CAPITAL_RATIO = 0.03
# The reference draws the common factor from this law, which reaches the rare defaults.
SHIFT, SPREAD = -2.5, 2.0


def systems() -> tuple[ch.Network, ch.Network, ch.Merton]:
    plain, model = ch.load(FOLDER / "system.toml")
    section = {key: FOLDER / f"{key}.csv" for key in ("securities", "markets")}
    selling, _ = ch.from_tables(
        *(FOLDER / "firms.csv", FOLDER / "holdings.csv"),
        volatility=0.015,
        fire_sales=section | {"kappa": 1.5, "max_leverage": 33},
    )
    return plain, selling, model


def is_missing() -> bool:
    if not FOLDER.exists():
        print("Skipped: the EBA data (../shared/data/eba2016) is not part of the project")
    return not FOLDER.exists()


def fire_sales(paths: int = 2**16) -> None:
    if is_missing():
        return
    *networks, model = systems()
    cases = {
        "default options": ("auto", model),
        "sampler random": ("random", model),
        "nobody sells": ("random", model.replace(assets=1.2 * model.assets)),
    }
    print(f"Microseconds a path of price, with set-up: one thread, {paths:,} paths a call")
    row("case", "without", "with", "ratio")
    for name, (sampler, law) in cases.items():
        runs = [partial(ch.price, n, law, paths, sampler=sampler, workers=1) for n in networks]
        without, with_sales = microseconds(*(Work(run, paths) for run in runs), repeats=3)
        row(name, without, with_sales, with_sales / without)


def fire_sale_errors(seeds: int = 20, paths: int = 2**13, batches: int = 128) -> None:
    """Estimates against counting, where the count is right to 5% or better."""
    if is_missing():
        return
    _, network, model = systems()
    reference = counted(network, model, batches)
    runs = [
        ch.systemic_risk(
            network, model, paths, seed=seed, capital_ratio=CAPITAL_RATIO, matrices=False
        )
        for seed in range(seeds)
    ]
    print(f"{seeds} runs of systemic_risk on {paths:,} paths, against {batches * 2**14:,} counted")
    row("figure", "estimates", "within 1.96", "beyond 4", "median error", "the count's")
    for key, (right, noise) in reference.items():
        tables = [run.markets if key == "discount" else run.firms for run in runs]
        kept = noise < right / 20
        value, error = (np.array([t[k] for t in tables])[:, kept] for k in (key, f"{key}_se"))
        z = np.abs(value - right[kept]) / np.hypot(error, noise[kept])
        errors = (f"{np.median(x / right[kept]):.1%}" for x in (error, noise[kept]))
        row(key, z.size, f"{(z <= 1.96).mean():.1%}", f"{(z > 4).mean():.2%}", *errors)


def counted(network: ch.Network, model: ch.Merton, batches: int) -> dict[str, tuple]:
    """Means and their errors, from `clear` on paths that are drawn here."""
    rng, means, rows, rho = np.random.default_rng(0), defaultdict(list), 2**14, model.correlation
    for _ in range(batches):
        factor = rng.normal(SHIFT, SPREAD, rows)
        weights = SPREAD * np.exp((((factor - SHIFT) / SPREAD) ** 2 - factor**2) / 2) / rows
        shocks = rho**0.5 * factor[:, None] + (1 - rho) ** 0.5 * rng.normal(size=(rows, model.size))
        growth = np.exp(model.deviation * shocks - model.deviation**2 / 2)
        found = ch.clear(network, model.forward * growth)
        missing = np.maximum(network.total_debt - (1 - CAPITAL_RATIO) * found.value, 0)
        figures = {
            "default_probability": found.defaulted,
            "breach_probability": missing > 0,
            "capital_shortfall": missing,
            "fire_sale_loss": found.fire_sale_loss,
            "discount": found.discount,
        }
        for key, by_path in figures.items():
            means[key].append(weights @ by_path)
    return {k: (np.mean(x, 0), np.std(x, 0, ddof=1) / batches**0.5) for k, x in means.items()}
