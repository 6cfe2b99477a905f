"""What the commands print."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from ..chains.accounts import chain_account
from ..checks.stationarity import describe_sweeps
from ..checks.stored_likelihood import describe_likelihood
from ..errors import counted, listing
from ..inputs.limits import in_words
from ..results.outlook import Outlook
from ..results.results import Results
from .numbers import duration
from .tables import Table

if TYPE_CHECKING:
    from .comparison.comparison import Comparison

_ASSUMED = " (ASSUMED, since nothing confirms it; posterior.correlation can say which it was)"


def _console() -> Console:
    """Users' text is never markup, and a log's lines are never folded to a terminal's width."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def show_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in table.header:
        drawn.add_column(heading, justify="right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*row)
    console = _console()
    console.print(f"\n{table.title}", style="bold")
    console.print(drawn)
    if table.note:
        console.print(table.note, style="dim")


def show_results(results: Results, folder: Path, verbose: bool = False) -> None:
    """One screen of answers. With `verbose`, every table and sentence comes before it."""
    from .chapters import chapters  # These load matplotlib, which the other commands do without.
    from .screen import screen
    from .words import plain_words

    summary = results.summary()
    if verbose:
        for table in (table for chapter in chapters(results, summary) for table in chapter.tables):
            show_table(table)
        print("", *plain_words(summary), sep="\n")
    console = _console()
    for part in screen(summary, folder):
        console.print(part, soft_wrap=not console.is_terminal)


def show_comparison(comparison: "Comparison", folder: Path, verbose: bool = False) -> None:
    """One screen, with a row for each run. With `verbose`, the settings in which they differ come before it."""
    from .comparison import table

    if verbose:
        show_table(table.differences_table(comparison))
    console = _console()
    for lines, style in (
        (["", "The quadrupole, and the evidence for HD over no correlation"], "bold"),
        ([*table.screen_table(comparison, console.width), ""], ""),
        (table.explanations(comparison), "dim"),
        (table.cautions(comparison), "red"),
        (table.distance_words(comparison), ""),
    ):
        for line in lines:
            console.print(line, style=style, soft_wrap=not console.is_terminal)
    ending = "" if verbose else " --verbose lists how the settings differ."
    print(f"\nThe plots, and the table as compare.csv and compare.tex, are in {folder}.{ending}")


def show_check(outlook: Outlook) -> None:
    basis = f"{outlook['amplitudes']} basis functions"
    if frequencies := outlook["frequencies"]:
        basis = f"{len(frequencies)} frequencies from {frequencies[0] * 1e9:.4g} to {frequencies[-1] * 1e9:.4g} nHz"
    lines = [
        ("Pulsars", _counted(outlook["pulsars"])),
        ("Left out", _counted(outlook["left_out"])),
        ("Common process", f"'{outlook['common']}', {basis}"),
        ("Columns used", _counted(outlook["columns_used"])),
        ("Columns unused", _counted(outlook["columns_unused"])),
        ("Fixed values", _counted(outlook["fixed"])),
        *(("Rows", chain_account(account)) for account in outlook["chains"]),
        ("Sampled under", outlook["correlation"] + (_ASSUMED if outlook["correlation_assumed"] else "")),
        ("Log-likelihood", describe_likelihood(outlook["likelihood_check"])),
    ]
    if outlook["sweep_check"]:
        lines.append(("Sweeps", describe_sweeps(outlook["sweep_check"])))
    settings = [f"{key} {value}" for key, value in outlook["estimator"].items() if value is not None]
    lines.append(("Estimator", ", ".join(settings)))
    lines += [("Method", f"{name}: {own['method']}. {own['reason']}") for name, own in outlook["methods"].items()]
    lines += _costs(outlook)
    lines.append(("Warnings", str(len(outlook["warnings"]) or "none")))
    print("\n".join(f"{label:<16}{text}" for label, text in lines))


def _costs(outlook: Outlook) -> list[tuple[str, str]]:
    workers = outlook["workers"]
    peak = f"about {in_words(outlook['memory'])} {'in all' if workers else 'a worker'} at the peak"
    memory = ("Memory", f"{peak}; a draw needs at most {in_words(outlook['memory_per_worker'])} of a worker")
    if outlook["seconds"] is None or outlook["seconds_per_draw"] is None:
        return [("Time", "unknown: the draws that were tried failed"), memory]

    where = f"on {counted(workers, 'worker')}" if workers else "with one thread; the cluster's threads share the stages"
    time = f"about {duration(outlook['seconds'])} in all {where}; about {duration(outlook['seconds_per_draw'])} a draw"
    if any(own["method"] == "sample" for own in outlook["methods"].values()):
        time += ". Sampling comes on top of that, and its time cannot be foretold"
    stages = [f"{name} {duration(total / (workers or 1))}" for name, total in outlook["seconds_by_stage"].items()]
    return [("Time", time), ("Stages", ", ".join(stages)), memory]


def _counted(items: list[str]) -> str:
    return f"{len(items)}: {listing(items, 6)}" if items else "none"


def show_convergence(convergence: Any) -> None:
    """Every parameter of a small model, and the slowest of a large one."""
    count = len(convergence.names)
    shown = range(count) if count <= 25 else convergence.effective_samples.argsort()[:10]
    times = convergence.autocorrelation
    samples = convergence.effective_samples
    r_hat = convergence.r_hat
    rows = [[convergence.names[i], f"{times[i]:.1f}", f"{samples[i]:.0f}", f"{r_hat[i]:.3f}"] for i in shown]
    title = "Convergence" if len(rows) == count else f"Convergence of the slowest {len(rows)} of {count} parameters"
    chains = f"{convergence.walkers} {'walkers' if convergence.method == 'emcee' else 'chains'}"
    note = (
        f"{convergence.method} under {convergence.correlation.upper()}, {chains}, {convergence.steps} steps, acceptance"
        f" {convergence.acceptance:.2f}, largest R-hat {convergence.r_hat.max():.3f}:"
        f" {'converged' if convergence.converged else 'NOT converged'}."
    )
    show_table(Table(title, ["parameter", "autocorrelation (steps)", "effective samples", "R-hat"], rows, note))
