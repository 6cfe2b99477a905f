"""The command line. Each command calls one function and prints what it returns; slow imports wait until then."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .errors import HarmonicsWarning, InputError, RunError, accepting, collecting_warnings, listing
from .inputs.paths import expanded
from .stopping import stopping_cleanly
from .version import __version__

if TYPE_CHECKING:
    from .config import Config

app = typer.Typer(
    help="Legendre coefficients of a pulsar timing array's angular correlation, with credible bands.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.", show_default=False)]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A YAML plan of an array.", show_default=False)]
OutputFolder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
PlotFolder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="Also write JSON and a plot there.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are in the way, whoever wrote them.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the config, as in compute.workers=4."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print all the tables, and not only the answers.")]
Differences = Annotated[bool, typer.Option("--verbose", "-v", help="Also list the settings in which the runs differ.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 3 after any warning that the config does not accept.")
]


@contextmanager
def _configured(config: Path, changes: list[str] | None, strict: bool) -> Iterator["Config"]:
    """Yield the config with its changes. At the end, a strict command fails if there was a warning."""
    from .config import Config
    from .inputs.documents import read_changes
    from .inputs.sections import load

    settings = load(Config, config, "The config", read_changes(changes or ()))
    with collecting_warnings() as said, accepting(settings.accept_warnings):
        yield settings
    if strict:
        _refuse_warnings([notice.code for notice in said if notice.code not in settings.accept_warnings])


def _refuse_warnings(codes: list[str]) -> None:
    if codes:
        print(
            f"Error: --strict, and there were warnings: {listing(dict.fromkeys(codes), 20)}. Mend their causes, or list"
            " those that you have looked into under accept_warnings.",
            file=sys.stderr,
        )
        raise typer.Exit(3)


def _version(asked: bool) -> None:
    if asked:
        print(f"pta-harmonics {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    logging.getLogger("enterprise").setLevel(logging.ERROR)  # What matters of its notices, we report ourselves.


@app.command()
def demo(output: OutputFolder = Path("demo"), overwrite: Overwrite = False, verbose: Verbose = False) -> None:
    """Simulate an array, sample it and analyse it, in a minute or two."""
    from .api.demo import demo
    from .report import console

    print("The demo's data are SIMULATED, at the sky positions of real pulsars.", flush=True)
    output = expanded(output)
    console.show_results(demo(output, overwrite, progress=True), output, verbose)
    print(f"{output / 'config.yaml'} is a template for your own runs.")


@app.command()
def init(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Pulsar files or products, noise files and a chain, or their folders."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The config to write.")] = Path(
        "config.yaml"
    ),
    overwrite: Overwrite = False,
    allow_pickle: Annotated[
        bool, typer.Option("--allow-pickle", help="Open pickled pulsars. A pickle can run any code.")
    ] = False,
    model: Annotated[
        int | None, typer.Option("--model", metavar="N", help="Which model of a hypermodel's chain to describe.")
    ] = None,
) -> None:
    """Look at your files, and write a commented config for them."""
    from .api.init import init

    print(
        "Reading the files. With a chain, trying models against it can take a few minutes.", file=sys.stderr, flush=True
    )
    print(init(paths, output, overwrite, allow_pickle, model))


@app.command()
def run(
    config: ConfigFile,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="In place of the config's output, or ./results."),
    ] = None,
    overwrite: Overwrite = False,
    changes: Changes = None,
    quiet: Quiet = False,
    strict: Strict = False,
    verbose: Verbose = False,
) -> None:
    """Turn a model and its chain into c_l with bands. A stopped run resumes."""
    from .api.run import run
    from .report import console

    with _configured(config, changes, strict) as settings:
        folder = expanded(output) if output else settings.output or Path("results")
        results = run(settings, folder, overwrite=overwrite, progress=not quiet)
        if not quiet:
            console.show_results(results, folder, verbose)


@app.command()
def check(
    config: ConfigFile, changes: Changes = None, json: Json = False, quiet: Quiet = False, strict: Strict = False
) -> None:
    """Say what a run would use and how long it would take, with its warnings."""
    from .api.check import check
    from .report import console, tables

    with _configured(config, changes, strict) as settings:
        outlook = check(settings)
        if json:
            print(tables.as_json(outlook), end="")
        elif not quiet:
            console.show_check(outlook)


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="The folders of finished runs.")],
    output: OutputFolder = Path("comparison"),
    estimator: Annotated[
        str | None, typer.Option(help="clean, matched or joint. By default it is joint if every run has that.")
    ] = None,
    scale: Annotated[str, typer.Option(help="paper, orf or power.")] = "paper",
    stamps: Annotated[bool, typer.Option(help="Say on the plots what they assume. Warnings always stay.")] = True,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    verbose: Differences = False,
) -> None:
    """Set runs side by side: a table of their c_2, Bayes factors and p-values, and plots."""
    from .api.compare import compare
    from .report import console

    comparison = compare(folders, output, estimator=estimator, scale=scale, stamps=stamps, overwrite=overwrite)
    if not quiet:
        console.show_comparison(comparison, output, verbose)


@app.command()
def vary(
    config: ConfigFile,
    output: OutputFolder = Path("variants"),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only give the plan, and try each model.")] = False,
    overwrite: Overwrite = False,
    changes: Changes = None,
    quiet: Quiet = False,
    strict: Strict = False,
    verbose: Differences = False,
) -> None:
    """Run a config and each of its variants, with new chains where they need them, and compare them."""
    from .api.vary import Varying, refuse_failures, try_models
    from .inputs.documents import read_changes
    from .report import console
    from .runs.variants import describe, plan_variants

    variation = plan_variants(config, read_changes(changes or ()), expanded(output))
    if dry_run or not quiet:
        print(describe(variation), flush=True)
    if dry_run:
        refuse_failures(try_models(variation))
        return
    comparison, errors = Varying(variation, overwrite, client=None, progress=not quiet).carry_out()
    if comparison and not quiet:
        console.show_comparison(comparison, output, verbose)
    refuse_failures(errors)
    if comparison and strict:
        _refuse_warnings([code for row in comparison.rows for code in row.summary["warning_codes"]])


@app.command()
def schema() -> None:
    """Print the JSON schema of a config, for an editor to complete and check it with."""
    from .config import schema
    from .report.tables import as_json

    print(as_json(schema()), end="")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    overwrite: Overwrite = False,
    verbose: Verbose = False,
) -> None:
    """Rebuild report.html, the tables and the plots from results.h5."""
    from .report import console
    from .report.files import write_report
    from .results.results import Results

    folder = expanded(folder)
    results = Results.load(folder)
    if not folder.is_dir():
        folder = folder.parent
    write_report(results, folder, overwrite=overwrite)
    console.show_results(results, folder, verbose)


@app.command()
def sample(
    config: ConfigFile,
    overwrite: Overwrite = False,
    changes: Changes = None,
    quiet: Quiet = False,
    strict: Strict = False,
) -> None:
    """Make the config's chain, under CURN or HD. A stopped chain resumes."""
    from .api.sample import sample
    from .report import console

    with _configured(config, changes, strict) as settings:
        convergence = sample(settings, overwrite=overwrite, progress=not quiet)
        if not quiet:
            console.show_convergence(convergence)
            if convergence.converged:
                chain = settings.posterior.file_to_sample
                print(f"The chain is {chain}. Next, `run` measures the correlation from it.")


@app.command()
def export(
    config: ConfigFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = Path(
        "products.npz"
    ),
    overwrite: Overwrite = False,
) -> None:
    """Write the config's Enterprise model as a products file, which runs without Enterprise."""
    from .api.export import export

    print(f"Wrote {output}. To use it: pta-harmonics run {export(config, output, overwrite=overwrite)}")


@app.command()
def geometry(
    positions: Annotated[
        list[str],
        typer.Argument(
            help="A table, a products file, pulsar files, a number of random pulsars, or one of ng15, ng67_paper,"
            " epta25, ppta30 and cpta57."
        ),
    ],
    lmax: Annotated[int, typer.Option(help="Fit l = 0 … lmax together.")] = 16,
    seed: Annotated[int, typer.Option(min=0, help="For random pulsars.")] = 0,
    json: Json = False,
    output: PlotFolder = None,
    overwrite: Overwrite = False,
) -> None:
    """The angular degrees of freedom, 2 L_eff + 1, that an array's positions allow."""
    from .api.geometry import geometry
    from .report import arrays

    with collecting_warnings() as said:
        of_sky = geometry(positions, lmax, seed=seed)
    arrays.show_geometry(of_sky, arrays.Wanted(json, output and expanded(output), overwrite, said))


@app.command()
def forecast(
    plan: PlanFile, json: Json = False, output: OutputFolder = Path("forecast"), overwrite: Overwrite = False
) -> None:
    """The errors of the c_l that a planned array will reach, year by year."""
    from .api.forecast import forecast
    from .report import arrays

    with collecting_warnings() as said:
        foreseen = forecast(plan)
    arrays.show_forecast(foreseen, arrays.Wanted(json, expanded(output), overwrite, said))


@app.command()
def simulate(plan: PlanFile, output: OutputFolder = Path("simulation"), overwrite: Overwrite = False) -> None:
    """Simulate a planned array's data, with any valid c_l injected."""
    from .api.simulate import simulate

    print(f"Wrote SIMULATED data. To analyse it: pta-harmonics run {simulate(plan, output, overwrite=overwrite)}")


def main() -> None:
    """Exit with 1 for a run that could not finish, 2 for bad input, 3 for --strict, and 128 + a stopping signal."""
    for stream in (sys.stdout, sys.stderr):  # A cluster's log may be ASCII.
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"Warning: {message} [{message.code}]\n"
        if isinstance(message, HarmonicsWarning)
        else usual(message, category, *rest, **more)
    )
    try:
        with stopping_cleanly(), collecting_warnings():  # A warning that is collected is given only once.
            app(prog_name="pta-harmonics")
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "memory" not in str(error).lower():  # SciPy raises these for memory too.
            raise
        sys.exit(
            "Error: out of memory. Ask for more, or lower compute.workers if it is over 1. Finished draws are kept."
        )
