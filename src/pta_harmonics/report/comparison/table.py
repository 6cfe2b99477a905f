"""A comparison in words: its table for the terminal and for LaTeX, and what must be read with that."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...errors import counted, listing
from ...montecarlo.mixture import decimals, named, stacked
from ...montecarlo.verdicts import MARK
from ...results.summary import IF_FIDUCIAL, answer_named
from ...sky.multipoles import hd_coefficients
from ..caveats import DAGGER, assumed_chain, daggered, marked, narrow_bands, warning_line
from ..claims import suits_detection
from ..drawing import fitted_words
from ..latex import latex_bands, latex_figure, latex_text, tabular
from ..numbers import bayes_factor, probability, rounded, template_words, with_error
from ..overlays import typical_factor
from ..tables import Table, aligned
from .comparison import FAILED, Comparison, verdict_words
from .distance import Distance, leading_place
from .rows import QUADRUPOLE, Row
from .settings import short

#: What each scale calls c_2, in plain text and in LaTeX.
SYMBOLS = {"paper": ("c_2", "c_2"), "orf": ("1.5 c_2", r"1.5\,c_2"), "power": ("1.5 A² c_2", r"1.5\,A^2 c_2")}
#: A line under the LaTeX table has at most this many letters.
LATEX_WIDTH = 100
#: With this the table fits across a journal's page, and its rows have room for their raised errors.
LATEX_STYLE = r"\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.45}"


def screen_table(comparison: Comparison, width: int) -> list[str]:
    """Its heading and its rows. Where those would be wider than `width`, a run's figures go under its name."""
    power, places = _rounding(comparison)
    symbol = SYMBOLS[comparison.scale][0] + (f" / 10^{power}" if power else "")
    band = "[range]" if comparison.estimator == "matched" else "[68%]"
    figures = [["pulsars", f"{comparison.estimator} {symbol} {band}", "Bayes factor", "S/N", "p-value"]]
    for row in comparison.rows:
        cells = [_quadrupole_cell(row, power, places), *_figures(row)]
        figures.append([str(row.summary["pulsars"]), *map(daggered, cells)])
    figures += [["–"] * 5 for _ in comparison.failures]
    labels = ["run", *(" ".join(label.split()) for label in (*comparison.runs, *comparison.failures))]
    verdicts = ["verdict", *map(_verdict, comparison.rows), *(FAILED for _ in comparison.failures)]

    columns = list(zip(labels, aligned(figures), verdicts, strict=True))
    widest = max(map(len, labels))
    lines = [f"{label:<{widest}}  {numbers}  {verdict}" for label, numbers, verdict in columns]
    if max(map(len, lines)) <= width:
        return lines
    (_, heading, _), *rows = columns
    return [heading, *(line for label, numbers, verdict in rows for line in (f"{label}: {verdict}", numbers))]


def latex_table(comparison: Comparison) -> str:
    power, places = _rounding(comparison)
    symbol = SYMBOLS[comparison.scale][1] + (f" / 10^{{{power}}}" if power else "")
    rows = []
    for row in comparison.rows:
        quadrupole, *figures = (
            latex_figure(daggered(cell)) for cell in [_quadrupole_cell(row, power, places), *_figures(row)]
        )
        if row.quadrupole and not row.quadrupole.is_limit and comparison.estimator != "matched":
            quadrupole = latex_bands(stacked(row.quadrupole.band) / 10.0**power, places)[0]
            quadrupole += "" if row.verdict["reliable"] else latex_text(DAGGER)
        verdict = latex_text(f"{DAGGER} {MARK}" if row.doubts else "reliable")
        rows.append([latex_text(row.label), str(row.summary["pulsars"]), quadrupole, *figures, verdict])
    rows += [[latex_text(label), *["--"] * 5, FAILED] for label in comparison.failures]
    band = "[range]" if comparison.estimator == "matched" else r"(68\%)"
    heading = f"{latex_text(comparison.estimator.capitalize())} ${symbol}$ {band}"
    header = ["Run", "Pulsars", heading, "Bayes factor", "S/N", "$p$-value", "Verdict"]
    # What holds for every row belongs in the author's caption. What differs between them is printed.
    bases = {row.label: list(_basis(row, comparison.estimator)) for row in comparison.rows}
    verdicts = {row.label: list(_verdict_notes(row)) for row in comparison.rows}
    notes = [*_by_run(comparison, verdicts), *_by_run(comparison, bases, with_shared=False), *cautions(comparison)]
    footer = [latex_text(line) for note in notes for line in textwrap.wrap(note, LATEX_WIDTH)]
    table = tabular(header, rows, [*explanations(comparison), *distance_words(comparison)], footer, "lcccccl")
    return f"{{{LATEX_STYLE}%\n{table}}}\n"


def _verdict_notes(row: Row) -> Iterator[str]:
    """The rest of its verdict, which would make a LaTeX table wider than a page."""
    if row.doubts:
        yield f"The figures with a {DAGGER} are in doubt ({', '.join(row.doubts)})."
    if row.claim:
        yield f"By the Bayes factor, the verdict is: {row.claim}."


def differences_table(comparison: Comparison) -> Table:
    rows = [[key, *map(short, by_run)] for key, by_run in comparison.differences.items()]
    note = "" if rows else "These runs have the same settings and inputs."
    return Table("How the runs differ", ["setting", *comparison.runs], rows, note)


def _rounding(comparison: Comparison) -> tuple[int, int]:
    """The power of ten that c_2 is divided by, and the decimal places that it then has."""
    bands = np.transpose([stacked(row.quadrupole.band) for row in comparison.rows if row.quadrupole])
    if not bands.size:
        return 0, 0
    power = int(np.floor(np.log10(abs(bands).max()))) if comparison.scale == "power" else 0
    return power, decimals(named(bands / 10.0**power))


def _quadrupole_cell(row: Row, power: int, places: int) -> str:
    if not row.quadrupole:
        return "–"
    _, low, median, high, limit = rounded(stacked(row.quadrupole.band) / 10.0**power, places)
    return marked(f"< {limit} (95%)" if row.quadrupole.is_limit else f"{median} [{low}, {high}]", row.verdict)


def _figures(row: Row) -> list[str]:
    """The Bayes factor, the S/N and the p-value."""
    factor = bayes_factor(row.hd) if row.hd else "–"
    if not row.detection:
        return [factor, "–", "–"]
    snr = with_error(row.detection["snr"], row.detection["monte_carlo_error"]["snr"], 2)
    return [factor, marked(snr, row.detection), marked(probability(row.detection), row.detection["p_verdict"])]


def _verdict(row: Row) -> str:
    return verdict_words(row, f"{DAGGER} {MARK}")


def explanations(comparison: Comparison) -> list[str]:
    """What the figures are, and how to get those that are missing."""
    rows = comparison.rows
    lines = _by_run(comparison, {row.label: list(_basis(row, comparison.estimator)) for row in rows})
    facts = ["± is the Monte Carlo error."]
    if comparison.scale != "power":
        factor = typical_factor(rows[0].results, comparison.scale)
        facts.insert(0, f"HD has {SYMBOLS[comparison.scale][0]} = {factor * hd_coefficients(QUADRUPOLE):.3f}.")
    if errors := [row.quadrupole.error for row in rows if row.quadrupole and row.quadrupole.error]:
        facts.append(f"That of a c_2 is at most {max(errors):.1g}.")
    lines.append(" ".join(facts))
    if any(not row.hd and row.summary["correlation"] != "other" for row in rows):
        lines.append("For a missing Bayes factor, turn on `analyses.correlations: [hd]`.")
    if any(not row.detection and suits_detection(row.summary) for row in rows):
        lines.append("For a missing S/N and p-value, turn on `analyses.detection`.")
    return lines


def _basis(row: Row, estimator: str) -> Iterator[str]:
    fitted = fitted_words(row.l)
    fiducial = row.summary["fiducial"]
    if not row.quadrupole:
        yield f"There is no c_2, since only {fitted} is fitted."
    elif estimator == "clean":
        yield f"c_2 is from the clean estimator of {fitted}, with the fiducial {fiducial}."
    elif estimator == "matched":
        yield f"c_2 is the matched estimate, and the brackets hold its range {IF_FIDUCIAL[fiducial]}."
    elif estimator == "joint":
        others = "HD" if answer_named(row.summary, "joint")["held"] == "hd" else "zero"
        yield f"c_2 is from the joint posterior of {fitted}, with the other multipoles at {others}."
    else:
        yield f"c_2 is from the free curve {estimator}."
    if row.detection:
        yield f"The S/N and the p-value are the optimal statistic's, for {template_words(row.detection['gamma'])}."


def cautions(comparison: Comparison) -> list[str]:
    """What counts against the figures, beside their verdicts."""
    return _by_run(comparison, {row.label: list(_cautions(row, comparison.estimator)) for row in comparison.rows})


def _cautions(row: Row, estimator: str) -> Iterator[str]:
    summary = row.summary
    if summary["simulated"]:
        yield "The data are SIMULATED."
    if summary["draws"] == 1:
        yield "The figures are conditional on one set of parameter values."
    if row.detection and not suits_detection(row.summary):
        yield "The p-value should come from a CURN chain, and does not."
    for note in assumed_chain(summary):
        yield f"The Bayes factor and any posterior are those of a {note}."
    if estimator == "clean":
        yield from (f"The {note}." for note in narrow_bands(summary))
    if warning := warning_line(summary["warning_codes"]):
        yield f"{warning}."


def _by_run(comparison: Comparison, sentences: dict[str, list[str]], with_shared: bool = True) -> list[str]:
    """Each sentence once, after the runs that it is about unless that is all of them."""
    about = defaultdict(list)
    for label, own in sentences.items():
        for sentence in own:
            about[sentence].append(label)
    lines = []
    for sentence, labels in about.items():
        if len(labels) < len(comparison.runs):
            lines.append(f"For {listing(labels, len(labels))}: {sentence}")
        elif with_shared:
            lines.append(sentence)
    return lines


def distance_words(comparison: Comparison) -> list[str]:
    """How far apart two arrays are, and why that is no test."""
    if comparison.estimator == "matched" or len(comparison.runs) < 2:
        return []
    if not comparison.distances:
        return ["These runs share data, so their bands do not say how much they should differ."]
    furthest = comparison.distances[0]
    first, second = furthest["runs"]
    subject = f"{first} and {second}" + (", which are furthest apart," if len(comparison.distances) > 1 else "")
    words = f"{subject} differ in {_difference(furthest, leading_place(furthest))}."
    most = int(np.argmax(furthest["sigmas"]))
    if most != leading_place(furthest):
        words += f" Of {len(furthest['l'])} multipoles they differ most in {_difference(furthest, most)}."
    if not furthest["reliable"]:
        words += f" That is {MARK}, as their bands are."
    if any(comparison.runs[label].record["simulated"] for label in furthest["runs"]):
        return [words, "That σ adds their 68% bands as if they were independent."]
    ties = ["see one sky, with the same cosmic variance"]
    if furthest["shared_pulsars"]:
        ties.insert(0, f"share {counted(furthest['shared_pulsars'], 'pulsar')}")
    prior = "" if comparison.estimator == "clean" else " Their priors draw them together too."
    return [
        words,
        "Warning: that σ adds their 68% bands as if they were independent. They are not, since they"
        f" {' and '.join(ties)}.{prior} So it is likely to understate a tension, and the two results must not be"
        " combined.",
    ]


def _difference(distance: Distance, place: int) -> str:
    return f"c_{distance['l'][place]} by {abs(distance['difference'][place]):.2g}, or {distance['sigmas'][place]:.1f} σ"
