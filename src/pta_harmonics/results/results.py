"""The results of a run."""

import copy
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analyses.base import Analysis, Facts, SampledCoefficients
from ..analyses.joint import Joint
from ..analyses.registry import ANALYSES
from ..errors import InputError, counted, listing
from ..estimators import coefficients
from ..estimators.bands import clean_quantiles, clean_samples, even_samples, follows_truth, summed
from ..estimators.draws import DrawArrays
from ..estimators.freedom import Geometry
from ..inputs.extras import import_extra
from ..inputs.files import reading
from ..inputs.paths import expanded
from ..montecarlo.fit import Fit
from ..montecarlo.mixture import mixture_quantiles, spread, weighted_quantiles
from ..montecarlo.verdicts import standing_warnings
from ..montecarlo.weights import resampled
from ..sky.multipoles import ORF_SCALE, hd_coefficients, legendre
from .exports import SampledBands, as_frame, as_html
from .ownership import is_ours, write_files
from .record import Record, StoredConfig, grounds_of
from .storage import DOCUMENTS, as_hdf5, read_tree
from .summary import ESTIMATORS, Summary, summarise


class Band(NamedTuple):
    """A central credible interval and its median."""

    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Every draw's estimates of the multipoles `l`, and what they add up to.

    `draws` maps the names under /draws in results.h5 to arrays whose first axis is the draw.
    `names` and `positions` are the pulsars'. docs/formats.md describes all of it.
    """

    l: np.ndarray
    draws: DrawArrays
    names: tuple[str, ...]
    positions: np.ndarray
    geometry: Geometry
    analyses: Mapping[str, Mapping[str, np.ndarray]]
    fits: Mapping[str, Fit]
    config: StoredConfig
    versions: Mapping[str, str]
    checksums: Mapping[str, str]
    record: Record

    def __repr__(self) -> str:
        """It ends with a checksum of everything that the numbers depend on, which tells any two runs apart."""
        estimator = self.config["estimator"]
        count = len(self.draws["row"])
        digest = hashlib.sha256(json.dumps(self.record["fingerprint"], sort_keys=True).encode()).hexdigest()
        parts = [
            f"l = {listing(self.l)}",
            f"{len(self.names)} pulsars",
            counted(count, "draw"),
            f"fiducial {estimator['fiducial']}, {estimator['weights']} weights",
        ]
        if self.analyses:
            parts.append(f"with {listing(self.analyses)}")
        if self.record["warnings"]:
            parts.append(counted(len(self.record["warnings"]), "warning"))
        parts.append(f"run {digest[:6]}")
        label = f" {self.label!r}" if self.label else ""
        return f"<Results{label}: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        """What Jupyter shows: the warnings, and each kind of c_l with its 68% band."""
        return as_html(repr(self), self._summary, self._sampled_bands())

    @property
    def label(self) -> str | None:
        """The config's `label`."""
        return self.config["label"]

    @property
    def expected(self) -> np.ndarray:
        """⟨c_l⟩ of the HD curve, in the paper's scale."""
        return hd_coefficients(self.l)

    def multipoles(self, estimator: str = "clean") -> np.ndarray:
        """The l that `band` gives values for. A joint posterior may have other ones than the estimators.

        Args:
            estimator: clean, matched or joint; or the name of a free curve that is a Legendre series.

        Returns:
            An array of integers.
        """
        if estimator in ESTIMATORS:
            return self.l
        multipoles = self._sampled(estimator, *ESTIMATORS).multipoles
        if multipoles is None:
            raise InputError(f"The coefficients of the curve '{estimator}' are not multipoles. Use plot_curve.")
        return np.array(multipoles)

    def band(self, level: float = 0.68, estimator: str = "clean", scale: str = "paper") -> Band:
        """Each c_l's band. The clean and the joint ones hold the true c_l, whatever they are.

        The matched estimator assumes the HD shape, and its error the fiducial. Its band is therefore only a test:
        it holds the fiducial's value as often as `level` says, and need not hold any other truth.

        Args:
            level: The probability inside the band.
            estimator: clean or matched; joint, for the joint posterior; or a free curve's name, for its coefficients.
            scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).

        Returns:
            The arrays `lower`, `median` and `upper`, with a value for each of `multipoles(estimator)`, or for each of
            a free curve's `names` in the summary.
        """
        if estimator == "clean":
            return Band(*clean_quantiles(self.draws, _ends(level), _factor(scale, self.draws.get("log10_A"))))
        if estimator == "matched":
            return self._band(self.draws["matched"], self.draws["matched_var"], level, scale)
        sampled = self._sampled(estimator, "clean", "matched")
        if not sampled.is_scaled and scale != "paper":
            raise InputError(f"The parameters of the curve '{estimator}' have no scale. Leave `scale` out.")
        return self._sampled_band(sampled.values, sampled, level, scale)

    def curve(self, angles: ArrayLike, level: float = 0.68, scale: str = "paper", estimator: str = "clean") -> Band:
        """The band of μ(γ) = Σ c_l P_l(cos γ), with the held multipoles added; or that of a free curve.

        Args:
            angles: The angles γ between pulsars, in radians.
            level: The probability inside the band.
            scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
            estimator: clean, joint, or a free curve's name.

        Returns:
            The arrays `lower`, `median` and `upper`, with a value for each angle.
        """
        gamma = np.atleast_1d(np.asarray(angles, dtype=float)).ravel()
        if not np.all((gamma >= 0) & (gamma <= np.pi + 1e-9)):
            raise InputError("The angles should be in radians, from 0 to π. Use numpy.radians for degrees.")
        if estimator != "clean":
            sampled = self._sampled(estimator, "clean")
            return self._sampled_band(sampled.curves(gamma), sampled, level, scale)
        cosines = np.cos(gamma)
        held = self.config["estimator"]["held"]
        held_at = held if isinstance(held, str) else {int(l): value for l, value in held.items()}
        fit = coefficients.Fit(self.l.tolist(), held_at)
        basis = legendre(self.l, cosines)
        if follows_truth(self.draws):
            values, draw = self._clean_samples
            curves = summed(self.draws, values, draw, basis) + fit.held_curve(cosines)
            factor = np.broadcast_to(_factor(scale, self.draws.get("log10_A")), (len(self.draws["row"]), 1))
            return Band(*np.quantile(curves * factor[draw], _ends(level), axis=0))
        means = self.draws["clean"] @ basis + fit.held_curve(cosines)
        products = (basis[:, None] * basis).reshape(-1, len(gamma))
        return self._band(means, self.draws["clean_cov"].reshape(len(means), -1) @ products, level, scale)

    def summary(self) -> Summary:
        """The bands, the degrees of freedom, and each analysis's answer.

        Returns:
            A dictionary with the content of summary.json, which docs/outputs.md describes.
        """
        return copy.deepcopy(self._summary)

    def to_core(self, samples: int = 20_000, seed: int = 0, estimator: str = "clean") -> Any:
        """Samples of the c_l (c_0, c_1, …) and the model's parameters, for la_forge's plots.

        Args:
            samples: How many rows to make. They have equal weights.
            seed: The seed with which they are drawn.
            estimator: clean, for samples that have that estimator's bands; joint, to sample the joint posterior; or
                a free curve's name, for its coefficients in place of the c_l.

        Returns:
            A la_forge Core.
        """
        from la_forge.core import Core

        rng = np.random.default_rng(seed)
        if estimator == "clean":
            values, draw = clean_samples(self.draws, rng.random((samples, len(self.l) + 1)))
            chain = np.hstack([values, self.draws["parameters"][draw]])
            names = [f"c_{l}" for l in self.l]
        else:
            sampled = self._sampled(estimator, "clean")
            chosen = rng.choice(len(sampled.weights), samples, p=sampled.weights)
            chain = sampled.rows(self.draws["parameters"], chosen)
            names = sampled.names
        names = [*names, *self.record["parameters"]]
        return Core(chain=chain, params=names, burn=0, label=self.label or "pta-harmonics")

    def to_dataframe(self) -> Any:
        """The columns of summary.csv, and those of any joint posterior.

        Returns:
            A pandas DataFrame with one row for each l.
        """
        return as_frame(self._summary, self._sampled_bands())

    def to_arviz(self, samples: int = 4000, estimator: str = "joint") -> Any:
        """The joint posterior of the c_l (c_0, c_1, …) and the model's parameters, for ArviZ.

        ArviZ has no weights, so each sample is repeated as often as its weight says. Judge their number by the
        summary's `effective_draws`, and not by ArviZ's effective sample size.

        Args:
            samples: How many rows to make.
            estimator: joint; or a free curve's name, for its coefficients in place of the c_l.

        Returns:
            ArviZ data with one chain.
        """
        arviz = import_extra("arviz", "arviz", "Results.to_arviz")
        sampled = self._sampled(estimator)
        # A new chain's samples are in order of time already.
        order = np.arange(len(sampled.weights)) if sampled.draw is None else np.argsort(sampled.draw, kind="stable")
        chosen = order[resampled(sampled.weights[order], samples)]
        names = [*sampled.names, *self.record["parameters"]]
        rows = sampled.rows(self.draws["parameters"], chosen)
        variables = dict(zip(names, rows.T[:, None], strict=True))
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=variables)
        return arviz.from_dict({"posterior": variables})

    def save(self, path: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load` reads back whole.

        Args:
            path: The file, or a folder to put results.h5 in.
            overwrite: Whether to replace another run's results, or a file that the program did not write.
        """
        file = _file(path)
        if not overwrite and is_ours(file) and self.load(file).record["fingerprint"] != self.record["fingerprint"]:
            raise InputError(f"{file} holds another run's results. Choose another path, or pass overwrite=True.")
        tree = {
            "l": self.l,
            "draws": self.draws,
            "pulsars": {"names": self.names, "positions": self.positions},
            "geometry": {"G": self.geometry.G, "v": self.geometry.v},
            "analyses": self.analyses,
            "fits": {name: fit.as_group() for name, fit in self.fits.items()},
        }
        content = as_hdf5(tree | {key: getattr(self, key) for key in DOCUMENTS})
        is_empty = file.is_file() and not file.stat().st_size  # As a new temporary file is.
        write_files(file.parent, {file.name: content}, overwrite or is_empty)

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Results":
        """Read saved results, of this release or an earlier one.

        Args:
            path: A results.h5, or a run's folder.

        Returns:
            The `Results`.
        """
        tree = read_tree(_file(path))
        with reading(_file(path), "pta-harmonics results"):
            return cls(
                l=tree["l"],
                draws=tree["draws"],
                names=tuple(tree["pulsars"]["names"]),
                positions=tree["pulsars"]["positions"],
                geometry=Geometry(tree["l"], **tree["geometry"], pulsars=len(tree["pulsars"]["names"])),
                analyses=tree["analyses"],
                fits={name: Fit.from_group(group) for name, group in tree["fits"].items()},
                **{key: tree[key] for key in DOCUMENTS},
            )

    def _sampled(self, name: str, *others: str) -> SampledCoefficients:
        """The samples of that name. `others` are the estimators that the caller takes besides."""
        if analysis := self._samplers.get(name):
            return analysis.sampled(self.analyses[analysis.name], self._facts, name)
        if name == Joint.name:
            raise InputError(f"These results have no analysis '{name}'. Turn on analyses.{name}, and run again.")
        choices = " or ".join(map(repr, dict.fromkeys([*others, Joint.name, *self._samplers])))
        raise InputError(f"estimator should be {choices}, and not {name!r}. A free curve needs analyses.curves.")

    @cached_property
    def _samplers(self) -> dict[str, Analysis]:
        """The analysis that has the samples of each name."""
        present = (analysis for analysis in ANALYSES if analysis.name in self.analyses)
        return {name: analysis for analysis in present for name in analysis.sampled_names(self.analyses[analysis.name])}

    def _sampled_bands(self) -> SampledBands:
        """Those of the joint posterior, if there is one."""
        if Joint.name not in self.analyses:
            return {}
        sampled = self._sampled(Joint.name)
        return {Joint.name: (sampled.multipoles or [], spread(sampled.values, sampled.weights))}

    def _band(self, means: np.ndarray, variances: np.ndarray, level: float, scale: str) -> Band:
        factor = _factor(scale, self.draws.get("log10_A"))
        return Band(*mixture_quantiles(means * factor, variances * factor**2, self.draws["weight"], _ends(level)))

    def _sampled_band(self, values: np.ndarray, sampled: SampledCoefficients, level: float, scale: str) -> Band:
        return Band(*weighted_quantiles(values * _factor(scale, sampled.log10_A), sampled.weights, _ends(level)))

    @cached_property
    def _clean_samples(self) -> tuple[np.ndarray, np.ndarray]:
        return even_samples(self.draws)

    @cached_property
    def _facts(self) -> Facts:
        status = self.record["likelihood_check"]["status"]
        codes = self.record["warning_codes"]
        accepted = self.config["accept_warnings"]
        is_point = sum(chain["rows"] for chain in self.record["chains"]) == 1
        warnings = standing_warnings(codes, accepted, status == "agrees", is_point)
        grounds = grounds_of(self.record["chains"], self.draws["parameters"], warnings)
        return Facts(self.l, self.names, self.config["estimator"]["fiducial"], grounds, self.fits)

    @cached_property
    def _summary(self) -> Summary:
        present = (analysis for analysis in ANALYSES if analysis.name in self.analyses)
        answers = {analysis.name: analysis.answer(self.analyses[analysis.name], self._facts) for analysis in present}
        return summarise(self.draws, self.geometry, self.config, self.record, self._facts, answers)


def _factor(scale: str, log10_A: np.ndarray | None) -> np.ndarray | float:
    """What the paper's c_l are multiplied by, in rows that have these amplitudes."""
    if scale not in ("paper", "orf", "power"):
        raise InputError(f"scale should be 'paper', 'orf' or 'power', not {scale!r}.")
    if scale != "power":
        return 1.0 if scale == "paper" else ORF_SCALE
    if log10_A is None:
        raise InputError("The common process has no log10_A, so there is no A² c_l. Use scale='orf'.")
    return ORF_SCALE * 10 ** (2 * log10_A[:, None])


def _ends(level: float) -> list[float]:
    """The probabilities of a central interval's ends and its median."""
    if np.ndim(level) or not 0 < level < 1:
        raise InputError(f"level should be one number between 0 and 1, such as 0.9, not {level}.")
    return [(1 - level) / 2, 0.5, (1 + level) / 2]


def _file(path: str | os.PathLike) -> Path:
    return expanded(path) / "results.h5" if expanded(path).is_dir() else expanded(path)
