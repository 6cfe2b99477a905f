"""report.html, which needs no other file."""

import base64
import re
from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import yaml
from markupsafe import Markup, escape

from ..chains.likelihood import describe_likelihood
from ..results.results import Results
from ..results.summary import Summary
from .accounts import chain_account
from .sections.registry import answered
from .tables import ESTIMATORS, Table, coefficient_table, latex_table
from .words import plain_words


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


def result_tables(summary: Summary) -> list[Table]:
    """The two estimators' tables, then the analyses'."""
    tables = [coefficient_table(summary, estimator) for estimator in ESTIMATORS]
    return tables + [table for section, answer in answered(summary) for table in section.tables(answer, summary)]


def report_page(results: Results, summary: Summary, pictures: Sequence[Picture]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["typeset"] = _typeset
    return environment.get_template("report.html").render(
        results=results,
        summary=summary,
        sentences=plain_words(summary),
        tables=result_tables(summary),
        plots=[(picture, base64.b64encode(picture.png).decode()) for picture in pictures],
        latex=latex_table(summary),
        chains=[chain_account(account) for account in results.record["chains"]],
        likelihood=describe_likelihood(results.record["likelihood_check"]),
        config=yaml.safe_dump(dict(results.config), sort_keys=False, allow_unicode=True),
    )


def _typeset(text: str) -> Markup:
    """Escaped text, with the subscripts of c_l, L_eff and N_freq lowered and powers of ten raised."""
    lowered = re.sub(r"\b(c|2L|N)_(l|\d+|eff|freq)\b", r"\1<sub>\2</sub>", str(escape(text)))
    return Markup(re.sub(r"\b(10|e)\^(-?\d+(?:\.\d)?)", r"\1<sup>\2</sup>", lowered))
