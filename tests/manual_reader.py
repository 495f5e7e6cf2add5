"""Follows a page of the manual as a reader would: saves its files, and runs its commands and code.

| Block | What is done with it |
|---|---|
| with `title="NAME"` | Saved as that file |
| `toml` | Loaded. Without a title, its keys go into the last system file of the page. |
| `sh`, `python` | Run |
| `text` | Looked for in the last output, with room for the noise of simulation |
| no language | Nothing: it is a diagram |

A page that shows no output is run with fewer paths and networks than it asks for.
"""

import io
import math
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, redirect_stdout
from datetime import date
from inspect import isfunction, signature
from pathlib import Path
from unittest.mock import patch

import typer

import crosshold as ch
from crosshold.cli.main import app, run
from crosshold.example import write_example
from crosshold.files.toml_text import toml_value
from support import ROOT

BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(± )?(-?\d+\.?\d*(?:e[-+]\d+)?)")
DASK_PORT = "8786"
FEW_PATHS = 1024


class Reader(ExitStack):
    """Works in the current folder. Programs that a page starts are stopped on leaving."""

    def __init__(self, with_example):
        super().__init__()
        self.names, self.output, self.system = {}, "", Path("system.toml")
        self.with_example, self.is_brief = with_example, False
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = str(free.getsockname()[1])
        if with_example:
            write_example(".")
            write_example("demo")
            network, model = ch.load("system.toml")
            self.names = {"ch": ch, "network": network, "model": model}

    def follow(self, page):
        text = page.read_text(encoding="utf-8")
        if "dask scheduler" in text:
            text = text.replace(DASK_PORT, self.port)
        self.is_brief = "```text" not in text
        for name in ch.__all__ if self.is_brief else ():
            function = getattr(ch, name)
            if isfunction(function) and "paths" in signature(function).parameters:
                self.enter_context(patch.object(ch, name, _with_few_paths(function)))
        for language, title, body in BLOCK.findall(text):
            try:
                self.take(language, title, body)
            except BaseException as error:
                error.add_note(f"In {page.name}:\n{body}")
                raise

    def take(self, language, title, body):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        if language == "toml":
            self.load(tomllib.loads(body), title, body)
        elif language == "text":
            assert_shown(body, self.output)
        elif language in ("sh", "python"):
            with redirect_stdout(io.StringIO()) as output:
                self.shell(body) if language == "sh" else exec(body, self.names)
            self.output = output.getvalue()
        elif language:
            assert title, "Nothing reads this block. Give it the name of a file as its title."

    def load(self, keys, title, body):
        path = Path(title or self.system.with_name("excerpt.toml"))
        if "scenario" in keys or "payoff" in keys:
            path.write_text(body, encoding="utf-8")
            if "payoff" in keys:
                ch.price_payoffs(*ch.load(self.system), ch.load_payoffs(path), paths=FEW_PATHS)
            else:
                ch.cascade(*ch.load(self.system), ch.load_scenarios(path))
            return
        if title:
            self.system = path
        else:
            base = tomllib.loads(self.system.read_text(encoding="utf-8"))
            if "firms" in keys:
                keys = {"market": base["market"]} | keys
            else:
                keys = base | keys | {"market": base["market"] | keys.get("market", {})}
            path.write_text("".join(f"{k} = {_toml(v)}\n" for k, v in keys.items()), "utf-8")
        with redirect_stdout(io.StringIO()):
            self.shell(f"crosshold check {path.as_posix()}")

    def shell(self, body):
        for line in body.replace("\\\n", "").splitlines():
            match shlex.split(line, comments=True):
                case ["crosshold", "example", "demo"] if self.with_example:
                    pass
                case ["crosshold", "study", *rest] if not any(".toml" in word for word in rest):
                    assert run(["study", *rest, "--sizes", "5", "--systems", "4"]) == 0
                case ["crosshold", *rest] if self.is_brief:
                    assert run([*rest, *_briefly(*rest)]) == 0, line
                case ["crosshold", *rest]:
                    assert run(rest) == 0, line
                case ["dask", *rest, "&"]:
                    process = subprocess.Popen([sys.executable, "-m", "dask", *rest])
                    self.callback(process.wait)
                    self.callback(process.terminate)
                # These would install packages or run these very tests, so they are only checked.
                case ["make", *rest]:
                    subprocess.run(["make", "-n", *rest], cwd=ROOT, check=True, capture_output=True)
                case ["pip", "install", what]:
                    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                    extras = [f".[{name}]" for name in project["optional-dependencies"]]
                    assert what in ["SOURCE", ".", *extras]
                case [] | ["python3", "-m", "venv", _] | ["source", _]:
                    pass
                case _:
                    raise AssertionError(f"The tests cannot run {line!r}.")


def _with_few_paths(function):
    def briefly(*arguments, **options):
        call = signature(function).bind(*arguments, **options)
        call.arguments["paths"] = FEW_PATHS
        return function(*call.args, **call.kwargs)

    return briefly


def _briefly(command, *words):
    known = typer.main.get_command(app).commands[command].params if command[0] != "-" else []
    if {"--instantaneous", "--reverse"} & set(words):
        return []
    fewer = {"paths": FEW_PATHS, "networks": 4}
    return [f"--{flag.name}={fewer[flag.name]}" for flag in known if flag.name in fewer]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_value(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else toml_value(value)


def assert_shown(excerpt, output):
    """Each line of the excerpt is in the output, in the same order."""
    lines = iter(output.splitlines())
    for wanted in excerpt.splitlines():
        assert any(_alike(wanted, line) for line in lines), f"{wanted!r} is not in\n{output}"


def _alike(wanted, line):
    """The same words, figures within 5%, and standard errors within a factor of 3."""
    if NUMBER.sub(r"\1#", wanted).split() != NUMBER.sub(r"\1#", line).split():
        return False
    pairs = zip(NUMBER.findall(wanted), NUMBER.findall(line), strict=True)
    return all(
        math.isclose(float(ours), float(theirs), rel_tol=2 / 3 if is_error else 0.05)
        for (is_error, ours), (_, theirs) in pairs
    )
