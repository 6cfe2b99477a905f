"""What a run's results say of where they came from."""

import platform
from datetime import date
from importlib import metadata

import numpy as np

from ..errors import Notice
from ..execution.loop import Failure
from ..models.enterprise.adapter import EnterpriseModel
from ..results.record import ModelRecord, Record
from ..version import __version__
from .identity import Identity
from .job import Job

PACKAGES = ("numpy", "scipy", "enterprise-pulsar", "enterprise-extensions", "emcee", "h5py")


def record_of(
    job: Job,
    identity: Identity,
    warnings: list[Notice],
    failures: list[Failure],
    rivals: dict[str, float],
) -> Record:
    model = job.model
    return Record(
        warnings=[notice.message for notice in warnings],
        warning_codes=[notice.code for notice in warnings],
        date=date.today().isoformat(),
        through_enterprise=isinstance(model, EnterpriseModel),
        fingerprint=identity.fingerprint,
        parameters=model.parameters.columns,
        fixed={name: np.asarray(value).tolist() for name, value in model.parameters.fixed.items()},
        common=model.common.name,
        amplitudes=model.common.size,
        model=_model_record(job),
        chains=job.draws.accounts,
        correlation=job.setup.correlation,
        correlation_assumed=job.correlation_assumed,
        rivals_over_hd=rivals,
        priors=job.setup.sampling,
        likelihood_check=job.likelihood,
        sweep_check=job.sweeps,
        reweighted=job.options.posterior.reweight,
        simulated=job.inputs.loaded.simulated,
        failures=failures,
    )


def _model_record(job: Job) -> ModelRecord:
    loaded = job.inputs.loaded
    common = job.model.common
    return ModelRecord(
        frequencies=[] if common.frequencies is None else common.frequencies.tolist(),
        spectral=list(job.model.wiring.spectral),
        dates=list(loaded.dates),
        processes=list(loaded.processes),
        priors=job.priors.by_column(),
    )


def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "pta-harmonics": __version__}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            versions.setdefault(package, distribution.version)
    return versions
