"""Set finished runs side by side."""

import os
from collections.abc import Sequence

from ..errors import InputError, listing, repeated
from ..inputs.paths import expanded
from ..report.comparison.comparison import Comparison
from ..report.comparison.files import write_comparison
from ..report.comparison.rows import leading_estimator
from ..results.results import Results
from .session import Location


def compare(
    runs: Sequence[Results | Location],
    output: Location | None = None,
    *,
    estimator: str | None = None,
    scale: str = "paper",
    labels: Sequence[str] | None = None,
    stamps: bool = True,
    overwrite: bool = False,
) -> Comparison:
    """Make a table with a row for each run: its c_2, Bayes factor, S/N, p-value and verdict.

    Args:
        runs: Two or more `Results`, or their folders.
        output: A folder for the table as JSON, CSV and LaTeX, and for the plots. Without one, nothing is written.
        estimator: clean, matched or joint. By default it is joint if every run has a joint posterior of c_2.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        labels: A name for each run, in place of its own label or its folder's name.
        stamps: Whether the plots say what they assume. They have any warnings and marks in any case.
        overwrite: Whether to replace files of those names that the program did not write.

    Returns:
        An object whose `runs` has each `Results` under its label. Its `summary()` is the content of compare.json, and
        its `to_dataframe()` that of compare.csv.
    """
    if not isinstance(runs, list | tuple) or len(runs) < 2:
        raise InputError("compare needs at least two runs. Give a list of their folders, or of their Results.")
    loaded = [run if isinstance(run, Results) else Results.load(run) for run in runs]
    labels = list(labels or _labels(runs, loaded))
    if len(labels) != len(runs):
        raise InputError(f"There are {len(labels)} labels for {len(runs)} runs. Give one for each.")
    if twice := repeated(labels):
        raise InputError(f"Two of the runs are called {listing(twice)}. Give each run once, under a name of its own.")
    comparison = Comparison(dict(zip(labels, loaded, strict=True)), estimator or leading_estimator(loaded), scale)
    comparison.records()  # This refuses an estimator or a scale that a run does not have.
    if output is not None:
        write_comparison(comparison, expanded(output), overwrite, stamps)
    return comparison


def _labels(runs: Sequence[Results | Location], loaded: Sequence[Results]) -> list[str]:
    """Each run's own, or else its folder's name. Where two are alike, their paths are used."""
    paths = [f"run {place}" if isinstance(run, Results) else os.fspath(run) for place, run in enumerate(runs, 1)]
    own = [
        results.label or os.path.basename(os.path.abspath(path)) for results, path in zip(loaded, paths, strict=True)
    ]
    twice = repeated(own)
    return [path if label in twice else label for label, path in zip(own, paths, strict=True)]
