"""The first `crosshold price` of the example, from an empty cache, beside the first release."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import first_release
from measure import row

COMMAND = sys.executable, "-c", "from crosshold.cli.main import main; main()"


def first_use() -> None:
    print("Seconds for a whole command on the example, each in a new process")
    row("version", "first price", "second price", "kernels", "kernels for --help and check")
    first = []
    for name, variables in (
        (first_release.COMMIT, first_release.environment()),
        ("today", os.environ),
    ):
        with TemporaryDirectory() as text:
            folder = Path(text)
            _run(folder, variables, "example", "demo")
            _run(folder, variables, "--help")
            _run(folder, variables, "check", "demo/system.toml")
            needless = _kernels(folder)
            shutil.rmtree(folder / "cache", ignore_errors=True)
            cold, warm = (_run(folder, variables, "price", "demo/system.toml") for _ in range(2))
            row(name, cold, warm, _kernels(folder), needless)
            first.append(cold)
    print(f"The first price takes {first[1] / first[0]:.2f} times as long as in the first release")


def _run(folder: Path, variables: dict[str, str], *arguments: str) -> float:
    variables = {**variables, "NUMBA_CACHE_DIR": str(folder / "cache")}
    start = time.perf_counter()
    subprocess.run(
        [*COMMAND, *arguments], cwd=folder, env=variables, check=True, capture_output=True
    )
    return time.perf_counter() - start


def _kernels(folder: Path) -> int:
    return len(list(folder.rglob("*.nbc")))
