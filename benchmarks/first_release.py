"""The first release in a process of its own, for measurements side by side."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

COMMIT = "9aaade1"
ROOT = Path(__file__).resolve().parents[1]


@cache
def environment() -> dict[str, str]:
    """Variables under which `import crosshold` finds the release. It is taken from git."""
    folder = ROOT / "build" / COMMIT
    for name in () if folder.exists() else ("app", "models", "engine", "pricing"):
        archive = subprocess.check_output(["git", "archive", f"{COMMIT}:{name}"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "crosshold" / name.removeprefix("app"), filter="data")
    return os.environ | {"PYTHONPATH": str(folder)}


@cache
def _process() -> subprocess.Popen:
    command, pipe = [sys.executable, "-W", "ignore", __file__], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment())


def call(function: Callable, *arguments: object) -> object:
    """The function's module must import nothing that the release lacks."""
    pickle.dump((function, arguments), _process().stdin)
    _process().stdin.flush()
    return pickle.load(_process().stdout)


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
