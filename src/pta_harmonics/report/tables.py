"""A summary's tables, once, for the terminal, the HTML report, LaTeX and CSV."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

Summary = Mapping[str, Any]


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def decimals(band: Mapping[str, Any]) -> int:
    """Enough places for two digits of the narrowest band, and at least three."""
    widths = np.atleast_1d(np.subtract(band["q84"], band["q16"])) / 2
    return int(np.clip(1 - np.floor(np.log10(widths[widths > 0].min(initial=1))), 3, 12))


def coefficient_table(summary: Summary, estimator: str) -> Table:
    band, rows = summary[estimator], []
    places = decimals(band)
    for i, l in enumerate(summary["l"]):
        q05, q16, q50, q84, q95 = (f"{band[key][i]:.{places}f}" for key in ("q05", "q16", "q50", "q84", "q95"))
        cells = [q50, f"[{q16}, {q84}]", f"[{q05}, {q95}]"]
        freedom = [
            f"{summary['two_l_eff_plus_one'][estimator][i]:.2f}",
            f"{summary['n_freq'][estimator]['q50'][i]:.2f}",
        ]
        if estimator == "matched" and l < 2:
            cells, freedom[1] = ["–", f"d/√F = {summary['dirty_snr']['q50'][i]:.2f}", "–"], "–"
        rows.append([str(l), f"{summary['expected'][i]:.4f}", *cells, *freedom])
    what = "these l fitted together" if estimator == "clean" else "each l alone, assuming the HD shape"
    title = f"{estimator.capitalize()} c_l: {what} (fiducial {summary['fiducial']})"
    return Table(title, ["l", "HD", "median", "68%", "90%", "2L_eff+1", "N_freq"], rows)


def p_value(p: float | None, trials: int) -> str:
    """When no trial was as extreme, the value is only a bound."""
    return "–" if p is None else f"≤ {p:.2g}" if p * (trials + 1) < 1.001 else f"{p:.2g}"


def caveats(summary: Summary) -> list[str]:
    """What a plot or a table must say of itself, since it will be seen alone."""
    notes = {
        "simulated data": summary["simulated"],
        f"fiducial: {summary['fiducial'].upper()}": True,
        "reweighted to HD": summary["reweighted"],
        "symmetric weights": summary["weights"] == "symmetric",
        f"other l held at {'HD' if summary['held'] == 'hd' else 'given values'}": summary["held"] != "zero",
        "SINGULAR FIT": summary["rank"] < len(summary["l"]),
    }
    return [note for note, applies in notes.items() if applies]


def significance_table(summary: Summary) -> Table:
    found = summary["significance"]
    shown = partial(p_value, trials=found["trials"])
    columns = zip(summary["l"], found["snr"], found["p_phase_shifts"], found["p_sky_scrambles"], strict=True)
    return Table(
        "Significance against no correlation (fiducial curn)",
        ["l", "S/N", "p, phase shifts", "p, sky scrambles"],
        [[str(l), f"{snr:.2f}", shown(shifts), shown(scrambles)] for l, snr, shifts, scrambles in columns],
        f"One-sided, from {found['trials']} trials of each kind. A sky scramble leaves a monopole as it is.",
    )


def result_tables(summary: Summary) -> list[Table]:
    tables = [coefficient_table(summary, estimator) for estimator in ("clean", "matched")]
    return [*tables, significance_table(summary)] if "significance" in summary else tables


def latex_table(summary: Summary) -> str:
    """A tabular that needs no package: medians with 68% offsets, and 90% intervals."""
    lines = []
    for i, l in enumerate(summary["l"]):
        cells = [str(l), f"${summary['expected'][i]:.4f}$"]
        for estimator in ("clean", "matched"):
            q05, q16, q50, q84, q95 = (summary[estimator][key][i] for key in ("q05", "q16", "q50", "q84", "q95"))
            form = f".{decimals(summary[estimator])}f"
            pair = [
                f"${q50:{form}}^{{+{q84 - q50:{form}}}}_{{-{q50 - q16:{form}}}}$",
                f"$[{q05:{form}}, {q95:{form}}]$",
            ]
            cells += ["--", "--"] if estimator == "matched" and l < 2 else pair
        lines.append(" & ".join(cells) + r" \\")
    header = r"$l$ & $\langle c_l \rangle$ & clean $\hat c_l$ (68\%) & 90\% & matched $\hat c_l$ (68\%) & 90\% \\"
    comment = f"% {', '.join(caveats(summary))}, {summary['draws']} draws"
    return "\n".join(
        [comment, r"\begin{tabular}{cccccc}", r"\hline", header, r"\hline", *lines, r"\hline", r"\end{tabular}", ""]
    )


def summary_csv(summary: Summary) -> str:
    columns = {"l": summary["l"], "expected": summary["expected"]}
    for estimator in ("clean", "matched"):
        columns |= {f"{estimator}_{key}": values for key, values in summary[estimator].items()}
    columns["dirty_snr_q50"] = summary["dirty_snr"]["q50"]
    for estimator in ("clean", "matched"):
        columns[f"{estimator}_two_l_eff_plus_one"] = summary["two_l_eff_plus_one"][estimator]
        columns[f"{estimator}_n_freq_q50"] = summary["n_freq"][estimator]["q50"]
    columns["fiducial"] = [summary["fiducial"]] * len(summary["l"])
    return _csv(list(columns), zip(*columns.values(), strict=True))


def leave_one_out_csv(summary: Summary) -> str:
    found = summary["leave_one_out"]
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name for name in found["pulsars"]]
    rows = ([name, *shift] for name, shift in zip(names, found["shift"], strict=True))
    return _csv(["pulsar", *(f"shift_{l}" for l in summary["l"])], rows)


def as_json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=1, allow_nan=False, default=np.ndarray.tolist) + "\n"


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([header, *rows])
    return buffer.getvalue()
