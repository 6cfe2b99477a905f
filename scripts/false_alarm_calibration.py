"""Are the Bayes factor's p-values uniform where nothing is correlated? It uses arrays of like pulsars."""

import argparse

import loky
import numpy as np
from joint_accuracy import analysed
from like_pulsars import LikePulsars
from scipy.stats import kstest

KINDS = ("phase_shifts", "sky_scrambles")


def p_values(seed: int, trials: int = 19, draws: int = 40) -> list[float]:
    """One for each kind of trial. Each is spread evenly over its step, so that the law of all of them is uniform."""
    array = LikePulsars(12, 1e-14, seed)
    array.observe(array.curn)
    analyses = {"false_alarm": True, "trials": trials, "trial_seed": seed}
    results = analysed(array, array.chain(array.curn, draws), False, analyses=analyses, estimator={"fiducial": "curn"})
    by_kind = [results.summary()["false_alarm"][kind] for kind in KINDS]
    return [own["p_value"] - array.rng.random() * min(own["p_value"], 1 / (own["trials"] + 1)) for own in by_kind]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, default=300)
    parser.add_argument("--workers", type=int, default=loky.cpu_count())
    arguments = parser.parse_args()
    with loky.ProcessPoolExecutor(arguments.workers, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        found = np.array(list(pool.map(p_values, range(arguments.universes))))
    for kind, own in zip(KINDS, found.T, strict=True):
        shares = ", ".join(f"{np.mean(own < level):.3f} under {level}" for level in (0.05, 0.2, 0.5))
        print(f"{kind}: {shares}; Kolmogorov-Smirnov p = {kstest(own, 'uniform').pvalue:.2f}")


if __name__ == "__main__":
    main()
