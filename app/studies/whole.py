"""Both parts of the paper's study as one result."""

from crosshold.studies.efficiency import EfficiencyStudy
from crosshold.studies.lags import LagStudy


class WholeStudy(LagStudy, EfficiencyStudy):
    """The tables of a lag study and of an efficiency study with the same sizes and seed."""

    kind = "study"

    @classmethod
    def of(cls, lags: LagStudy, efficiency: EfficiencyStudy) -> "WholeStudy":
        return cls(
            {**lags.tables, **efficiency.tables},
            {**lags.settings, **efficiency.settings},
            (*lags.notes, *efficiency.notes),
        )
