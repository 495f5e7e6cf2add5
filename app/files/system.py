"""Reading a system file."""

import hashlib
import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from crosshold.models.errors import InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network


@dataclass(frozen=True)
class System:
    network: Network
    model: Merton
    inputs: dict[str, str]
    """SHA-256 of each file read, by its name as written."""


def load(path: str | os.PathLike[str]) -> tuple[Network, Merton]:
    system = load_system(path)
    return system.network, system.model


def load_system(path: str | os.PathLike[str]) -> System:
    path = Path(path)
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        names = [path.name, settings["firms"], settings["holdings"]]
        inputs = {n: hashlib.sha256((path.parent / n).read_bytes()).hexdigest() for n in names}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    firms = pd.read_csv(path.parent / names[1], index_col="name")
    rows = pd.read_csv(path.parent / names[2]).reindex(
        columns=["holder", "issuer", "kind", "amount", "share"]
    )
    i, j = (firms.index.get_indexer(pd.Index(rows[key])) for key in ("holder", "issuer"))
    share = rows["share"].fillna(rows["amount"] / firms["debt"].to_numpy()[j]).to_numpy()
    held = np.zeros((2, len(firms), len(firms)))
    np.add.at(held, ((rows["kind"] == "equity").to_numpy(dtype=int), i, j), share)
    attributes = firms.drop(columns=["assets", "debt", "volatility"], errors="ignore")
    market = settings["market"] | (
        {"volatility": firms["volatility"]} if "volatility" in firms else {}
    )
    network = Network(firms["debt"], held[0], held[1], attributes=attributes)
    return System(network, Merton(firms["assets"], **market), inputs)
