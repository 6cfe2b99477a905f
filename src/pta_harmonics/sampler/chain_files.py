"""Save a sampler's chain so that it survives a kill, and continue only a chain that is this sampler's own."""

import hashlib
import io
from pathlib import Path

import emcee
import h5py
import numpy as np

from ..chains.formats.ensembles import FORMAT_VERSION
from ..chains.formats.sampled import SampledChains, is_sampled, read_sampled, sampled_bytes
from ..chains.table import CONVERGED_KEY, recorded_correlation, recorded_verdict
from ..errors import InputError, listing
from ..inputs.files import reading, replace_file, strings
from ..inputs.hdf5 import open_hdf5
from ..version import __version__
from .ensemble import Ensemble
from .gibbs import Gibbs
from .settings import Method, SamplerSettings
from .target import Target

#: The last draws of this many chains show whether the model and the priors are still the same.
CHECKED_DRAWS = 4
_REQUEST = "pta_harmonics_request"
_SEED = "pta_harmonics_seed"
_KIND = "a chain to continue (--overwrite starts afresh)"
_REMEDY = "Choose another posterior.chain, or pass --overwrite to replace it."


def method_of(path: Path) -> Method:
    """Which of our samplers wrote a file. Any other file is refused."""
    with reading(path, _KIND), open_hdf5(path) as file:
        if is_sampled(file):
            return "gibbs"
        if "mcmc/priors" in file:
            return "emcee"
    raise InputError(f"{path} exists, and `sample` did not write it. {_REMEDY}")


def is_this_requests(path: Path, settings: SamplerSettings) -> bool:
    """Whether this release wrote the file with these very settings, so that starting afresh would only repeat it."""
    try:
        with open_hdf5(path) as file:
            return strings(file.attrs[_REQUEST]) == [_request(settings)]
    except (OSError, KeyError):
        return False


def verdict_in(path: Path) -> bool | None:
    """Whether the file says that its chain has converged."""
    with reading(path, _KIND), open_hdf5(path) as file:
        return recorded_verdict(file.attrs)


def save(path: Path, sampler: Gibbs | Ensemble, converged: bool) -> None:
    attributes: dict[str, str | int] = {_REQUEST: _request(sampler.settings), CONVERGED_KEY: int(converged)}
    if isinstance(sampler, Ensemble):
        replace_file(path, _ensemble_bytes(sampler, attributes))
        return
    target = sampler.target
    seed = sampler.settings.seed
    chains = SampledChains(target.names, target.correlation, seed, target.priors.table, sampler.warm, sampler.kept)
    replace_file(path, sampled_bytes(chains, attributes))


def restore(path: Path, sampler: Gibbs | Ensemble) -> None:
    """Give a fresh sampler the file's chain."""
    wrote = method_of(path)
    if (wrote == "gibbs") != isinstance(sampler, Gibbs):
        raise InputError(
            f"{path} was sampled with a different method. Set `method: {wrote}` under `sampler` to continue it."
            f" {_REMEDY}"
        )
    with reading(path, _KIND), open_hdf5(path) as file:
        if isinstance(sampler, Gibbs):
            different = _restore_gibbs(path, file, sampler)
        else:
            different = _restore_ensemble(file["mcmc"], sampler)
    if changed := [key for key, differs in different.items() if differs]:
        raise InputError(f"{path} was sampled with different {listing(changed)}. {_REMEDY}")


def _request(settings: SamplerSettings) -> str:
    return hashlib.sha256(f"{__version__} {settings.model_dump_json()}".encode()).hexdigest()


def _restore_gibbs(path: Path, file: h5py.File, sampler: Gibbs) -> dict[str, bool]:
    stored = read_sampled(path, file)
    target = sampler.target
    sampler.warm = stored.warm_up
    sampler.kept = stored.rows
    different = {
        "parameters": stored.names != target.names,
        "priors": not np.array_equal(stored.priors, target.priors.table),
        "correlation": stored.correlation != target.correlation,
        "chains": len(stored.warm_up) != len(sampler.starts),
        "seed": stored.seed != sampler.settings.seed,
        "warm_up": not _warm_up_fits(sampler),
    }
    # A warm-up is no part of the posterior, so one from another model does no harm.
    if sampler.steps and not any(different.values()):
        last = stored.rows[:CHECKED_DRAWS, -1]
        different |= _other_posterior(target, last[:, :-2], ln_post=last[:, -2], ln_like=last[:, -1])
    return different


def _warm_up_fits(sampler: Gibbs) -> bool:
    """Whether its settings allow the warm-up that it has been given, which is over if any step has been kept."""
    if sampler.steps:
        return sampler.settings.warm_up in (None, sampler.burn)
    return sampler.burn <= sampler.schedule.refits[-1]


def _restore_ensemble(group: h5py.Group, sampler: Ensemble) -> dict[str, bool]:
    backend = sampler.backend
    target = sampler.target
    backend.reset(int(group.attrs["nwalkers"]), int(group.attrs["ndim"]))
    for key in ("chain", "log_prob", "blobs", "accepted"):
        setattr(backend, key, group[key][()])
    backend.iteration = int(group.attrs["iteration"])
    backend.random_state = [value for key, value in sorted(group.attrs.items()) if key.startswith("random_state_")]
    different = {
        "parameters": strings(group["names"][()]) != target.names,
        "priors": not np.array_equal(group["priors"][()], target.priors.table),
        "correlation": (recorded_correlation(group.attrs) or "curn") != target.correlation,
        "walkers": group.attrs["nwalkers"] != sampler.walkers,
        "seed": _SEED in group.attrs and int(group.attrs[_SEED]) != sampler.settings.seed,
    }
    if not any(different.values()):
        last = np.s_[-1, :CHECKED_DRAWS]
        different |= _other_posterior(
            target, backend.chain[last], backend.log_prob[last], backend.blobs["lnlike"][last]
        )
    return different


def _other_posterior(target: Target, draws: np.ndarray, ln_post: np.ndarray, ln_like: np.ndarray) -> dict[str, bool]:
    """Whether the stored densities are no longer what the model and the priors give."""
    likelihoods = [target.ln_likelihood(draw) for draw in draws]
    priors = [target.priors.ln_density(draw) for draw in draws]
    return {
        "model or data": not np.allclose(likelihoods, ln_like, rtol=1e-10, atol=1e-4),
        "priors": not np.allclose(priors, ln_post - ln_like, rtol=0, atol=1e-4),
    }


def _ensemble_bytes(sampler: Ensemble, attributes: dict[str, str | int]) -> bytes:
    """In the layout of emcee's HDFBackend, which can open it. That backend's own writes do not survive a kill."""
    backend = sampler.backend
    target = sampler.target
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(attributes)
        group = file.create_group("mcmc")
        group.attrs[_SEED] = str(sampler.settings.seed)
        walkers, size = backend.shape
        group.attrs.update(
            version=emcee.__version__,
            pta_harmonics_format_version=FORMAT_VERSION,
            pta_harmonics_correlation=target.correlation,
            nwalkers=walkers,
            ndim=size,
            has_blobs=True,
            iteration=backend.iteration,
            **{f"random_state_{index}": part for index, part in enumerate(backend.random_state)},
        )
        for key in ("chain", "log_prob", "blobs"):
            steps = getattr(backend, key)[: backend.iteration]
            group.create_dataset(key, data=steps, maxshape=(None, *steps.shape[1:]))
        names = np.array(target.names, h5py.string_dtype())
        group.update(accepted=backend.accepted, names=names, priors=target.priors.table)
    return buffer.getvalue()
