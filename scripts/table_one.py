"""Compare `geometry` with Table I of Allen & Romano (arXiv:2412.14852), whose entries are in table_one.csv."""

import csv
from pathlib import Path

import numpy as np

import pta_harmonics

REAL, RANDOM = ("epta25", "ppta30", "cpta57", "ng67_paper"), (200, 300)
ROUNDING = 0.0005


def published(array: str | int) -> np.ndarray:
    """2 L_eff + 1 of both approaches for l = 0 … 12, (2, 13)."""
    with Path(__file__).with_suffix(".csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["array"] == str(array)]
    return np.array([[float(row[key]) for row in rows] for key in ("matched", "clean")])


def computed(array: str | int, seed: int = 0) -> np.ndarray:
    found = pta_harmonics.geometry(array, lmax=16, seed=seed)
    return np.array([found.matched, found.clean])[:, :13]


def pulls(pulsars: int, skies: int) -> np.ndarray:
    """How far the paper's one random sky is from the mean of ours, beyond its rounding, in their scatter."""
    ours = np.array([computed(pulsars, seed) for seed in range(skies)])
    distance = np.maximum(abs(published(pulsars) - ours.mean(axis=0)) - ROUNDING, 0)
    return distance / np.where(distance > 0, ours.std(axis=0, ddof=1), 1)


if __name__ == "__main__":
    for name in REAL:
        print(f"{name:<12} largest difference of 26 entries: {abs(computed(name) - published(name)).max():.5f}")
    for count in RANDOM:
        print(
            f"RU {count:<9} largest distance from 200 random skies: {pulls(count, 200).max():.1f} standard deviations"
        )
