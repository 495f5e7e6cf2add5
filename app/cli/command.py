"""What commands share: reading a system, running, and showing and saving the result."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

from crosshold.cli.cluster import executor_at
from crosshold.cli.options import Output, Run
from crosshold.cli.terminal import print_sentences, print_table, tell
from crosshold.cli.waiting import compile_notice, progress_bar
from crosshold.files.system import load_system
from crosshold.models.network import Network
from crosshold.output.folder import WORKBOOK, destination, file_names, names_a_workbook
from crosshold.output.record import RECORD, json_text
from crosshold.output.saving import write_result
from crosshold.pricing.result import Result
from crosshold.report.kinds import summary_of
from crosshold.report.summary import Summary, run_of
from crosshold.text import printable

Progress: TypeAlias = Callable[[int, int], None]
# A table of up to MOST_ROWS rows is shown whole, and a longer one is cut to FEW_ROWS.
MOST_ROWS, FEW_ROWS = 60, 15


class Command:
    """One command's way from its input files to its output. `kinds` have the tables it writes."""

    def __init__(self, output: Output, *kinds: type[Result], further: Iterable[str] = ()) -> None:
        self._out, self._as_json = output.out, output.as_json
        self.writes_folder = output.out is not None and not names_a_workbook(output.out)
        self._names = [*file_names(kinds), *further]
        self.inputs: dict[Path, str] = {}
        self.network: Network | None = None
        """Its picture goes into the report."""

    def load(self, system: Path) -> tuple[Network, Any]:
        """The model is a `Merton` or `Draws`. An analysis refuses what it cannot take."""
        loaded = load_system(system)
        self.add_inputs(loaded.inputs, system)
        self.network = loaded.network
        return loaded.network, loaded.model

    def add_inputs(self, hashes: Mapping[str, str], system: Path = Path()) -> None:
        """Files that the run reads, named as `system` names them."""
        folder = system if system.is_dir() else system.parent
        self.inputs |= {folder / name.replace("\\", "/"): mark for name, mark in hashes.items()}

    @contextmanager
    def working(self, description: str | None = None) -> Iterator[Progress | None]:
        """Refuse a bad `--out` before the work starts. With a description, show its progress."""
        if self._out is not None:
            destination(self._out, self.inputs).require_writable(self._names)
        with compile_notice(), progress_bar(description) as progress:
            yield progress

    @contextmanager
    def simulating(self, run: Run, description: str = "Simulating") -> Iterator[dict[str, Any]]:
        """`working`, with the keyword arguments that every simulating function takes."""
        flags = asdict(run)
        with self.working(description) as progress, executor_at(flags.pop("scheduler")) as executor:
            yield {**flags, "executor": executor, "progress": progress}

    def deliver(
        self, result: Result, shown: Summary | None = None, files: Mapping[str, str] | None = None
    ) -> None:
        """`shown` replaces the result's summary on the terminal. `files` go beside its tables."""
        result, report = self._with_file_hashes(result), None
        # Files come first, so that a reader who closes the pipe early still gets them.
        if self._out is not None:
            folder = destination(self._out, self.inputs, tell)
            report = write_result(result, folder, self.network, files or {})
        if self._as_json:
            print(json_text(result), flush=True)
        else:
            self._print(result, shown or summary_of(result))
        if report is not None and self._as_json:
            tell(str(report))
        elif report is not None:
            many = f"Tables, {WORKBOOK}, {RECORD} and the report are"
            print(f"\n{many if self.writes_folder else 'The workbook is'} written:")
            print(printable(report))
        sys.stdout.flush()

    def _with_file_hashes(self, result: Result) -> Result:
        names = [path.name for path in self.inputs]
        hashes = {
            path.name if names.count(path.name) == 1 else path.as_posix(): mark
            for path, mark in self.inputs.items()
        }
        marked = copy(result)
        object.__setattr__(marked, "inputs", {**hashes, **result.inputs})
        return marked

    def _print(self, result: Result, summary: Summary) -> None:
        print_sentences([summary.title], style="bold")
        print_sentences(filter(None, [run_of(result.settings)]), style="dim")
        rest = f"All are in {'the CSV files in ' * self.writes_folder}{self._out}."
        rest = rest if self._out else "--out DIR writes all."
        for view in summary.views:
            print_table(view.cells(MOST_ROWS, FEW_ROWS, result.unit), rest)
        notes = dict.fromkeys(result.notes)
        for sentences, prefix in ((summary.findings, "- "), (notes, "Note: ")):
            if sentences:
                print()
                print_sentences(sentences, prefix)
