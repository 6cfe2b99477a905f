"""Runs side by side, as `compare` and `vary` return them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...montecarlo.mixture import named
from ...montecarlo.verdicts import MARK
from ...results.results import Results
from ..caveats import flags
from ..numbers import is_upper_bound
from .distance import Distance, distances
from .rows import Row, row_of
from .settings import differences, settings_and_inputs

FORMAT_VERSION = 1
_OF_DETECTION = ("snr", "snr_error", "p_value", "ln_p_value", "ln_p_error", "significance", "significance_error")
#: The columns of compare.csv.
COLUMNS = (
    *("label", "pulsars", "estimator", "scale"),
    *("c_2_q05", "c_2_q16", "c_2_q50", "c_2_q84", "c_2_q95", "c_2_error", "c_2_is_limit"),
    *("ln_bayes_factor", "ln_error", "bayes_factor_is_bound"),
    *_OF_DETECTION,
    *("reliable", "verdict", "simulated", "warnings"),
)
FAILED = "FAILED"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`runs` has each one's `Results` under its label, and `failures` the error of each variant that has none."""

    runs: Mapping[str, Results]
    estimator: str
    scale: str
    failures: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.runs))}, by their {self.estimator} c_l>"

    @cached_property
    def rows(self) -> list[Row]:
        return [row_of(label, results, self.estimator, self.scale) for label, results in self.runs.items()]

    @cached_property
    def distances(self) -> list[Distance]:
        """The matched estimator has no band to measure one by."""
        return [] if self.estimator == "matched" else distances(self.rows)

    @cached_property
    def differences(self) -> dict[str, list[object]]:
        return differences([settings_and_inputs(results) for results in self.runs.values()])

    def summary(self) -> dict[str, Any]:
        """The content of compare.json."""
        return {
            "format_version": FORMAT_VERSION,
            "estimator": self.estimator,
            "scale": self.scale,
            "runs": [self._described(row) for row in self.rows],
            "table": self.records(),
            "distances": self.distances,
            "failures": dict(self.failures),
            "differences": self.differences,
        }

    def to_dataframe(self) -> Any:
        """The content of compare.csv, as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self.records())

    def records(self) -> list[dict[str, Any]]:
        """A value or None under each of `COLUMNS`, for each run and then for each failure."""
        records = [self._record(row) for row in self.rows]
        records += [{"label": label, "reliable": False, "verdict": FAILED} for label in self.failures]
        return [dict.fromkeys(COLUMNS) | record for record in records]

    def _record(self, row: Row) -> dict[str, Any]:
        record: dict[str, Any] = {
            "label": row.label,
            "pulsars": row.summary["pulsars"],
            "estimator": self.estimator,
            "scale": self.scale,
            "reliable": not row.doubts,
            "verdict": verdict_words(row, MARK),
            "simulated": row.summary["simulated"],
            "warnings": " ".join(flags(row.summary["warning_codes"])),
        }
        if row.quadrupole:
            record |= {f"c_2_{key}": value for key, value in row.quadrupole.band.items()}
            record |= {"c_2_error": row.quadrupole.error, "c_2_is_limit": row.quadrupole.is_limit}
        if row.hd:
            record |= {"ln_bayes_factor": row.hd["ln_bayes_factor"], "ln_error": row.hd["ln_error"]}
            record["bayes_factor_is_bound"] = is_upper_bound(row.hd)
        if row.detection:
            record |= {key: value for key, value in row.detection.items() if key in _OF_DETECTION}
            record["snr_error"] = row.detection["monte_carlo_error"]["snr"]
        return record

    def _described(self, row: Row) -> dict[str, object]:
        """A run's c_l. Their bands hold any true value, or only the fiducial's."""
        bands_hold = {"matched": "fiducial", "clean": row.summary["bands_hold"]}.get(self.estimator, "any")
        return {
            "label": row.label,
            "l": row.l.tolist(),
            **named(row.bands),
            "bands_hold": bands_hold,
            "reliable": row.verdict["reliable"],
            "warnings": row.summary["warnings"],
        }


def verdict_words(row: Row, mark: str) -> str:
    """Whether its figures can be quoted, and what its Bayes factor says if that can."""
    words = [f"{mark}: {', '.join(row.doubts)}" if row.doubts else "reliable"]
    if row.claim:
        words.append(row.claim)
    return "; ".join(words)
