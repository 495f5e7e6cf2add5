"""Where a command's result goes: tables or JSON on standard output, and files under `--out`."""

import sys
from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path

from crosshold.cli.terminal import print_sentences, print_table, tell
from crosshold.models.network import Network
from crosshold.output.folder import Folder
from crosshold.output.record import RECORD, result_classes
from crosshold.output.saving import REPORT, write_result
from crosshold.plots.labels import printable
from crosshold.pricing.result import Result, Table
from crosshold.report.kinds.summaries import summary_of
from crosshold.report.summary import Summary
from crosshold.report.tidy import json_text
from crosshold.report.views import plain

# A table of up to MOST_ROWS rows is shown whole, and a longer one is cut to FEW_ROWS.
MOST_ROWS, FEW_ROWS = 60, 15
_SHOWN_SETTINGS = ("paths", "seed", "method", "sampler", "rate", "maturity")


class Delivery:
    """Make one before the run, so that a bad `--out` is refused at once.

    `inputs` has the hash of each file that the run reads; `input_files` gives it for a system.
    """

    def __init__(
        self,
        out: Path | None,
        as_json: bool,
        inputs: Mapping[Path, str] | None = None,
        further_files: Iterable[str] = (),
    ) -> None:
        self._out, self._as_json, self._inputs = out, as_json, dict(inputs or {})
        if out is not None:
            members = (item for kind in result_classes() for item in vars(kind).items())
            tables = [f"{name}.csv" for name, member in members if isinstance(member, Table)]
            Folder(out, self._inputs).require_writable([*tables, *further_files, RECORD, REPORT])

    def deliver(
        self,
        result: Result,
        *,
        network: Network | None = None,
        summary: Summary | None = None,
        shown: Summary | None = None,
        files: Mapping[str, str] | None = None,
    ) -> None:
        """`summary` replaces that of the result's kind; `shown` does so on the terminal alone."""
        result, report = self._with_file_hashes(result), None
        # Files come first, so that a reader who closes the pipe early still gets them.
        if self._out is not None:
            report = write_result(
                result, self._out, network=network, summary=summary, files=files, keep=self._inputs
            )
        if self._as_json:
            print(json_text(result), flush=True)
        else:
            self._print(result, shown or summary or summary_of(result))
        if report is not None and self._as_json:
            tell(str(report))
        elif report is not None:
            print(f"\nTables, {RECORD} and the report are written:\n{printable(report)}")
        sys.stdout.flush()

    def _with_file_hashes(self, result: Result) -> Result:
        names = [path.name for path in self._inputs]
        hashes = {
            path.name if names.count(path.name) == 1 else path.as_posix(): mark
            for path, mark in self._inputs.items()
        }
        marked = copy(result)
        object.__setattr__(marked, "inputs", {**hashes, **result.inputs})
        return marked

    def _print(self, result: Result, summary: Summary) -> None:
        settings = [(key, result.settings.get(key)) for key in _SHOWN_SETTINGS]
        run = [f"{k} {v if k == 'seed' else plain(v)}" for k, v in settings if v is not None]
        print_sentences([summary.title], style="bold")
        print_sentences([", ".join(run)] if run else [], style="dim")
        rest = f"All are in the CSV files in {self._out}." if self._out else "--out DIR writes all."
        for view in summary.views:
            print_table(view.cells(MOST_ROWS, FEW_ROWS), rest)
        for sentences, prefix in (
            (summary.findings, "- "),
            (dict.fromkeys(result.notes), "Note: "),
        ):
            if sentences:
                print()
                print_sentences(sentences, prefix)


def input_files(system: Path, hashes: Mapping[str, str]) -> dict[Path, str]:
    """The files of a loaded system, from `System.inputs`."""
    folder = system if system.is_dir() else system.parent
    return {folder / name.replace("\\", "/"): mark for name, mark in hashes.items()}
