"""The plots of a run. Each function draws on an empty figure."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..estimators.freedom import Geometry
from ..estimators.mixture import mixture_covariance
from ..estimators.sky import hd_curve
from ..results.results import Results
from .style import BLUE, GREY, INK, ORANGE, PALE
from .tables import Summary, caveats
from .words import departures

_COLOURS = {"clean": BLUE, "matched": ORANGE}


def _stamp(figure: Figure, summary: Summary) -> None:
    figure.suptitle(", ".join(caveats(summary)), x=0.99, ha="right", size=10.5, color="#555555")


def _intervals(axes: Axes, x: np.ndarray, band: Mapping[str, Any], index: Any, colour: str, label: str | None) -> None:
    """Medians, with thick 68% and thin 90% bars. An arrowhead marks a median beyond limits already set."""
    q = {key: np.array(band[key])[index] for key in ("q05", "q16", "q50", "q84", "q95")}
    axes.vlines(x, q["q05"], q["q95"], color=colour, lw=1)
    axes.vlines(x, q["q16"], q["q84"], color=colour, lw=3.2)
    axes.plot(x, q["q50"], "o", ms=5.5, mfc="white", mec=colour, mew=1.5, label=label, zorder=4)
    if not axes.get_autoscaley_on():
        bottom, top = axes.get_ylim()
        for beyond, height, marker in ((q["q50"] < bottom, 0.04, "v"), (q["q50"] > top, 0.96, "^")):
            axes.plot(x[beyond], [height] * beyond.sum(), marker, color=colour, transform=axes.get_xaxis_transform())


def _span(axes: Axes, values: list[float]) -> None:
    margin = 0.08 * (np.ptp([0, *values]) or 1)
    axes.set_ylim(min(0, *values) - margin, max(0, *values) + margin)


def _multipole_axis(axes: Axes, l: np.ndarray) -> None:
    axes.set(xlabel="multipole $l$", xlim=(l.min() - 0.5, l.max() + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def spectrum(figure: Figure, results: Results, summary: Summary) -> None:
    axes, l = figure.subplots(), results.l
    axes.axhline(0, color=GREY, lw=0.6)
    axes.hlines(
        results.expected, l - 0.36, l + 0.36, color=INK, lw=1.4, ls=(0, (3, 1.2)), label="Hellings-Downs", zorder=3
    )
    # A matched estimator whose u_l is nearly zero has a band that would flatten the rest.
    clean, matched = ([*summary[key]["q05"], *summary[key]["q95"]] for key in ("clean", "matched"))
    _span(axes, [*clean, *results.expected, *(own for own in matched if abs(own) < 1.5 * max(map(abs, clean)))])
    _intervals(axes, l - 0.11 * (l >= 2), summary["clean"], slice(None), BLUE, "clean (68%, 90%)")
    if np.any(l >= 2):
        _intervals(axes, l[l >= 2] + 0.11, summary["matched"], l >= 2, ORANGE, "matched")
    _multipole_axis(axes, l)
    axes.set(ylabel="$c_l$")
    _stamp(figure, summary)
    figure.legend(loc="outside lower center", ncols=3)


def curve(figure: Figure, results: Results, summary: Summary) -> None:
    axes, degrees = figure.subplots(), np.linspace(0, 180, max(91, 6 * results.l.max() + 1))
    axes.axhline(0, color=GREY, lw=0.6)
    for level, alpha in ((0.9, 0.15), (0.68, 0.25)):
        band = results.curve(np.radians(degrees), level)
        axes.fill_between(degrees, band.lower, band.upper, color=BLUE, alpha=alpha, lw=0)
    axes.plot(degrees, band.median, color=BLUE, label="harmonic sum (68%, 90%)")
    fine = np.linspace(0, 180, 361)
    axes.plot(fine, hd_curve(np.cos(np.radians(fine))), color=INK, ls="--", lw=1.3, label="Hellings-Downs")
    if found := summary.get("binned"):
        errors = [np.subtract(found["q50"], found["q16"]), np.subtract(found["q84"], found["q50"])]
        axes.errorbar(
            found["angle_deg"], found["q50"], errors, fmt="o", ms=4, lw=1.1, color=ORANGE, label="binned (68%)"
        )
    axes.set(xlabel=r"angle between pulsars $\gamma$ (degrees)", ylabel=r"correlation $\mu(\gamma)$", xlim=(0, 180))
    axes.set(xticks=range(0, 181, 30))
    _stamp(figure, summary)
    figure.legend(loc="outside lower center", ncols=3)


def correlation(figure: Figure, results: Results, summary: Summary) -> None:
    covariance = mixture_covariance(results.draws["clean"], results.draws["clean_cov"], results.draws["weight"])
    sigma = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    matrix, count = covariance / sigma / sigma[:, None], len(sigma)
    figure.set_size_inches(5.2, 4.2)
    axes = figure.subplots()
    figure.colorbar(
        axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label=r"correlation of $\hat c_l$ and $\hat c_{l'}$"
    )
    for (row, column), value in np.ndenumerate(matrix if count <= 9 else []):
        text = f"{round(value, 2) + 0:.2f}".replace("-", "−")
        axes.text(column, row, text, ha="center", va="center", size=9, color="white" if abs(value) > 0.6 else INK)
    ticks = np.arange(0, count, 1 + count // 18)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [str(l) for l in results.l[ticks]])
    axes.set(xlabel="$l$", ylabel="$l'$")
    _stamp(figure, summary)
    axes.tick_params(length=0)


def angular_freedom(axes: Axes, geometry: Geometry) -> None:
    """2 L_eff + 1 of both approaches, under the limit of many pulsars."""
    l = geometry.l
    for key, colour in _COLOURS.items():
        axes.plot(l, getattr(geometry, key), "o-" if key == "clean" else "s:", color=colour, ms=4.5, label=key)
    top = 1.2 * max(5, geometry.clean.max(), geometry.matched.max())
    axes.plot(l[l >= 2], 2 * l[l >= 2] + 1, "_--", color=GREY, label="$2l+1$")
    axes.set(ylabel=r"$2L_\mathrm{eff}+1$", ylim=(-0.03 * top, 1.1 * top))
    _multipole_axis(axes, l)
    axes.legend(loc="center right")


def freedom(figure: Figure, results: Results, summary: Summary) -> None:
    figure.set_size_inches(7.2, 3.4)
    left, right = figure.subplots(1, 2)
    angular_freedom(left, results.geometry)
    for offset, (key, colour) in zip((-0.11, 0.11), _COLOURS.items(), strict=True):
        shown = results.l >= (2 if key == "matched" else 0)
        _intervals(right, results.l[shown] + offset, summary["n_freq"][key], shown, colour, key)
    _multipole_axis(right, results.l)
    right.set(ylabel=r"$N_\mathrm{freq}$", ylim=(0, 1.1 * right.dataLim.y1))
    _stamp(figure, summary)


def sky(figure: Figure, results: Results, summary: Summary) -> None:
    figure.set_size_inches(6.4, 3.5)
    axes, (x, y, z) = figure.add_subplot(projection="mollweide"), results.positions.T
    # Right ascension grows to the left, with 12 h in the middle.
    axes.scatter(
        np.pi - np.arctan2(y, x) % (2 * np.pi),
        np.arcsin(np.clip(z, -1, 1)),
        marker="*",
        s=55,
        color=BLUE,
        lw=0,
        zorder=3,
    )
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [rf"${hour}^\mathrm{{h}}$" for hour in (20, 16, 12, 8, 4)])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelsize=10, labelcolor="#555555")
    axes.grid(color="#dddddd")
    axes.set_title(f"{len(x)} pulsars, equatorial")


def by_frequency(figure: Figure, results: Results, summary: Summary) -> None:
    found, shown, pulls = summary["by_frequency"], results.l, departures(summary)
    nanohertz, rows = np.array(found["frequencies"]) * 1e9, (len(shown) + 1) // 2
    figure.set_size_inches(7.2, 0.9 + 1.75 * rows)
    panels = figure.subplots(rows, min(2, len(shown)), sharex=True, squeeze=False).ravel()
    for index, (l, axes) in enumerate(zip(shown, panels, strict=False)):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.axhline(results.expected[index], color=INK, ls="--", lw=1.1)
        # Frequencies that noise dominates are pale, and run off the panel.
        low, high = np.array(found["q05"][index]), np.array(found["q95"][index])
        telling = (high - low <= 3 * (high - low).min()) | (pulls[index] > 2.5)
        _span(axes, [*low[telling], *high[telling], results.expected[index]])
        for chosen, colour in ((telling, BLUE), (~telling, PALE)):
            _intervals(axes, nanohertz[chosen], found, (index, chosen), colour, None)
        axes.set_ylabel(f"$c_{{{l}}}(f)$")
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
        panels[len(shown) - 2].tick_params(labelbottom=True)
    _stamp(figure, summary)
    figure.supxlabel("frequency (nHz)", size=12)


def leave_one_out(figure: Figure, results: Results, summary: Summary) -> None:
    found = summary["leave_one_out"]
    shift = np.array(found["shift"])
    order = np.argsort(-abs(shift).max(axis=1))[:20]
    figure.set_size_inches(6.4, max(3.4, 1.4 + 0.19 * len(order)))
    axes, most = figure.subplots(), max(abs(shift).max(), 0.1)
    image = axes.imshow(shift[order], cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto")
    figure.colorbar(image, label=r"shift of $\hat c_l$ without the pulsar ($\sigma$)")
    axes.set_yticks(range(len(order)), [found["pulsars"][index][:30] for index in order], size=9.5, parse_math=False)
    axes.set_xticks(range(len(results.l)), [str(l) for l in results.l])
    axes.set(xlabel="multipole $l$")
    _stamp(figure, summary)
    axes.tick_params(length=0)


class Plot(NamedTuple):
    """`needs` is the key of the summary without which there is nothing to draw."""

    draw: Callable[..., None]
    title: str
    caption: str
    needs: str = "l"


PLOTS = {
    "spectrum": Plot(
        spectrum, "Harmonic spectrum", "Medians with 68% (thick) and 90% (thin) bands, against the HD values."
    ),
    "curve": Plot(
        curve,
        "Correlation curve",
        "The sum of the clean multipoles and any that are held, with bands from their full covariance."
        " Binned points, where shown, are correlated with each other.",
    ),
    "by_frequency": Plot(
        by_frequency,
        "Spectrum by frequency",
        "Each c_l as a fraction of the model's common power at that frequency; dashes mark HD."
        " Where noise dominates, bands are pale and run off the panels.",
        "by_frequency",
    ),
    "leave_one_out": Plot(
        leave_one_out,
        "Leaving one pulsar out",
        "The pulsars that move a clean c_l most, at one typical draw.",
        "leave_one_out",
    ),
    "correlation": Plot(
        correlation, "Correlation of the estimates", "How the errors of the clean c_l are tied together."
    ),
    "freedom": Plot(
        freedom,
        "Degrees of freedom",
        "The variance of an estimate is its HD value squared, over the product of these two. The left depends on the"
        " sky positions alone; the right counts, under hd, the frequencies where the background dominates.",
    ),
    "sky": Plot(sky, "The array", "The pulsars' directions."),
}
