"""report.html, which needs no other file."""

import base64
import re
from collections.abc import Mapping, Sequence

import jinja2
from markupsafe import Markup, escape

from ..chains.accounts import chain_account
from ..inputs.documents import as_yaml
from ..results.results import Results
from ..results.summary import Summary
from .answers import answers
from .chapters import Chapter
from .citing import bibtex, methods
from .sections.base import Plot
from .sections.registry import answered
from .tables import latex_table
from .words import ESTIMATORS_QUESTION


def report_page(results: Results, summary: Summary, chapters: Sequence[Chapter], files: Mapping[str, bytes]) -> str:
    """`files` holds each picture's PNG."""
    plots = [picture.plot for chapter in chapters for picture in chapter.pictures]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"typeset": _typeset, "anchor": _anchor}
    return environment.get_template("report.html").render(
        results=results,
        summary=summary,
        date=results.record["date"],
        lead=_lead(plots, summary),
        answers=answers(summary),
        estimators=ESTIMATORS_QUESTION,
        chapters=chapters,
        images={plot.name: base64.b64encode(files[f"{plot.name}.png"]).decode() for plot in plots},
        methods=methods(results, summary),
        bibtex=bibtex(results, summary),
        latex=latex_table(summary),
        chains=[chain_account(account) for account in results.record["chains"]],
        config=as_yaml(dict(results.config)),
    )


def _lead(plots: Sequence[Plot], summary: Summary) -> Plot:
    """The plot of the c_l that the answers quote."""
    for section, answer in answered(summary):
        if section.opens(answer, summary) == "coefficients":
            return section.plots[0]
    return next(plot for plot in plots if plot.name == "spectrum")


def _anchor(heading: str) -> str:
    return "-".join(re.findall(r"[a-z]+", heading.lower().replace("'", "")))


def _typeset(text: str) -> Markup:
    """Escaped text, with ℓ for l, true minus signs, subscripts lowered, powers raised and `settings` as code."""
    coded = re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text)))
    lowered = re.sub(r"\b(c|2L|N)_(l|\d+|eff|freq)\b", r"\1<sub>\2</sub>", coded)
    raised = re.sub(r"\b(10)\^(-?\d+)", r"\1<sup>\2</sup>", lowered)
    with_ell = re.sub(r"\b(2?)l\b", r"\1ℓ", raised)
    with_minus = re.sub(r"(?<![\w)])-(?=\d)", "−", with_ell)
    return Markup(with_minus)
