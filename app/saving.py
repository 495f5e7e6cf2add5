"""Saving any result, with the report that suits it."""

import os
from pathlib import Path

from crosshold.models.network import Network
from crosshold.output.saving import write_result
from crosshold.pricing.result import Result
from crosshold.studies.compare import Comparison
from crosshold.studies.efficiency import EfficiencyStudy
from crosshold.studies.lags import LagStudy
from crosshold.studies.summary import study_summary


def save(
    result: Result, directory: str | os.PathLike[str], *, network: Network | None = None
) -> Path:
    """Write a CSV file for each table, result.json and report.html; return the report's path.

    Either all files are written or none is. Tables that an earlier result left in the folder are
    removed. `network` adds its picture to the report.
    """
    is_study = isinstance(result, LagStudy | EfficiencyStudy | Comparison)
    summary = study_summary(result) if is_study else None
    return write_result(result, directory, network=network, summary=summary)
