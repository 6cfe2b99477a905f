"""bilby's results. Their `posterior` is equally weighted, and bilby has already dropped its burn-in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py

from ...errors import InputError
from ...inputs.files import strings
from ..table import ChainTable
from .frames import named_columns

#: Samplers whose draws are not the steps of a Markov chain.
NESTED = {
    "cpnest",
    "dnest4",
    "dynamic_dynesty",
    "dynesty",
    "nessai",
    "nestle",
    "pymultinest",
    "pypolychord",
    "ultranest",
}
#: bilby stores these samplers' draws walker by walker, but their ln L step by step, so the two do not match.
SHUFFLED_LIKELIHOOD = {"emcee"}


def is_bilby(content: Mapping[str, Any]) -> bool:
    """Whether a JSON document or an HDF5 file is one of bilby's results."""
    posterior = content.get("posterior")
    return "search_parameter_keys" in content or (isinstance(posterior, dict) and "__dataframe__" in posterior)


def bilby_json(content: Mapping[str, Any], label: str) -> ChainTable:
    posterior = content.get("posterior") or {}
    return _table(posterior.get("content"), content.get("sampler"), label, nested=bool(content.get("nested_samples")))


def bilby_hdf5(file: h5py.File, label: str) -> ChainTable:
    posterior = file.get("posterior")
    columns = {key: values[()] for key, values in posterior.items()} if isinstance(posterior, h5py.Group) else None
    sampler = strings(file["sampler"][()])[0] if "sampler" in file else None
    return _table(columns, sampler, label, nested=isinstance(file.get("nested_samples"), h5py.Group))


def bilby_object(result: Any) -> ChainTable:
    return _table(dict(result.posterior.items()), result.sampler, "The bilby result", nested=False)


def _table(columns: Mapping[str, Any] | None, sampler: str | None, label: str, *, nested: bool) -> ChainTable:
    if not columns:
        raise InputError(
            f"{label} is a bilby result with no posterior. Let its run finish, or call samples_to_posterior() and save"
            " it again."
        )
    sampler = str(sampler).lower()
    if sampler in SHUFFLED_LIKELIHOOD:
        columns = {name: values for name, values in columns.items() if name != "log_likelihood"}
    return replace(named_columns(columns.items(), label), burn=0, independent=nested or sampler in NESTED)
