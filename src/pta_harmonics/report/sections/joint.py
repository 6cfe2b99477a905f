"""The joint posterior: its sentences and table, its bands beside the prior and the estimators, and its corner plot."""

import warnings
from functools import partial
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from ...analyses.joint import Answer, Joint, Stored
from ...errors import listing
from ...likelihood.simplex import room
from ...montecarlo.mixture import stacked, weighted_quantiles
from ...results.results import Results
from ...results.summary import IF_FIDUCIAL, Summary
from ...sky.multipoles import ORF_SCALE, hd_coefficients
from ..caveats import assumed_chain, is_singular, marked, marks, simulated_data
from ..drawing import curve_axes, intervals, matched_test, multipole_axis, span
from ..numbers import bayes_factor, draws_used, interval, rounded, run_places, support
from ..style import BLUE, GREEN, INK, ORANGE, PALE_GREEN
from ..tables import Table, common_tables, latex_bands, latex_tabular
from .base import BY_LADDER, Headline, Plot, ReportSection

#: A corner plot has room for this many multipoles, and this many other parameters.
MOST_MULTIPOLES = 7
MOST_PARAMETERS = 2
#: A c_l that may be zero counts as measured if its band is this many times narrower than its prior's.
MEASURED = 2.5
#: One that is not zero is said to be almost as wide as its prior, unless it is this many times narrower.
ALMOST_AS_WIDE = 1.5


def _beside_the_estimators(figure: Figure, answer: Answer, results: Results) -> None:
    axes = figure.subplots()
    l = np.array(answer["l"])
    summary = results.summary()
    prior = answer["prior"]
    shown = (results.l <= max(l.max(), MOST_MULTIPOLES - 1)) & (not is_singular(summary))
    every_l = np.union1d(l, results.l[shown])
    clean = stacked(summary["clean"])[:, shown]
    heights = [*answer["q95"], prior["q95"], *hd_coefficients(every_l), *np.clip(clean.ravel(), -0.7, 1)]
    span(axes, [*heights, max(heights) + 0.1 * np.ptp([0, *heights])])
    for low, high, label in (
        (prior["q05"], prior["q95"], None),
        (prior["q16"], prior["q84"], "prior of the joint posterior"),
    ):
        axes.bar(l - 0.2, high - low, 0.22, low, color=INK, alpha=0.11, lw=0, label=label)
    axes.axhline(0, color=INK, lw=0.4)
    dashes = {"color": INK, "lw": 1.4, "ls": (0, (3, 1.2)), "label": "Hellings-Downs", "zorder": 3}
    axes.hlines(hd_coefficients(every_l), every_l - 0.4, every_l + 0.4, **dashes)
    measured = np.array([_is_measured(answer, index) for index in range(len(l))])
    for chosen, colour, label in (
        (measured, GREEN, "joint posterior"),
        (~measured, PALE_GREEN, "joint, wide and reaching zero"),
    ):
        if chosen.any():
            intervals(axes, l[chosen] - 0.2, answer, chosen, colour, label)
    if len(every_l) <= MOST_MULTIPOLES:
        where = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
        for place, narrowing in zip(l, answer["narrowing"], strict=True):
            axes.text(place - 0.2, 0.97, f"{narrowing:.1f}×", size=10.5, color=GREEN, **where)
    if shown.any():
        label = marked(f"clean estimator (fiducial {summary['fiducial']})", summary)
        intervals(axes, results.l[shown] + 0.08, summary["clean"], shown, BLUE, label)
    if (matched := shown & (results.l >= 2)).any():
        label = marked(f"matched, and its range {IF_FIDUCIAL[summary['fiducial']]}", summary)
        matched_test(axes, results.l + 0.27, summary, matched, ORANGE).set_label(label)
    multipole_axis(axes, every_l)
    axes.set(ylabel=r"$c_\ell$")
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1)


def _curve(figure: Figure, answer: Answer, results: Results) -> None:
    curve_axes(figure, partial(results.curve, estimator=Joint.name), answer["l"], GREEN, "joint posterior")
    figure.legend(loc="outside lower center", ncols=2)


def _corner(figure: Figure, answer: Answer, results: Results) -> None:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # It imports ArviZ, which greets with one.
        from corner import corner

    stored = cast(Stored, results.analyses[Joint.name])
    columns = list(stored["c"].T[:MOST_MULTIPOLES])
    weights = stored["weight"]
    labels = [f"$c_{{{l}}}$" for l in answer["l"][: len(columns)]]
    truths = answer["expected"][: len(columns)]
    ranges = [(0, weighted_quantiles(column, weights, 0.999)) for column in columns]
    for name, values in zip(answer["common"], stored["common"].T, strict=True):
        ends = tuple(weighted_quantiles(values, weights, [0.0005, 0.9995]))
        if ends[0] < ends[1] and len(answer["common"]) <= MOST_PARAMETERS:
            columns = [*columns, values]
            labels = [*labels, name.replace("$", r"\$")]
            ranges = [*ranges, ends]

    side = max(5.2, 1.4 + 1.05 * len(columns))
    figure.set_size_inches(side, side)
    figure.set_layout_engine("tight")  # corner places the panels itself, which a constrained layout would forbid.
    figure.set_layout_engine("none")
    corner(
        np.transpose(columns),
        weights=weights,
        bins=20,
        range=ranges,
        labels=labels,
        color=GREEN,
        levels=(0.68, 0.9),
        smooth=1.2,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        max_n_ticks=3,
        labelpad=0.12 if len(columns) > 3 else -0.1,
        quiet=True,
        fig=figure,
    )
    _mark_hd(figure, truths, len(columns))
    figure.subplots_adjust(left=1.05 / side, bottom=1.05 / side, right=1 - 0.1 / side, top=1 - 0.55 / side)
    for axes in figure.axes:
        axes.tick_params(labelsize=9.5)


def _mark_hd(figure: Figure, expected: list[float], size: int) -> None:
    """In the panels of the first columns of a corner plot. corner's own `truths` fail if there is only one panel."""
    panels = np.reshape(figure.axes, (size, size))
    for place, value in enumerate(expected):
        for axes in panels[place:, place]:
            axes.axvline(value, color=ORANGE)
        for axes, across in zip(panels[place, :place], expected, strict=False):
            axes.axhline(value, color=ORANGE)
            axes.plot(across, value, "s", color=ORANGE)


class JointSection(ReportSection[Answer]):
    analysis = Joint
    question = "What is the joint posterior of the c_l?"
    needs_full_rank = has_one_verdict = False
    cites = ("corner",)
    files = ("joint.tex",)
    plots = (
        Plot(
            "joint",
            _beside_the_estimators,
            "Joint posterior of the c_l",
            "Medians with 68% (thick) and 90% (thin) bands. Grey is the prior, and the figure above it says how many"
            " times narrower the posterior is. The estimators have no prior, and may be negative. The matched ones"
            " only test the fiducial, and their pale bars show where it would put them.",
            leads=True,
        ),
        Plot(
            "joint_curve",
            _curve,
            "Correlation curve under the joint posterior",
            "The sum of the fitted multipoles, and of any that are held at HD.",
            folded=True,
        ),
        Plot(
            "joint_corner",
            _corner,
            "Corner plot of the joint posterior",
            "Contours hold 68% and 90% of the posterior, and orange lines mark HD. The lowest seven multipoles are"
            " shown, and the common parameters if there are at most two.",
            folded=True,
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        values = [_value(answer, index, run_places(summary, answer)) for index in _leading(answer)]
        where = "At this one point, the" if answer["conditional"] else "The"
        return marked(f"{where} joint posterior gives {', and '.join(values)}.", answer["bands"])

    def opens(self, answer: Answer, summary: Summary) -> Headline | None:
        return "coefficients" if answer["bands_reliable"] else None

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        index = _leading(answer)[0]
        places = run_places(summary, answer)
        prior = answer["prior"]
        value = marked(interval(answer, index, count=places), answer["bands"])
        behind = support(answer["bands"])
        if support(answer) != behind:
            behind += f"; for the Bayes factor, {support(answer)}"
        basis = f"This rests on {draws_used(answer['draws'], summary)} ({behind})"
        if answer["method"] == "sample":
            basis = f"This rests on {answer['samples']} new samples ({support(answer['bands'])}) and a ladder of models"
        if answer["conditional"]:
            basis = "This is conditional on one set of parameter values"
        sentences = [
            f"The joint posterior of {_model(answer)}, gives c_{answer['l'][index]} ="
            f" {value}, where its prior had {prior['q16']:.{places}f} to"
            f" {prior['q84']:.{places}f}. That model's Bayes factor over CURN is"
            f" {bayes_factor(answer)}. {basis}; ± is the Monte Carlo error.",
            *_against_hd_and_prior(answer),
            *_unmeasured(answer),
        ]
        if answer["advice"]:
            sentences.append(answer["advice"])
        return sentences

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        return [answer["reason"]] if answer["reason"] else []

    def method(self, answer: Answer, summary: Summary) -> str:
        how = f"importance sampling with {answer['samples']} samples on {draws_used(answer['draws'], summary)}"
        if answer["method"] == "sample":
            how = f"Gibbs sampling, and its Bayes factor {BY_LADDER}"
        return (
            f"We found the joint posterior of {_model(answer)}, by {how}. Its prior is uniform over the c_l that are"
            " positive and together hold no more than the common power."
        )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        draws = f"{answer['bands']['effective_draws']:.0f} effective draws"
        return [
            *simulated_data(summary),
            *assumed_chain(summary),
            f"other multipoles at {'HD' if answer['held'] == 'hd' else 'zero'}",
            "conditional on one point" if answer["conditional"] else draws,
            *marks(answer["bands"]),
        ]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        places = run_places(summary, answer)
        prior = answer["prior"]
        rows = []
        for index, l in enumerate(answer["l"]):
            q05, q16, q50, q84, q95 = rounded(stacked(answer)[:, index], places)
            limit = "–" if answer["upper_limit"][index] is None else f"< {q95}"
            rows.append([str(l), f"{answer['expected'][index]:.4f}", q50, f"[{q16}, {q84}]", f"[{q05}, {q95}]", limit])
            rows[-1].append(f"{answer['narrowing'][index]:.1f}×")
        errors = answer["monte_carlo_error"]
        note = (
            f"The prior gives each c_l a 68% band of [{prior['q16']:.{places}f}, {prior['q84']:.{places}f}],"
            f" and a 95% limit of {prior['q95']:.{places}f}. The last column says how many times narrower than that"
            " the posterior's 68% band is. Where the posterior reaches zero, quote the limit."
            f" The Monte Carlo error of a median is at most {max(errors['q50']):.1g},"
            f" and that of a 95% point at most {max(errors['q95']):.1g}."
        )
        header = ["l", "HD", "median", "68%", "90%", "95% limit", "narrower"]
        tables = [Table(f"Joint posterior of {_model(answer)}", header, rows, note)]
        tables += common_tables("The common parameters under that model", answer)
        return [table.judged(answer["bands"]) for table in tables]

    def texts(self, answer: Answer, summary: Summary) -> dict[str, str]:
        places = run_places(summary, answer)
        rows = []
        for index, (l, limit) in enumerate(zip(answer["l"], answer["upper_limit"], strict=True)):
            rows.append([str(l), f"${answer['expected'][index]:.4f}$", *latex_bands(stacked(answer)[:, index], places)])
            rows[-1] += ["--" if limit is None else f"$<{limit:.{places}f}$", f"${answer['narrowing'][index]:.1f}$"]
        header = [r"$\ell$", r"$\langle c_\ell \rangle$", r"joint $c_\ell$ (68\%)", r"90\%", r"95\% limit"]
        basis = ", ".join(self.assumptions(answer, summary))
        return {"joint.tex": latex_tabular([*header, "narrower than prior"], rows, basis, answer["bands"], summary)}


def _is_measured(answer: Answer, index: int) -> bool:
    return answer["upper_limit"][index] is None or answer["narrowing"][index] >= MEASURED


def _is_wide(answer: Answer, index: int) -> bool:
    return answer["upper_limit"][index] is None and answer["narrowing"][index] < ALMOST_AS_WIDE


def _leading(answer: Answer) -> list[int]:
    """The places of up to two c_l: those that are not zero, then c_2, then the narrowest that are measured."""
    ranked = sorted(
        range(len(answer["l"])),
        key=lambda at: (answer["upper_limit"][at] is not None, answer["l"][at] != 2, -answer["narrowing"][at]),
    )
    return [index for index in ranked if _is_measured(answer, index) or answer["l"][index] == 2][:2] or ranked[:1]


def _value(answer: Answer, index: int, places: int) -> str:
    """A band, or a limit where zero is plausible. c_2 always gets its band, since HD predicts it best."""
    l = answer["l"][index]
    limit = answer["upper_limit"][index]
    is_measured = _is_measured(answer, index)
    if limit is not None and l != 2:
        words = f"c_{l} < {limit:.{places}f} (95%)"
        return words if is_measured else f"{words}, which owes much to its prior"
    words = f"c_{l} = {interval(answer, index, count=places)}"
    if _is_wide(answer, index):
        return f"{words}, a band almost as wide as its prior's"
    if limit is None:
        return words
    return f"{words}, which may be zero" if is_measured else f"{words}, which may be zero and owes much to its prior"


def _against_hd_and_prior(answer: Answer) -> list[str]:
    if not answer["bands_reliable"]:
        return []
    rows = list(zip(answer["l"], answer["q05"], answer["expected"], answer["q95"], answer["upper_limit"], strict=True))
    outside = [l for l, low, hd, high, limit in rows if hd > high or (hd < low and limit is None)]
    where = f"is outside the 90% band for l = {listing(outside, 20)}" if outside else "is allowed for every l, at 90%"
    wide = [l for index, l in enumerate(answer["l"]) if _is_wide(answer, index)]
    words = (
        f"The HD value {where}. The bands include cosmic variance. The prior is uniform over positive c_l that sum to"
        f" at most {room(answer['l'], answer['held'] == 'hd') / ORF_SCALE:.2f}."
    )
    if wide:
        words += f" For l = {listing(wide)} the data exclude zero, but the band is almost as wide as the prior's."
    return [words]


def _unmeasured(answer: Answer) -> list[str]:
    vague = [l for index, l in enumerate(answer["l"]) if not _is_measured(answer, index)]
    if not vague or not answer["bands_reliable"]:
        return []
    words = (
        f"The data measure l = {listing(vague, 20)} only weakly: there the posterior reaches zero, and is less than"
        f" {MEASURED} times narrower than its prior."
    )
    if len(answer["l"]) > 2:
        words += " Each multipole that is fitted takes a share from the others, so fit only those that you need."
    return [words]


def _model(answer: Answer) -> str:
    return (
        f"l = {listing(answer['l'], 20)}, with the others at {'their HD values' if answer['held'] == 'hd' else 'zero'}"
    )
