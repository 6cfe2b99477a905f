"""Make the chain that a config names, in a file that survives being stopped."""

import io
import time
from pathlib import Path

import emcee
import h5py
import numpy as np

from ..chains.formats.ensembles import FORMAT_VERSION
from ..config import Config
from ..errors import InputError, listing, warn
from ..inputs.files import reading, replace_file, strings
from ..inputs.hdf5 import open_hdf5
from ..inputs.limits import check_array
from ..inputs.sections import load
from ..models.loading import load_model
from ..sampling.sampler import CONVERGED_AFTER, Convergence, Sampler
from .locking import locked
from .progress import showing_progress
from .running import ConfigSource, session

SAVE_SECONDS = 10.0


def sample(config: ConfigSource, *, overwrite: bool = False, progress: bool = False) -> Convergence:
    """Sample the model's CURN posterior with emcee, into the file that `posterior.chain` names.

    An unfinished chain of the same model and priors is continued, as is a finished one when
    `sampler.steps` has been raised. `overwrite` starts afresh.
    """
    settings = load(Config, config, "The config")
    chains = settings.posterior.chain if settings.posterior else None
    if settings.sampler is None:
        raise InputError("The config has no `sampler` block. Add one, with `priors`.")
    if not chains or len(chains) > 1 or chains[0].suffix not in (".h5", ".hdf5"):
        raise InputError("Sampling writes to posterior.chain, which should be one .h5 file, such as chain.h5.")
    path = chains[0]
    with session(), locked(path.parent, f".{path.name}.lock"), showing_progress(progress) as advance:
        model = load_model(settings.data, settings.model).model
        check_array(len(model.array), model.common.size // 2)
        sampler = Sampler(model, settings.sampler)
        names = model.parameters.columns
        if path.exists() and not overwrite:
            sampler = Sampler(model, settings.sampler, _restored(path, sampler, names))
        saved = time.monotonic()
        advance("steps", min(sampler.ensemble.iteration, settings.sampler.steps), settings.sampler.steps)
        for done in sampler.run():
            advance("steps", done, settings.sampler.steps)
            if done == settings.sampler.steps or time.monotonic() - saved > SAVE_SECONDS:
                _save(path, sampler, names)
                saved = time.monotonic()
        found = sampler.convergence()
        if not found.converged:
            slowest = int(np.argmax(found.autocorrelation))
            warn(
                "not-converged",
                f"The chain has not converged: the autocorrelation time of {names[slowest]} is at least"
                f" {found.autocorrelation[slowest]:.0f} steps, and there should be {CONVERGED_AFTER} of those after the"
                f" burn-in. Raise sampler.steps to {found.autocorrelation[slowest] * CONVERGED_AFTER / 0.75 * 1.2:.0f}"
                " or more and run the same command, which continues the chain.",
            )
    return found


def _save(path: Path, sampler: Sampler, names: list[str]) -> None:
    """In the layout of emcee's HDFBackend, which can open it. That backend's own writes do not survive a kill."""
    backend, buffer = sampler.ensemble.backend, io.BytesIO()
    with h5py.File(buffer, "w") as file:
        group = file.create_group("mcmc")
        walkers, size = backend.shape
        group.attrs.update(
            version=emcee.__version__,
            pta_harmonics_format_version=FORMAT_VERSION,
            nwalkers=walkers,
            ndim=size,
            has_blobs=True,
            iteration=backend.iteration,
            **{f"random_state_{index}": part for index, part in enumerate(backend.random_state)},
        )
        for key in ("chain", "log_prob", "blobs"):
            steps = getattr(backend, key)[: backend.iteration]
            group.create_dataset(key, data=steps, maxshape=(None, *steps.shape[1:]))
        group.update(accepted=backend.accepted, names=np.array(names, h5py.string_dtype()), priors=sampler.priors.table)
    replace_file(path, buffer.getvalue())


def _restored(path: Path, fresh: Sampler, names: list[str]) -> emcee.backends.Backend:
    """The file's chain in memory, if it is this sampler's own."""
    remedy = "Choose another posterior.chain, or pass --overwrite to replace it."
    with reading(path, "a chain to continue (--overwrite starts afresh)"), open_hdf5(path) as file:
        if "mcmc/priors" not in file:
            raise InputError(f"{path} exists, and `sample` did not write it. {remedy}")
        group = file["mcmc"]
        different = {
            "parameters": strings(group["names"][()]) != names,
            "priors": not np.array_equal(group["priors"][()], fresh.priors.table),
            "walkers": group.attrs["nwalkers"] != fresh.walkers,
        }
        backend = emcee.backends.Backend()
        backend.reset(int(group.attrs["nwalkers"]), int(group.attrs["ndim"]))
        for key in ("chain", "log_prob", "blobs", "accepted"):
            setattr(backend, key, group[key][()])
        backend.iteration = int(group.attrs["iteration"])
        backend.random_state = [value for key, value in sorted(group.attrs.items()) if key.startswith("random_state_")]
    if not any(different.values()):
        now = [fresh.ln_posterior(draw)[0] for draw in backend.chain[-1, :4]]
        different["model or data"] = not np.allclose(now, backend.log_prob[-1, :4], rtol=1e-10, atol=1e-4)
    if changed := [key for key, differs in different.items() if differs]:
        raise InputError(f"{path} was sampled with different {listing(changed)}. {remedy}")
    return backend
