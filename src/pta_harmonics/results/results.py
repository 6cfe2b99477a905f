"""The results of a run."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..analyses.base import Facts
from ..analyses.draws import DrawArrays, diagonals
from ..analyses.registry import ANALYSES
from ..averages.mixture import mixture_quantiles
from ..errors import InputError, listing
from ..estimators.amplitudes import square_root
from ..estimators.coefficients import Fit
from ..estimators.freedom import Geometry
from ..estimators.sky import ORF_SCALE, hd_coefficients, legendre
from ..inputs.files import reading
from ..inputs.paths import expanded
from .record import BAD_SAMPLE, Record, StoredConfig, in_order, warning_codes
from .storage import DOCUMENTS, read_tree, write_tree
from .summary import Summary, summarise


class Band(NamedTuple):
    """A central credible interval and its median."""

    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Every draw's estimates of the multipoles `l`, and what they add up to.

    `draws` maps the names under /draws in results.h5 to arrays whose first axis is the draw.
    `names` and `positions` are the pulsars'. docs/outputs.md describes all of it.
    """

    l: np.ndarray
    draws: DrawArrays
    names: tuple[str, ...]
    positions: np.ndarray
    geometry: Geometry
    analyses: Mapping[str, Mapping[str, np.ndarray]]
    config: StoredConfig
    versions: Mapping[str, str]
    checksums: Mapping[str, str]
    record: Record

    def __repr__(self) -> str:
        return f"<Results: l = {listing(self.l)}; {len(self.names)} pulsars; {len(self.draws['row'])} draws>"

    @property
    def expected(self) -> np.ndarray:
        """⟨c_l⟩ of the HD curve, in the paper's scale."""
        return hd_coefficients(self.l)

    def band(self, level: float = 0.68, estimator: str = "clean", scale: str = "paper") -> Band:
        """Each c_l's band: quantiles of the mixture, over the draws, of N(ĉ_l, σ_l²).

        `estimator` is clean or matched. `scale` is paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        """
        if estimator == "clean":
            return self._band(self.draws["clean"], diagonals(self.draws["clean_cov"]), level, scale)
        if estimator == "matched":
            return self._band(self.draws["matched"], self.draws["matched_var"], level, scale)
        raise InputError(f"estimator should be 'clean' or 'matched', not {estimator!r}.")

    def curve(self, angles: ArrayLike, level: float = 0.68, scale: str = "paper") -> Band:
        """The band of μ(γ) = Σ c_l P_l(cos γ) at angles in radians, with the held multipoles added."""
        gamma = np.atleast_1d(np.asarray(angles, dtype=float)).ravel()
        if not np.all((gamma >= 0) & (gamma <= np.pi + 1e-9)):
            raise InputError("The angles should be in radians, from 0 to π. Use numpy.radians for degrees.")
        held = self.config["estimator"]["held"]
        fit = Fit(self.l.tolist(), held if isinstance(held, str) else {int(l): value for l, value in held.items()})
        basis = legendre(self.l, np.cos(gamma))
        means = self.draws["clean"] @ basis + fit.held_curve(np.cos(gamma))
        products = (basis[:, None] * basis).reshape(-1, len(gamma))
        return self._band(means, self.draws["clean_cov"].reshape(len(means), -1) @ products, level, scale)

    def summary(self) -> Summary:
        """What summary.json holds: the bands, the degrees of freedom, and each analysis's answer."""
        return copy.deepcopy(self._summary)

    def to_core(self, samples: int = 20_000, seed: int = 0) -> Any:
        """A la_forge Core of the clean c_l (c_0, c_1, …) and the model's parameters, sampled from the mixture."""
        from la_forge.core import Core

        rng, weights = np.random.default_rng(seed), self.draws["weight"]
        chosen = rng.choice(len(weights), samples, p=weights / weights.sum())
        roots = np.array([square_root(covariance) for covariance in self.draws["clean_cov"]])
        values = self.draws["clean"][chosen] + np.matvec(roots[chosen], rng.normal(size=(samples, len(self.l))))
        names = [f"c_{l}" for l in self.l] + list(self.record["parameters"])
        chain = np.hstack([values, self.draws["parameters"][chosen]])
        return Core(chain=chain, params=names, burn=0, label="pta-harmonics")

    def save(self, path: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load` reads back whole. Only `overwrite` replaces anything but these results."""
        if not overwrite and _file(path).is_file() and _file(path).stat().st_size and not self._is_in(path):
            raise InputError(f"{_file(path)} holds something else. Choose another path, or pass overwrite=True.")
        tree = {
            "l": self.l,
            "draws": self.draws,
            "pulsars": {"names": self.names, "positions": self.positions},
            "geometry": {"G": self.geometry.G, "v": self.geometry.v},
            "analyses": self.analyses,
        }
        write_tree(_file(path), tree | {key: getattr(self, key) for key in DOCUMENTS})

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Results":
        """Read a results.h5, or the one in a run's folder."""
        tree = read_tree(_file(path))
        with reading(_file(path), "pta-harmonics results"):
            return cls(
                l=tree["l"],
                draws=tree["draws"],
                names=tuple(tree["pulsars"]["names"]),
                positions=tree["pulsars"]["positions"],
                geometry=Geometry(tree["l"], **tree["geometry"], pulsars=len(tree["pulsars"]["names"])),
                analyses=tree["analyses"],
                **{key: tree[key] for key in DOCUMENTS},
            )

    def _is_in(self, path: str | os.PathLike) -> bool:
        try:
            return self.load(path).record["fingerprint"] == self.record["fingerprint"]
        except InputError:
            return False

    def _band(self, means: np.ndarray, variances: np.ndarray, level: float, scale: str) -> Band:
        if np.ndim(level) or not 0 < level < 1:
            raise InputError(f"level should be one number between 0 and 1, such as 0.9, not {level}.")
        if scale not in ("paper", "orf", "power"):
            raise InputError(f"scale should be 'paper', 'orf' or 'power', not {scale!r}.")
        factor: Any = 1 if scale == "paper" else ORF_SCALE
        if scale == "power":
            if "log10_A" not in self.draws:
                raise InputError("The common process has no log10_A, so there is no A² c_l. Use scale='orf'.")
            factor = factor * 10 ** (2 * self.draws["log10_A"][:, None])
        probabilities = [(1 - level) / 2, 0.5, (1 + level) / 2]
        return Band(*mixture_quantiles(means * factor, variances * factor**2, self.draws["weight"], probabilities))

    @cached_property
    def _summary(self) -> Summary:
        estimator = self.config["estimator"]
        trusted = BAD_SAMPLE.isdisjoint(warning_codes(self.record))
        facts = Facts(self.l, self.names, estimator["fiducial"], in_order(self.record["chains"]), trusted)
        answers = {
            own.name: own.answer(self.analyses[own.name], facts) for own in ANALYSES if own.name in self.analyses
        }
        return cast(Summary, {**summarise(self.draws, self.geometry, estimator, self.record, facts), **answers})


def _file(path: str | os.PathLike) -> Path:
    return expanded(path) / "results.h5" if expanded(path).is_dir() else expanded(path)
