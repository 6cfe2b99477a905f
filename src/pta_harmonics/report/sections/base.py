"""What a section of the report is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, Literal, NamedTuple, TypeVar, cast

from ...analyses.base import Analysis
from ...montecarlo.verdicts import Verdict
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas
from ..caveats import assumptions
from ..numbers import draws_used
from ..tables import Table

Answer = TypeVar("Answer")


#: Questions that two sections answer.
BY_ANGLE = "How does the correlation vary with angle?"
ONE_PULSAR = "Does one pulsar drive the result?"
#: The question under which the Bayes factors are.
WHICH_CORRELATION = "Which correlation do the data prefer?"
#: How a sampled Bayes factor is found, for a paper's methods.
BY_LADDER = "by Bennett's acceptance ratio between chains of intermediate correlations"
#: The three questions that the report opens with.
Headline = Literal["correlation", "coefficients", "hd"]


class Plot(NamedTuple, Generic[Answer]):
    """What `draw` draws becomes `name`.png and `name`.pdf. It is left out if the stored array that it `needs` is empty.

    If a section gives the c_l to quote, its first plot opens the report.
    """

    name: str
    draw: Callable[[Canvas, Answer, Results], None]
    title: str
    caption: str
    needs: str | None = None
    #: Whether it is a detail, which the report folds away.
    folded: bool = False


class ReportSection(ABC, Generic[Answer]):
    """One analysis's sentences, tables, plots and files. Only the question and the sentences are required."""

    analysis: type[Analysis[Any, Any, Answer]]
    #: The section's heading. Neighbours that have the same one share a chapter.
    question: str
    plots: tuple[Plot[Answer], ...] = ()
    #: The names of the files that `texts` and `arrays` return.
    files: tuple[str, ...] = ()
    #: The keys in references.bib of papers and libraries that not every run uses.
    cites: tuple[str, ...] = ()
    #: Whether the sentences rest on the clean estimator, and so are left out when F is singular.
    needs_full_rank = True
    #: Whether one verdict marks the whole section. If its figures differ in that, it marks each of them itself.
    has_one_verdict = True

    @abstractmethod
    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        """The answer in words, with the draws that it rests on and its Monte Carlo error."""

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        """Sentences on how it was found, which the report folds away."""
        return []

    def verdict(self, answer: Answer) -> Verdict | None:
        return cast(Verdict, answer) if self.has_one_verdict else None

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        """What the plots must say of themselves, in a few words each."""
        return [*assumptions(summary), draws_used(cast(Mapping[str, int], answer)["draws"], summary)]

    def brief(self, answer: Answer, summary: Summary) -> str:
        """The answer in one short line, for the terminal and the top of the report."""
        return self.sentences(answer, summary)[0]

    def opens(self, answer: Answer, summary: Summary) -> Headline | None:
        """The opening question that its `brief` answers better than the estimators do, if there is one."""
        return None

    def method(self, answer: Answer, summary: Summary) -> str:
        """A sentence for a paper's methods."""
        return ""

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        return []

    def texts(self, answer: Answer, summary: Summary) -> Mapping[str, str]:
        """The content of each of `files` that is text."""
        return {}

    def arrays(self, answer: Answer, results: Results, summary: Summary) -> Mapping[str, Mapping[str, object]]:
        """The named arrays in each of `files` that is NumPy's."""
        return {}

    def over_curve(self, canvas: Canvas, answer: Answer) -> None:
        """Add to the plot of the correlation against the angle."""
