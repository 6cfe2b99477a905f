"""Each pulsar's influence, as a sentence, a plot and a CSV file."""

from collections.abc import Mapping

import numpy as np

from ...analyses.leave_one_out import Answer, LeaveOneOut, largest
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas
from ..drawing import diverging
from ..numbers import draws_used, resting_on
from ..tables import as_csv
from .base import ONE_PULSAR, Plot, ReportSection

#: The plot has at most this many pulsars: those that move a c_l most.
MOST_SHOWN = 20


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    shift = np.array(answer["shift"])
    order = np.argsort(-abs(shift).max(axis=1))[:MOST_SHOWN]
    axes = canvas.axes((6.4, max(3.4, 1.4 + 0.19 * len(order))))
    most = max(abs(shift).max(), 0.1)
    image = axes.imshow(shift[order], cmap=diverging(canvas), vmin=-most, vmax=most, aspect="auto")
    canvas.figure.colorbar(image, ax=axes, label=r"shift of $\hat c_\ell$ without the pulsar ($\sigma$)")
    axes.set_yticks(range(len(order)), [answer["pulsars"][index][:30] for index in order], size=9.5, parse_math=False)
    axes.set_xticks(range(len(results.l)), [str(l) for l in results.l])
    axes.set(xlabel=r"multipole $\ell$")
    axes.tick_params(length=0)


class LeaveOneOutSection(ReportSection[Answer]):
    analysis = LeaveOneOut
    question = ONE_PULSAR
    plots = (
        Plot(
            "leave_one_out",
            _plot,
            "Leaving one pulsar out",
            "The pulsars that move a clean c_l most, at one typical draw. Orange means that it rises without them.",
        ),
    )
    files = ("leave_one_out.csv",)

    def brief(self, answer: Answer, summary: Summary) -> str:
        pulsar, l = largest(np.array(answer["shift"]))
        return (
            f"Leaving out {answer['pulsars'][pulsar]} moves c_{summary['l'][l]} by {answer['shift'][pulsar][l]:+.1f} σ,"
            " the most of any."
        )

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        pulsar, l = largest(np.array(answer["shift"]))
        sentence = (
            f"The pulsar that matters most is {answer['pulsars'][pulsar]}: without it c_{summary['l'][l]} moves by"
            f" {answer['shift'][pulsar][l]:+.1f} σ, where the information lost accounts for"
            f" ±{answer['scatter'][pulsar][l]:.1f} σ (fiducial {answer['fiducial']})."
        )
        if (error := answer["monte_carlo_error"]["largest_shift"]) is None:
            return [f"{sentence} {resting_on(1, summary)}"]
        return [
            f"{sentence} This rests on {draws_used(1, summary)}, a typical one at chain row {answer['row']}. At other"
            f" draws that shift differs by {error:.1g} σ, which is its Monte Carlo error."
        ]

    def texts(self, answer: Answer, summary: Summary) -> Mapping[str, str]:
        rows = ([name, *shift] for name, shift in zip(answer["pulsars"], answer["shift"], strict=True))
        header = ["pulsar", *(f"shift_{l}" for l in summary["l"])]
        return {"leave_one_out.csv": as_csv(header, rows, answer, summary)}
