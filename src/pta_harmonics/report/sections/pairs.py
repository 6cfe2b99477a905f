"""The pairs' correlations, as a sentence and the file pairs.npz."""

from collections.abc import Mapping

import numpy as np

from ...analyses.pairs import Answer, Pairs
from ...results.results import Results
from ...results.summary import Summary
from ...sky.multipoles import Sky
from ..caveats import flags
from ..numbers import power_of_ten, template_words
from .base import ReportSection

FORMAT_VERSION = 1


class PairsSection(ReportSection[Answer]):
    analysis = Pairs
    question = "What is the correlation of each pair?"
    needs_full_rank = False
    files = ("pairs.npz",)

    def brief(self, answer: Answer, summary: Summary) -> str:
        return f"pairs.npz has all {answer['pairs']} of them."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        where = "at this one point" if summary["draws"] == 1 else f"at one typical draw, chain row {answer['row']}"
        optimal = power_of_ten(answer["optimal_amplitude2"], answer["optimal_sigma"])
        covariant = ". Their covariance was not asked for"
        if answer["amplitude2"] is not None:
            covariant = (
                f", and with their covariance under HD it is {power_of_ten(answer['amplitude2'], answer['sigma'])}"
            )
        return [
            f"pairs.npz has the correlated power of all {answer['pairs']} pairs {where}, for"
            f" {template_words(answer['gamma'])}. With the pairs taken as independent, A² is {optimal}{covariant}."
            " Here ± is the error of the measurement, which leaves out that of the model's parameters."
        ]

    def arrays(self, answer: Answer, results: Results, summary: Summary) -> Mapping[str, Mapping[str, object]]:
        stored = results.analyses[Pairs.name]
        pairs = np.triu_indices(len(results.names), 1)
        sky = Sky(results.positions)
        names = np.array(results.names, str)
        arrays = {
            "format_version": FORMAT_VERSION,
            "pulsars": names[np.transpose(pairs)],
            "angle": np.arccos(sky.cosines[pairs]),
            "hd": sky.hd[pairs],
            **{key: stored[key] for key in ("rho", "sigma", "covariance", "gamma", "row") if key in stored},
            "optimal_amplitude2": answer["optimal_amplitude2"],
            "names": names,
            "positions": results.positions,
            "reliable": answer["reliable"],
            "warnings": np.array(flags(summary["warning_codes"]), str),
        }
        return {"pairs.npz": arrays}
