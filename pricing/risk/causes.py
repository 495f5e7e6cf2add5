"""Sums behind who fails, why, and together with whom."""

import numpy as np

from crosshold.engine.clearing import solve_all
from crosshold.engine.methods import Auto
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Indices
from crosshold.models.network import Network
from crosshold.pricing.simulation.job import Block, Sums


class Causes:
    """A default is fundamental if it happens even when all debts to all firms are paid in full.

    Shares that the firm holds then have the value that they would have in that same world.
    """

    def __init__(self, waterfall: Waterfall) -> None:
        network = self._network = waterfall.network
        self._waterfall = waterfall
        shares = network.claims[-1]
        guaranteed = Network(network.total_debt, equity_holdings=shares)
        self._solver = Auto().prepare(guaranteed) if shares.nnz else None
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("fundamental", "contagious"), (network.size,)
        )

    def add(self, block: Block, sums: Sums) -> None:
        defaulted = self._waterfall.defaulted(block.value)
        rows = defaulted.any(axis=1)
        value = block.assets[rows] + self._network.debt_held
        if self._solver is not None:
            value = solve_all(self._solver, value).value
        fundamental = defaulted.copy()
        fundamental[rows] &= self._waterfall.defaulted(value)
        block.add_weighted(sums["fundamental"], fundamental)
        block.add_weighted(sums["contagious"], defaulted & ~fundamental)


class JointDefaults:
    def __init__(self, waterfall: Waterfall) -> None:
        self._waterfall = waterfall
        self.shapes: dict[str, tuple[int, ...]] = {"joint": (waterfall.network.size,) * 2}

    def add(self, block: Block, sums: Sums) -> None:
        defaulted = self._waterfall.defaulted(block.value)
        for slot, part in block.by_slot():
            rows = defaulted[part].any(axis=1)
            failed = defaulted[part][rows].astype(float)
            sums["joint"][slot] += (failed.T * block.weights[part][rows]) @ failed


class GroupDefaults:
    """The number of members that fail, for each group."""

    def __init__(self, waterfall: Waterfall, groups: dict[str, Indices]) -> None:
        self._waterfall = waterfall
        self._members = {self.key(name): members for name, members in groups.items()}
        self.shapes: dict[str, tuple[int, ...]] = {
            key: (len(members) + 1,) for key, members in self._members.items()
        }

    @staticmethod
    def key(group: str) -> str:
        return f"group {group}"

    def add(self, block: Block, sums: Sums) -> None:
        defaulted = self._waterfall.defaulted(block.value)
        for key, members in self._members.items():
            np.add.at(sums[key], (block.slots, defaulted[:, members].sum(axis=1)), block.weights)
