"""Run a PTA and its chain from Python."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from ..chains.opening import open_chains
from ..chains.points import is_point, point_table
from ..config import PtaConfig
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..keywords import OF_ANALYZE, OF_RUN, as_changes, showing
from ..models.enterprise.internals import borrowed
from ..results.results import Results
from ..runs.job import Inputs
from ..runs.loading import load_users_model
from ..runs.stages import Request, carry_out
from .hints import RunKeywords
from .session import Location, session


@showing(OF_RUN)
def analyze(
    pulsars: Sequence[Any] | Mapping[str, Any],
    pta: Any,
    chain: Any,
    *,
    common: str | Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    positions: str = "corrected",
    output: Location | None = None,
    overwrite: bool = False,
    client: Any = None,
    progress: bool = False,
    **options: Unpack[RunKeywords],
) -> Results:
    """Find the c_l of a model and its chain.

    Args:
        pulsars: The pulsar objects that the model was built from. A `CustomModel` may have a mapping from each
            name to a unit vector instead.
        pta: An Enterprise PTA, a discovery likelihood or a `CustomModel`. It is left as it was.
        chain: A path, a sampler's own object (la_forge, emcee, Eryn, bilby, ArviZ, NumPyro), a data frame, a
            mapping of columns, an array (with `names=`), a list of these, or one point as a mapping of values.
        common: The name of the common signal if there are several, or a list of those to be summed.
        fixed: Values for parameters that the chain lacks.
        positions: Where the pulsars' directions come from, as for a config's `data.positions`.
        output: A folder to write to and resume from. Without one, nothing is written.
        overwrite: Whether to replace another run's results, and files of the same names that the program did not
            write.
        client: A Dask client to run on. Without one, this machine's cores are used.
        progress: Whether to show progress on stderr.
        options: The keys of a config's posterior, estimator, analyses and compute blocks, such as `draws=500` or
            `lmax=7`, and its `label` and `accept_warnings`. `priors` and `sampler_seed` are its sampler.priors and
            sampler.seed: the priors that the chain was sampled with, and the seed of any new chains.

    Returns:
        The `Results`.
    """
    keywords = {"common": common, "fixed": fixed, "positions": positions, **options}
    settings = load(PtaConfig, {}, "analyze()", as_changes(keywords, OF_ANALYZE, "analyze()"))
    rows = settings.posterior
    with session(settings.accept_warnings) as warnings, borrowed(pta):
        loaded = load_users_model(pulsars, pta, settings.model)
        free = loaded.model.parameters.free
        if is_point(chain, free, rows.rename):
            tables = [point_table(chain)]
        else:
            tables = open_chains(chain, rows.names, free, rows.rename)
        inputs = Inputs(loaded, tables, settings, remote=client is not None)
        folder = None if output is None else expanded(output)
        return carry_out(inputs, Request(warnings, folder, overwrite, client, progress))
