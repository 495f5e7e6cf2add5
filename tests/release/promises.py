"""What a release promises, as data. `python promises.py FOLDER` records the installed version."""

import inspect
import json
import shlex
import sys
from pathlib import Path

import typer

import crosshold as ch
from crosshold.cli.main import app, run

FEW = "--paths 512"
# One command for each kind of result, run beside the files of `crosshold example`.
COMMANDS = {
    "check": "check system.toml",
    "clearing": "clear system.toml",
    "price": f"price system.toml {FEW} --diagnostics",
    "price_layered": f"price saved/system.toml {FEW}",
    "risk": f"risk system.toml {FEW} --group-by region",
    "greeks": f"greeks system.toml {FEW}",
    "greeks_layered": f"greeks saved/system.toml {FEW}",
    "calibration": "calibrate market.toml --paths 4096",
    "stress": f"stress saved/system.toml fall.toml {FEW}",
    "cascade": "stress saved/system.toml fall.toml --instantaneous",
    "reverse_stress": "stress system.toml --reverse",
    "comparison": "study system.toml --paths 16",
    "lags": "study --part lags --sizes 5 --systems 2",
    "efficiency": "study --part efficiency --sizes 5 --systems 2",
    "study": "study --sizes 5 --systems 2",
}


def parameters(function):
    """[name, kind, default] of each argument, or None for what has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(owner):
    names = {*dir(owner), *(k for base in owner.__mro__ for k in inspect.get_annotations(base))}
    return {
        name: parameters(getattr(owner, name, None)) for name in sorted(names) if name[0] != "_"
    }


def interface():
    found = {name: getattr(ch, name) for name in ch.__all__}
    found |= {f"plots.{name}": getattr(ch.plots, name) for name in ch.plots.__all__}
    is_class = {name: inspect.isclass(value) for name, value in found.items()}
    commands = typer.main.get_command(app).commands
    return {
        "signatures": {name: parameters(value) for name, value in found.items()},
        "members": {name: members(found[name]) for name in found if is_class[name]},
        "choices": {name: list(value) for name, value in found.items() if name.isupper()},
        "commands": {
            name: [[p.param_type_name, [*p.opts, *p.secondary_opts]] for p in command.params]
            for name, command in commands.items()
        },
    }


def save_result(kind, folder):
    """Run a kind's command in the present folder."""
    assert run([*shlex.split(COMMANDS[kind]), "--out", str(folder)]) == 0


def numbers_of(network, model):
    dense = model.correlation.loadings if hasattr(model.correlation, "loadings") else None
    found = {
        "debt": network.class_debt,
        "claims": [matrix.toarray() for matrix in network.claims],
        "recovery": [network.outside_recovery, network.inside_recovery],
        "assets": model.assets,
        "volatility": model.volatility,
        "correlation": model.correlation if dense is None else dense,
        "horizon": [model.rate, model.maturity],
        "drift": [] if model.drift is None else model.drift,
    }
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


if __name__ == "__main__":
    import contextlib

    folder = Path(sys.argv[1]).resolve()
    (folder / "interface.json").write_text(json.dumps(interface()))
    with contextlib.chdir(folder / "inputs"):
        files = ("system.toml", "from_totals.toml", "saved/system.toml")
        read = {name: numbers_of(*ch.load(name)) for name in files}
        read["scenarios.toml"] = [
            [scenario.name, *map(str, scenario.shocks)]
            for scenario in ch.load_scenarios("scenarios.toml")
        ]
        (folder / "inputs.json").write_text(json.dumps(read))
        for kind in COMMANDS:
            save_result(kind, folder / "results" / kind)
            (folder / "results" / kind / "report.html").unlink()
