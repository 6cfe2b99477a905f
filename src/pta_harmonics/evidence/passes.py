"""One pass over the draws, in which any number of families share each draw's model and its modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from ..context import Run
from ..execution.work import ModelTask, Work
from ..likelihood.family import Family
from .density import content
from .second_process import SecondProcess
from .shift import Shift, Weigher

#: A draw with more samples than this is cut into several tasks, so that workers can share it.
LARGEST_TASK = 64


class Weighed(NamedTuple):
    """The samples of a round that did not fail: the index of each one's `draw`, its `points` and its `values` (S, E).

    `ln_weights` is ln R, or what takes its place at a shifted draw. For a second process it is the gain over HD, and
    `by_frequency` (draws, m) has the gains of single frequencies.
    """

    draw: np.ndarray
    points: np.ndarray
    values: np.ndarray
    ln_weights: np.ndarray
    by_frequency: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Round:
    """Samples of one `family`, at draws that are moved by the `shift`. A second process moves as HD does.

    Each has the index of its `draw` (S,), in rising order, and its `points` (S, E) in the unit cube of the prior.
    """

    family: Family
    shift: Shift
    draw: np.ndarray
    points: np.ndarray

    @cached_property
    def tasks(self) -> dict[tuple[int, int], slice]:
        """The samples of each task, which is known by its draw and by its place among that draw's."""
        tasks: dict[tuple[int, int], slice] = {}
        for draw, start, count in np.transpose(np.unique(self.draw, return_index=True, return_counts=True)).tolist():
            parts = 1 if isinstance(self.family, SecondProcess) else ceil(count / LARGEST_TASK)
            ends = np.linspace(start, start + count, parts + 1).astype(int).tolist()
            tasks |= {(draw, part): slice(ends[part], ends[part + 1]) for part in range(parts)}
        return tasks

    @cached_property
    def width(self) -> int:
        """The samples of its largest task."""
        return max(samples.stop - samples.start for samples in self.tasks.values())

    def weigh(self, weigher: Weigher, task: tuple[int, int]) -> Mapping[str, np.ndarray]:
        """One task's arrays. Zeros fill them up to the `width`, since all of a stage's must have one shape."""
        points = self.points[self.tasks[task]]
        if isinstance(self.family, SecondProcess):
            return self.family.integrated(weigher.moved(self.shift), len(points), draw=task[0])
        ln_weights = weigher.ln_weights(self.shift, self.family.from_unit(points))
        return {"ln_weights": np.pad(ln_weights, (0, self.width - len(points)))}

    def gathered(self, tasks: Sequence[tuple[int, int]], arrays: Mapping[str, np.ndarray]) -> Weighed:
        """From the arrays of some tasks, which may be other rounds' too."""
        own = [row for row, task in enumerate(tasks) if task in self.tasks]
        if not own or not arrays:
            return Weighed(self.draw[:0], self.points[:0], self.points[:0], np.empty(0))
        places = [np.arange(len(self.draw))[self.tasks[tasks[row]]] for row in own]
        is_used = np.arange(self.width) < np.array([len(of_task) for of_task in places])[:, None]
        chosen = np.concatenate(places)
        points = self.points[chosen]
        return Weighed(
            draw=self.draw[chosen],
            points=points,
            values=arrays["values"][own][is_used] if "values" in arrays else self.family.from_unit(points),
            ln_weights=arrays["ln_weights"][own][is_used],
            by_frequency=arrays["by_frequency"][own] if "by_frequency" in arrays else None,
        )


@dataclass(frozen=True, eq=False)
class _Pass(ModelTask):
    """The `tasks` of all the `rounds`. An array's key starts with the place of its round."""

    rounds: Sequence[Round]
    tasks: Sequence[tuple[int, int]]

    @property
    def content(self) -> list[np.ndarray]:
        """Arrays that tell it from any other."""
        arrays = []
        for own in self.rounds:
            arrays += [*content(own.family), *own.shift.content, own.draw, own.points]
        return arrays

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, np.ndarray]:
        weigher = Weigher(work, self.rounds[0].shift.frame, draw)
        outcome: dict[str, np.ndarray] = {}
        for place, own in enumerate(self.rounds):
            if self.tasks[index] in own.tasks:
                outcome |= {f"{place} {key}": array for key, array in own.weigh(weigher, self.tasks[index]).items()}
        return outcome


def weigh(run: Run, rounds: Sequence[Round], step: str | None = None) -> list[Weighed]:
    """The rounds' samples, from one pass.

    With a `step` it is a stage of the run, and a few of its draws may fail. Otherwise it is a small part of a trial.
    """
    if not rounds:
        return []
    tasks = sorted({task for own in rounds for task in own.tasks})
    chosen = np.array([draw for draw, _ in tasks])
    one_pass = _Pass(rounds, tasks)
    if step is None:
        arrays = run.evaluate_points(one_pass, run.draws["parameters"][chosen], *one_pass.content)
    else:
        ledger = run.evaluate(step, one_pass, chosen, *one_pass.content)
        arrays = ledger.arrays()
        tasks = [tasks[index] for index in ledger.good]

    by_round: list[dict[str, np.ndarray]] = [{} for _ in rounds]
    for label, array in arrays.items():
        place, key = label.split()
        by_round[int(place)][key] = array
    return [own.gathered(tasks, of_round) for own, of_round in zip(rounds, by_round, strict=True)]
