"""The report's chapters, in order. Each answers one question."""

from collections.abc import Sequence
from typing import NamedTuple

from ..results.results import Results
from ..results.summary import ESTIMATORS, Summary
from . import chain, plots
from .caveats import assumptions, marks, simulated_data
from .free_spectrum import free_spectra, violins
from .sections.base import BY_ANGLE, Plot, ReportSection
from .sections.registry import FIRST, answered
from .tables import Table, coefficient_table
from .words import ESTIMATORS_QUESTION, estimator_words, section_words

#: The plots that a run may have without any analysis. They are drawn from its summary.
PLOTS: list[Plot[Summary]] = [
    Plot(
        "spectrum",
        plots.spectrum,
        "Harmonic spectrum",
        "Allen & Romano's clean estimator of each c_l, with 68% (thick) and 90% (thin) bands, beside the HD values. It"
        " has no prior, and may be negative.",
        folded=True,
    ),
    Plot(
        "matched",
        plots.matched,
        "Matched estimator",
        "Allen & Romano's matched estimator only tests the fiducial. Pale bars show where that would put 68% and 90%"
        " of its values.",
        folded=True,
    ),
    Plot(
        "curve",
        plots.curve,
        "Correlation curve",
        "The sum of the clean multipoles and any that are held, with 68% and 90% bands. Any bins only test the"
        " fiducial, and pale bars show where it would put 68% and 90% of them. The band lacks the multipoles that are"
        " held at zero, so it can exclude the HD curve. Any dotted line has only the part of HD that was fitted.",
    ),
    Plot(
        "free_spectrum",
        violins,
        "The free spectrum",
        "The posterior of the common power at each frequency. A tail that reaches the bottom means that there may be"
        " none.",
    ),
    Plot(
        "common_process",
        chain.common_process,
        "The common process",
        "The draws' values of the parameters that belong to no one pulsar.",
    ),
    Plot(
        "chain_traces",
        chain.chain_traces,
        "Traces",
        "The draws that were used, against their row in the chain, with a colour for each file. A chain that has mixed"
        " gives an even band, with no trend and no steps.",
    ),
    Plot(
        "correlation",
        plots.correlation,
        "Correlation of the estimates",
        "The correlation between the errors of each two clean c_l, if the fiducial is true.",
    ),
    Plot(
        "freedom",
        plots.freedom,
        "Degrees of freedom",
        "The variance of an estimate is its HD value squared, over the product of these two numbers. The left one"
        " depends on the sky positions alone, and tends to 2l+1 with many pulsars. Under the hd fiducial, the right one"
        " counts the frequencies at which the background dominates.",
    ),
    Plot("sky", plots.sky, "The array", "The pulsars' directions."),
]


class Picture(NamedTuple):
    """A `plot` of this `answer`, to be stamped with the `notes`."""

    plot: Plot
    answer: object
    notes: list[str]


class Chapter(NamedTuple):
    """The report folds away its `details`, or all of it if it is `folded`."""

    question: str
    sentences: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    details: Sequence[str] = ()
    folded: bool = False

    def joined(self, other: "Chapter") -> "Chapter":
        return Chapter(
            self.question,
            [*self.sentences, *other.sentences],
            [*self.tables, *other.tables],
            [*self.pictures, *other.pictures],
            [*self.details, *other.details],
        )


def chapters(results: Results, summary: Summary) -> list[Chapter]:
    """Those that have something to say about this run. Two with one question become one."""
    analyses = [_of_analysis(section, answer, results, summary) for section, answer in answered(summary)]
    first = sum(section in FIRST for section, _ in answered(summary))
    tables = [coefficient_table(summary, estimator).judged(summary) for estimator in ESTIMATORS]
    notes = assumptions(summary) + marks(summary)
    of_estimators = _pictures("spectrum", summary, notes)
    if results.l.max() >= 2:
        of_estimators += _pictures("matched", summary, notes)
    ordered = [
        *analyses[:first],
        Chapter(ESTIMATORS_QUESTION, estimator_words(summary), tables, of_estimators),
        Chapter(BY_ANGLE, pictures=_pictures("curve", summary, notes)),
        *analyses[first:],
    ]
    ordered += [chapter._replace(folded=True) for chapter in _diagnostics(results, summary, notes)]
    by_question: dict[str, Chapter] = {}
    for chapter in ordered:
        earlier = by_question.get(chapter.question)
        by_question[chapter.question] = earlier.joined(chapter) if earlier else chapter
    return [chapter for chapter in by_question.values() if chapter.sentences or chapter.tables or chapter.pictures]


def _diagnostics(results: Results, summary: Summary, estimator_notes: list[str]) -> list[Chapter]:
    """The plots of the chain and of the sky assume nothing, so they do without the `estimator_notes`."""
    data_notes = simulated_data(summary)
    mixing = []
    if summary["draws"] > 1:
        traces = _pictures("chain_traces", summary, data_notes) if chain.traced_columns(results) else []
        mixing.append(
            Chapter("Can the chain be trusted?", chain.mixing_words(results), chain.mixing_tables(results), traces)
        )
    common = _pictures("free_spectrum", summary, data_notes) if free_spectra(results) else []
    if chain.histogram_columns(results):
        common += _pictures("common_process", summary, data_notes)
    correlation = _pictures("correlation", summary, estimator_notes)
    return [
        *mixing,
        Chapter("How loud is the common process?", chain.common_words(results), pictures=common),
        Chapter("How are the errors of the c_l tied together?", pictures=correlation),
        Chapter("What limits the errors?", pictures=_pictures("freedom", summary, estimator_notes)),
        Chapter("Where are the pulsars?", pictures=_pictures("sky", summary, data_notes)),
    ]


def _pictures(name: str, summary: Summary, notes: list[str]) -> list[Picture]:
    """The one of `PLOTS` with that name, as a chapter holds it."""
    return [Picture(plot, summary, notes) for plot in PLOTS if plot.name == name]


def _of_analysis(section: ReportSection, answer: object, results: Results, summary: Summary) -> Chapter:
    notes = section.assumptions(answer, summary)
    tables = [table.marked_once() for table in section.tables(answer, summary)]
    if verdict := section.verdict(answer):
        notes = notes + marks(verdict)
        tables = [table.judged(verdict) for table in tables]
    stored = results.analyses[section.analysis.name]
    pictures = [Picture(plot, answer, notes) for plot in section.plots if plot.needs is None or stored[plot.needs].size]
    sentences = section_words(section, answer, summary)
    details = section.details(answer, summary)
    return Chapter(section.question, sentences, tables, pictures, details)
