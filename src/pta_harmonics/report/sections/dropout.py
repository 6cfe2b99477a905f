"""Each pulsar's dropout factor, as a sentence, a plot and a CSV file."""

from collections.abc import Mapping

import numpy as np

from ...analyses.dropout import Answer, Dropout
from ...errors import counted
from ...errors.reasons import because, remedy
from ...montecarlo.verdicts import Verdict
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas
from ..caveats import assumed_chain, marks, simulated_data
from ..numbers import bayes_factor, draws_used, resting_on
from ..style import BLUE, INK
from ..tables import as_csv
from .base import ONE_PULSAR, Plot, ReportSection

#: The plot names at most this many pulsars: those whose factors are furthest from 1.
MOST_SHOWN = 70


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    furthest = sorted(answer["pulsars"].items(), key=lambda item: -abs(item[1]["ln_bayes_factor"]))[:MOST_SHOWN]
    shown = sorted(furthest, key=lambda item: -item[1]["ln_bayes_factor"])
    axes = canvas.axes((max(6.4, 1 + 0.115 * len(shown)), 4))
    colour = canvas.colour(0, BLUE)
    for place, (_, pulsar) in enumerate(shown):
        ln_factors = pulsar["ln_bayes_factor"] + pulsar["ln_error"] * np.array([-1, 0, 1])
        low, factor, high = np.exp(np.clip(ln_factors, -300, 300))
        axes.plot([place, place], [low, high], color=colour, lw=1)
        axes.plot(place, factor, "o", ms=4, color=colour, mfc=colour if pulsar["reliable"] else "white")
    axes.axhline(1, color=INK, lw=0.6)
    axes.set_xticks(range(len(shown)), [name[:20] for name, _ in shown], size=7.5, rotation=90, parse_math=False)
    axes.set(yscale="log", ylabel="dropout factor", xlim=(-1, len(shown)))
    axes.set_ylim(min(axes.get_ylim()[0], 0.09), max(axes.get_ylim()[1], 11))
    axes.tick_params(axis="x", length=0)
    if not all(pulsar["reliable"] for _, pulsar in shown):
        axes.set_title("open marks are unreliable", loc="left")


class DropoutSection(ReportSection[Answer]):
    analysis = Dropout
    question = ONE_PULSAR
    needs_full_rank = False
    has_one_verdict = False
    plots = (
        Plot(
            "dropout",
            _plot,
            "Dropout factors",
            "The Bayes factor that a pulsar is correlated with the others as HD says, over that it only shares their"
            " spectrum. Pulsars above 1 support HD. Bars are Monte Carlo errors.",
        ),
    )
    files = ("dropout.csv",)

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        return [*simulated_data(summary), *assumed_chain(summary), draws_used(answer["draws"], summary)]

    def brief(self, answer: Answer, summary: Summary) -> str:
        name, largest = max(answer["pulsars"].items(), key=lambda item: item[1]["ln_bayes_factor"])
        return f"The largest dropout factor is {bayes_factor(largest)}, for {name}."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        pulsars = answer["pulsars"]
        least, *_, most = sorted(pulsars, key=lambda name: pulsars[name]["ln_bayes_factor"])
        above = sum(pulsar["ln_bayes_factor"] > 0 for pulsar in pulsars.values())
        sentence = (
            f"The HD dropout factor is above 1 for {above} of the {len(pulsars)} pulsars. The largest is that"
            f" of {most}, {bayes_factor(pulsars[most])}, and the smallest that of {least},"
            f" {bayes_factor(pulsars[least])}."
            f" {resting_on(answer['draws'], summary)}"
        )
        if answer["reliable"]:
            return [sentence]
        count = sum(not pulsar["reliable"] for pulsar in pulsars.values())
        doubts = answer["doubts"]
        under_hd = "A chain that was sampled under HD would serve better." if summary["correlation"] == "curn" else ""
        return [
            f"{sentence} The factor is UNRELIABLE for {counted(count, 'pulsar')}, because {because(doubts)}."
            f" {remedy(doubts, summary['spare_rows'], under_hd)}"
        ]

    def method(self, answer: Answer, summary: Summary) -> str:
        return f"We found each pulsar's HD dropout factor by reweighting {draws_used(answer['draws'], summary)}."

    def texts(self, answer: Answer, summary: Summary) -> Mapping[str, str]:
        header = ["pulsar", "factor", "ln_bayes_factor", "ln_error", "effective_draws", "verdict"]
        rows = (
            [
                name,
                answer["factors"][name],
                pulsar["ln_bayes_factor"],
                pulsar["ln_error"],
                pulsar["effective_draws"],
                "".join(marks(pulsar)),
            ]
            for name, pulsar in answer["pulsars"].items()
        )
        return {"dropout.csv": as_csv(header, rows, Verdict(reliable=True, doubts=[]), summary)}
