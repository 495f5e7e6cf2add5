"""`Command` in the form that `crosshold check` calls. Other commands use `Command` itself."""

from collections.abc import Mapping
from pathlib import Path

from crosshold.cli.command import Command
from crosshold.cli.options import Output
from crosshold.models.network import Network
from crosshold.pricing.result import Result


class Delivery:
    def __init__(self, out: Path | None, as_json: bool, inputs: tuple[Mapping[str, str], Path]):
        self._command = Command(Output(out, as_json))
        self._command.add_inputs(*inputs)

    def deliver(self, result: Result, network: Network) -> None:
        self._command.network = network
        self._command.deliver(result)


def input_files(system: Path, hashes: Mapping[str, str]) -> tuple[Mapping[str, str], Path]:
    return hashes, system
