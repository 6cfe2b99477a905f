"""When two runs are the same run: what their numbers depend on."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..analyses.base import Analysis
from ..analyses.registry import ANALYSES, AnalysisSettings
from ..context import UNSAMPLED
from ..estimators.settings import EstimatorSettings
from ..inputs.sections import Section, with_defaults
from ..models.model import first_amplitudes
from ..models.settings import ModelSettings, PtaSettings
from ..results.record import Fingerprint, Settings
from .job import Job


@dataclass(frozen=True, eq=False)
class Identity:
    """A run's fingerprint, its `Setup.sampling`, and the checksum of every file that it read."""

    fingerprint: Fingerprint
    sampling: str
    checksums: Mapping[str, str]

    def differences(self, theirs: Fingerprint) -> list[str]:
        """The parts in which another run's draws differ from this one's. The analyses are not among them."""
        ours = self.fingerprint
        model = PtaSettings if "positions" in ours["model"] else ModelSettings
        their_model = theirs["model"]
        if model is PtaSettings:  # "data" has the positions themselves, whichever setting gave them.
            their_model = their_model | {"positions": ours["model"]["positions"]}
        same = {
            "model": _same_settings(model, their_model, ours["model"]),
            "estimator": _same_settings(EstimatorSettings, theirs["estimator"], ours["estimator"]),
            "weighting": theirs["weighting"] == ours["weighting"],
            "data files": theirs["data files"] == ours["data files"],
            "pulsars": theirs["pulsars"] == ours["pulsars"],
            "draws": theirs["draws"] == ours["draws"],
            "data": _same_but_for_rounding(theirs["data"], ours["data"]),
        }
        return [part for part, equal in same.items() if not equal]

    def conflicts(self, theirs: Fingerprint, their_sampling: str | None) -> list[str]:
        """Every difference by which this run would lose some of another's work. With none, it only adds to that."""
        conflicts = self.differences(theirs)
        for analysis in ANALYSES:
            before = settings_of(analysis, theirs["analyses"])
            now = settings_of(analysis, self.fingerprint["analyses"])
            was_asked = before.get(analysis.name, False) is not False
            if was_asked and not _same_settings(AnalysisSettings, before, now):
                conflicts.append(f"analyses.{analysis.name}")
        could_sample = their_sampling and not their_sampling.endswith(UNSAMPLED)
        if not conflicts and could_sample and their_sampling != self.sampling:
            conflicts.append("sampler.priors or sampler.seed")
        return conflicts


def identify(job: Job, checksums: Mapping[str, str]) -> Identity:
    """Everything that the numbers depend on, and nothing else: not paths, and not the workers.

    A PTA in memory has no checksum, so the model also answers for itself, at one draw.
    """
    draws = job.draws
    response = []
    if example := first_amplitudes(job.model, draws.values):
        x = example.x  # Each pulsar with itself and with the next, which no choice of basis changes.
        response = [np.vecdot(x, x), np.vecdot(x, np.roll(x, 1, axis=0)), np.einsum("aii->a", example.Q)]
    digest = hashlib.sha256(b"".join(array.tobytes() for array in (draws.values, draws.row, draws.weights)))
    stored = job.options.stored()
    fingerprint: Fingerprint = {
        "model": stored.get("model", {}),  # `estimate` has none.
        "estimator": stored["estimator"],
        "analyses": stored["analyses"],
        "weighting": [job.setup.correlation, job.options.posterior.reweight],
        "data files": [checksums[str(path)] for path in job.inputs.loaded.files],
        "pulsars": list(job.model.array.names),
        "draws": digest.hexdigest(),
        "data": np.concatenate([job.model.array.positions.ravel(), *response]).tolist(),
    }
    return Identity(cast(Fingerprint, json.loads(json.dumps(fingerprint))), job.setup.sampling, checksums)


def settings_of(analysis: Analysis, block: Settings) -> Settings:
    """The keys of an `analyses` block that change this analysis's numbers."""
    return {key: block[key] for key in (analysis.name, *analysis.shared) if key in block}


def _same_settings(section: type[Section], theirs: Settings, ours: Settings) -> bool:
    """They are compared as JSON, in which `binned: 1` is not `binned: true`."""

    def as_json(block: Settings) -> str:
        return json.dumps(with_defaults(section, block), sort_keys=True)

    return as_json(theirs) == as_json(ours)


def _same_but_for_rounding(theirs: list[float], ours: list[float]) -> bool:
    return len(theirs) == len(ours) and np.allclose(ours, theirs, rtol=1e-6, atol=1e-9 * max(map(abs, ours)))
