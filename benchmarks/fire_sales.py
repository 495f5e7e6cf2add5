"""What fire sales cost, on the 51 banks of the EBA's 2016 stress test and their sovereign bonds."""

from functools import partial

from measure import Work, microseconds, row
from rare import FOLDER

import crosshold as ch

PATHS = 2**16


def fire_sales(paths: int = PATHS) -> None:
    if not FOLDER.exists():
        print("Skipped: the EBA data (../shared/data/eba2016) is not part of the project")
        return
    plain, model = ch.load(FOLDER / "system.toml")
    section = {key: FOLDER / f"{key}.csv" for key in ("securities", "markets")}
    selling, _ = ch.from_tables(
        *(FOLDER / "firms.csv", FOLDER / "holdings.csv"),
        volatility=0.015,
        fire_sales=section | {"kappa": 1.5, "max_leverage": 33},
    )
    cases = {
        "default options": ("auto", model),
        "sampler random": ("random", model),
        "nobody sells": ("random", model.replace(assets=1.2 * model.assets)),
    }
    print(f"Microseconds a path of price, with set-up: one thread, {paths:,} paths a call")
    row("case", "without", "with", "ratio")
    for name, (sampler, law) in cases.items():
        runs = [
            partial(ch.price, n, law, paths, sampler=sampler, workers=1) for n in (plain, selling)
        ]
        without, with_sales = microseconds(*(Work(run, paths) for run in runs), repeats=3)
        row(name, without, with_sales, with_sales / without)
