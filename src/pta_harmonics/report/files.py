"""Everything in a run's folder that is made from results.h5."""

import base64
import os
import re
from functools import partial
from pathlib import Path

import jinja2
import yaml
from markupsafe import Markup, escape

from ..errors import InputError
from ..inputs.files import make_folder, replace_file, writing
from ..results.results import Results
from . import tables, words
from .plots import PLOTS
from .style import render

#: Files that only some runs make. An earlier run's must not outlive it.
_OPTIONAL = [f"{name}.{kind}" for name, plot in PLOTS.items() if plot.needs != "l" for kind in ("png", "pdf")] + [
    "leave_one_out.csv"
]


def write_report(results: Results, folder: str | os.PathLike) -> Path:
    """Write the summaries, the LaTeX table, the plots and report.html to a folder. Returns the report's path."""
    if not isinstance(results, Results):
        raise InputError("write_report takes a Results. For a saved run, pass Results.load(path).")
    folder, summary = Path(folder), results.summary()
    texts = {
        "summary.json": tables.as_json(summary),
        "summary.csv": tables.summary_csv(summary),
        "table.tex": tables.latex_table(summary),
    }
    if "leave_one_out" in summary:
        texts["leave_one_out.csv"] = tables.leave_one_out_csv(summary)
    plots = {name: plot for name, plot in PLOTS.items() if plot.needs in summary}
    images: dict[str, bytes] = {}
    for name, plot in plots.items():
        images |= render(partial(plot.draw, results=results, summary=summary), name)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["typeset"] = _typeset
    texts["report.html"] = environment.get_template("report.html").render(
        results=results,
        summary=summary,
        sentences=words.plain_words(summary),
        tables=tables.result_tables(summary),
        plots=[(plot, base64.b64encode(images[f"{name}.png"]).decode()) for name, plot in plots.items()],
        latex=texts["table.tex"],
        chains=[words.chain_account(account) for account in results.record["chains"]],
        likelihood=words.likelihood_check(results.record["likelihood_check"]),
        config=yaml.safe_dump(dict(results.config), sort_keys=False, allow_unicode=True),
    )

    make_folder(folder)
    for name, content in {**images, **texts}.items():
        replace_file(folder / name, content)  # type: ignore[arg-type]
    for name in set(_OPTIONAL) - {*images, *texts}:
        with writing(folder / name):
            (folder / name).unlink(missing_ok=True)
    return folder / "report.html"


def _typeset(text: str) -> Markup:
    """Escaped text, with the subscripts of c_l, L_eff and N_freq lowered and powers of ten raised."""
    lowered = re.sub(r"\b(c|2L|N)_(l|\d+|eff|freq)\b", r"\1<sub>\2</sub>", str(escape(text)))
    return Markup(re.sub(r"\b(10|e)\^(-?\d+(?:\.\d)?)", r"\1<sup>\2</sup>", lowered))
