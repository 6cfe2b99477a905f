"""What the report shows of the chain itself: the common process's parameters, and how well the chain has mixed."""

import math
from typing import Any

import numpy as np

from ..checks.stationarity import describe_sweeps
from ..checks.stored_likelihood import describe_likelihood
from ..estimators.draws import common_columns
from ..montecarlo.mixture import spread
from ..results.results import Results
from ..results.summary import Summary
from .canvas import Canvas, paler
from .free_spectrum import free_spectra
from .numbers import interval
from .style import BLUE
from .tables import Table

MOST_PANELS = 12
MOST_COMMON_TRACES = 3


def moving_columns(results: Results) -> list[int]:
    """The places of the common parameters that differ between the draws."""
    values = results.draws["parameters"]
    common = common_columns(results.record["parameters"], results.names)
    return [column for column in common if np.ptp(values[:, column]) > 0]


def histogram_columns(results: Results) -> list[int]:
    """Those of them that are not part of a free spectrum, which has a plot of its own."""
    in_spectra = {column for columns in free_spectra(results).values() for column in columns.values()}
    return [column for column in moving_columns(results) if column not in in_spectra]


def common_words(results: Results) -> list[str]:
    names = results.record["parameters"]
    moving = histogram_columns(results)
    parts = []
    for column in moving[:MOST_PANELS]:
        band = spread(results.draws["parameters"][:, column], results.draws["weight"])
        parts.append(f"{names[column]} = {interval(band)}")
    if len(moving) > MOST_PANELS:
        parts.append("and others")
    sentences = []
    if parts:
        sentences.append(f"The draws give {'; '.join(parts)}.")
    if held := _held_values(results):
        shown = (f"{name} = {np.round(value, 3).tolist()}" for name, value in list(held.items())[:MOST_PANELS])
        sentences.append(f"These have one value throughout: {'; '.join(shown)}.")
    return sentences


def _held_values(results: Results) -> dict[str, Any]:
    """The common parameters that are the same in every draw, and then those that were fixed."""
    names = results.record["parameters"]
    moving = moving_columns(results)
    held = {}
    for column in common_columns(names, results.names):
        if column not in moving:
            held[names[column]] = results.draws["parameters"][0, column]
    fixed = list(results.record["fixed"].items())
    for column in common_columns(list(results.record["fixed"]), results.names):
        name, value = fixed[column]
        held[name] = value
    return held


def common_process(canvas: Canvas, _: Summary, results: Results) -> None:
    columns = histogram_columns(results)[:MOST_PANELS]
    names = results.record["parameters"]
    values = results.draws["parameters"]
    weights = results.draws["weight"]
    with_scatter = len(columns) == 2
    count = 3 if with_scatter else len(columns)
    across = min(count, 3)
    down = math.ceil(count / 3)
    panels = canvas.panels(count, across, (max(2.4 * across, 4.8), 0.5 + 2.1 * down))
    colour = canvas.colour(0, BLUE)
    for column, axes in zip(columns, panels, strict=False):
        bins = int(np.clip(len(values) ** 0.5, 5, 25))
        axes.hist(values[:, column], bins, weights=weights, color=paler(colour), ec=colour, histtype="stepfilled")
        axes.set_xlabel(names[column], parse_math=False)
        axes.set_yticks([])
    if with_scatter:
        panels[2].scatter(
            *values[:, columns].T, s=np.minimum(4 * weights * len(weights), 40), color=colour, alpha=0.5, lw=0
        )
        panels[2].set_xlabel(names[columns[0]], parse_math=False)
        panels[2].set_ylabel(names[columns[1]], parse_math=False)


def traced_columns(results: Results) -> list[int]:
    """The first few common parameters, and the slowest of all."""
    if len(results.draws["row"]) <= 1:
        return []
    names = results.record["parameters"]
    columns = moving_columns(results)[:MOST_COMMON_TRACES]
    slowest = [account["diagnostics"]["worst"] for account in results.record["chains"] if "diagnostics" in account]
    if slowest and slowest[0] in names:
        columns.append(names.index(slowest[0]))
    return list(dict.fromkeys(columns))


def chain_traces(canvas: Canvas, _: Summary, results: Results) -> None:
    columns = traced_columns(results)
    draws = results.draws
    panels = canvas.panels(len(columns), 1, (6.4, 0.8 + 1.25 * len(columns)))
    for column, axes in zip(columns, panels, strict=True):
        for place, chain in enumerate(np.unique(draws["chain"])):
            in_chain = draws["chain"] == chain
            values = draws["parameters"][in_chain, column]
            axes.plot(draws["row"][in_chain], values, ".", ms=2.5, color=canvas.colour(place))
        axes.tick_params(labelbottom=axes is panels[-1])
        axes.set_title(results.record["parameters"][column], loc="left", parse_math=False)
    panels[-1].set_xlabel("row of the chain")


def mixing_words(results: Results) -> list[str]:
    likelihood = results.record["likelihood_check"]
    verb = "was " if likelihood["status"] == "unchecked" else ""
    sentences = [f"The chain's stored log-likelihood {verb}{describe_likelihood(likelihood)}."]
    if (sweeps := results.record["sweep_check"]) and sweeps["status"] != "unchecked":
        sentences.append(f"Under sweeps of our sampler, {describe_sweeps(sweeps)}.")
    return sentences


def mixing_tables(results: Results) -> list[Table]:
    rows = [
        [
            str(number),
            str(account["kept"]),
            f"{diagnostics['effective_samples']:.0f}",
            f"{diagnostics['repeated']:.0%}",
            "–" if diagnostics["drift"] is None else f"{diagnostics['drift']:.2f}",
            "–" if diagnostics["r_hat"] is None else f"{diagnostics['r_hat']:.3f}",
        ]
        for number, account in enumerate(results.record["chains"], 1)
        if (diagnostics := account.get("diagnostics"))
    ]
    header = ["chain", "rows kept", "effective", "repeated", "drift", "R̂"]
    note = (
        "Each figure is that of the worst parameter. The drift between early and late rows is in standard deviations."
    )
    return [Table("Diagnostics of the rows after the burn-in", header, rows, note)] if rows else []
