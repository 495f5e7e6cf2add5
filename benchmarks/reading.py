"""Time and memory of reading long tables, each in a process of its own."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from measure import row

import crosshold as ch

ITEMS = 200


def reading() -> None:
    print(f"A CSV file of five columns with {ITEMS} items a firm, filtered and pivoted")
    row("rows", "seconds", "MB")
    for rows in (250_000, 1_000_000, 3_900_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            row(rows, *process.submit(_measure, rows).result())


def _measure(rows: int) -> tuple[float, int]:
    items = ["Total assets", "Equity", *(f"Item {k}" for k in range(2, ITEMS))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "items.csv")
        with path.open("w") as stream:
            stream.write("Bank,Country,Year,Item,Amount\n")
            for i in range(rows):
                firm, item = divmod(i, ITEMS)
                amount = (i * i) % 99_991 / 100 + 5000 * (item == 0)
                stream.write(f"Bank {firm},C{firm % 30},2025,{items[item]},{amount:.2f}\n")
        shape = {"where": {"Year": 2025}, "pivot": {"names": "Item", "values": "Amount"}}
        read, start = ch.from_tables, time.perf_counter()
        read({"file": path, **shape}, volatility=0.02)
        spent = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return spent, round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
