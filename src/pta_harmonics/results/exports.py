"""A summary as a table, for CSV, pandas and Jupyter."""

from collections.abc import Sequence
from html import escape
from typing import Any

from ..montecarlo.mixture import Quantiles, decimals, stacked
from ..montecarlo.verdicts import MARK
from ..sky.multipoles import hd_coefficients
from .summary import ESTIMATORS, IF_FIDUCIAL, Summary, answer_named, verdict_on_bands

#: For each analysis that samples the c_l: its multipoles, and their quantiles.
SampledBands = dict[str, tuple[Sequence[int], Quantiles]]


def columns_by_l(summary: Summary) -> dict[str, Sequence[object]]:
    """The columns of summary.csv."""
    columns: dict[str, Sequence[object]] = {"l": summary["l"], "expected": summary["expected"]}
    for estimator in ESTIMATORS:
        columns |= _band_columns(estimator, summary[estimator])
    columns["dirty_snr_q50"] = summary["dirty_snr"]["q50"]
    for estimator in ESTIMATORS:
        columns[f"{estimator}_two_l_eff_plus_one"] = summary["two_l_eff_plus_one"][estimator]
        columns[f"{estimator}_n_freq_q50"] = summary["n_freq"][estimator]["q50"]
    columns["fiducial"] = [summary["fiducial"]] * len(summary["l"])
    columns["bands_hold"] = [summary["bands_hold"]] * len(summary["l"])
    for estimator in ESTIMATORS:
        columns[f"{estimator}_estimate"] = summary["estimate"][estimator]
        columns[f"{estimator}_sigma"] = summary["sigma"][estimator]
    return columns | _band_columns("matched_range", summary["fiducial_range"]["matched"])


def _band_columns(name: str, band: Quantiles) -> dict[str, Sequence[object]]:
    return {f"{name}_{key}": values for key, values in zip(band, stacked(band).tolist(), strict=True)}


def as_frame(summary: Summary, sampled: SampledBands) -> Any:
    """A multipole that only some columns have is empty in the others."""
    import pandas

    frame = pandas.DataFrame(columns_by_l(summary))
    for name, (multipoles, band) in sampled.items():
        of_analysis = pandas.DataFrame({"l": multipoles, **{f"{name}_{key}": values for key, values in band.items()}})
        frame = frame.merge(of_analysis, how="outer", on="l")
        frame[f"{name}_reliable"] = verdict_on_bands(summary, name)["reliable"]
    frame["reliable"] = summary["reliable"]
    frame["warnings"] = " ".join(dict.fromkeys(summary["warning_codes"]))
    frame.attrs["label"] = summary["label"]
    return frame


def band_cells(band: Quantiles, places: int, limits: Sequence[object] = ()) -> list[str]:
    """Each median with its 68% band. A posterior that reaches zero has one of the `limits`, and shows that instead."""
    form = f"z.{places}f"
    columns = zip(band["q16"], band["q50"], band["q84"], strict=True)
    cells = [f"{median:{form}} [{low:{form}}, {high:{form}}]" for low, median, high in columns]
    for index, limit in enumerate(limits):
        if limit is not None:
            cells[index] = f"< {band['q95'][index]:{form}} (95% limit)"
    return cells


def as_html(title: str, summary: Summary, sampled: SampledBands) -> str:
    """The `title` is a repr, which is shown without its angle brackets."""
    places = decimals(summary["clean"])
    cells = {}

    def add(name: str, heading: str, multipoles: Sequence[int], texts: list[str]) -> None:
        heading = heading if verdict_on_bands(summary, name)["reliable"] else f"{heading} ({MARK})"
        cells[heading] = {l: escape(text) for l, text in zip(multipoles, texts, strict=True) if text}

    assumed = IF_FIDUCIAL[summary["fiducial"]]
    heading = "clean" if summary["bands_hold"] == "any" else f"clean (holds only {assumed})"
    add("clean", heading, summary["l"], band_cells(summary["clean"], places))
    ranges = summary["fiducial_range"]["matched"]
    on_ranges = band_cells({**ranges, "q50": summary["matched"]["q50"]}, places)
    matched = [text if l >= 2 else "" for l, text in zip(summary["l"], on_ranges, strict=True)]
    add("matched", f"matched [range {assumed}]", summary["l"], matched)
    for name, (multipoles, band) in sampled.items():
        add(name, name, multipoles, band_cells(band, places, answer_named(summary, name)["upper_limit"]))
    body = ""
    for l in sorted({l for column in cells.values() for l in column}):
        row = [l, f"{hd_coefficients(l):.{max(places, 2)}f}"]
        row += [column.get(l, "–") for column in cells.values()]
        body += "<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>"
    head = "".join(f"<th>{name}</th>" for name in ["ℓ", "HD", *cells])
    warnings = "".join(f"<p><b>Warning:</b> {escape(message)}</p>" for message in summary["warnings"])
    caption = "<caption>Medians of c<sub>ℓ</sub>, with 68% bands</caption>"
    table = f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    title = title.removeprefix("<").removesuffix(">")
    return f"<p>{escape(title)}</p>{warnings}{table}"
