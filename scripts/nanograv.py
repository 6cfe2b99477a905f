"""Every NANOGrav figure in the manual, from the collaboration's public files, beside the published value.

    git clone --depth 1 https://github.com/nanograv/15yr_stochastic_analysis
    python scripts/nanograv.py 15yr_stochastic_analysis
    python scripts/nanograv.py 15yr_stochastic_analysis --variants

It reduces the 67 pulsars to Fourier products, samples their CURN posterior, and analyses that chain. The second
command runs three variants of that analysis. Each step is kept in the output folder, so the same command resumes. The
tables are printed as Markdown. The manual's pictures are written there too, or to docs/ with `--pictures docs`.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pta_harmonics
from pta_harmonics.report import console, numbers, style
from pta_harmonics.report.answers import answers

MODEL = {"common": {"name": "gw", "components": 14}, "red_noise": {"components": 30}}
SAMPLER = {
    "priors": {"gw_log10_A": [-18, -11], "*_log10_A": [-20, -11], "*_gamma": [0, 7]},
    "effective_samples": 1000,
}
EVERYTHING = ("correlations", "detection", "dropout", "consistency", "significance", "by_frequency", "leave_one_out")
JOINT = {"joint": {"multipoles": [2, 3]}}
MAIN = {**JOINT, "binned": True, **dict.fromkeys(EVERYTHING, True)}
#: The variants of the main run, which need only the analyses of their table.
VARIANTS = {
    name: changes | {"analyses": {**JOINT, "detection": True}}
    for name, changes in {
        "fixed gamma": {"model.common.gamma": 13 / 3},
        "five frequencies": {"model.common.components": 5},
        "without J1713+0747": {"data.exclude": ["J1713+0747"]},
    }.items()
}
#: The other runs on the chain. They want only their posteriors, so they take the quicker fiducial.
ON_THE_CHAIN = {
    "quadrupole": {"estimator": {"fiducial": "curn"}, "analyses": {"joint": {"multipoles": [2]}}},
    "six": {"estimator": {"fiducial": "curn"}, "analyses": {"joint": True}},
    "spline": {"estimator": {"fiducial": "curn"}, "analyses": {"curves": True}},
}
MONOPOLE = 0.1
UNIVERSES = 300
#: The runs at the published maximum-likelihood point, which has γ = 13/3.
AT_THE_POINT = {
    "hd, optimal": {"analyses": {"detection": True, "pairs": True}},
    "curn, optimal": {"estimator": {"fiducial": "curn"}},
    "hd, symmetric": {"estimator": {"weights": "symmetric"}},
}


def products_of(data: Path, folder: Path) -> Path:
    """The repository has held its pulsars as feather files, and before that as HDF5."""
    pulsars = data / ("feathers/*.feather" if (data / "feathers").is_dir() else "hdf5/*.hdf5")
    if not (products := folder / "products.npz").exists():
        files = {"pulsars": pulsars, "noise": data / "15yr_wn_dict.json", "positions": "stored"}  # As published.
        pta_harmonics.export({"data": files, "model": MODEL}, products)
    return products


def table(title: str, header: list[str], rows: list[list[object]]) -> None:
    lines = [" | ".join(map(str, row)) for row in (header, ["---"] * len(header), *rows)]
    print(f"\n{title}\n", *(f"| {line} |" for line in lines), sep="\n")


def band(quantiles: dict, *index: int, times: float = 1, places: int = 3) -> str:
    median, low, high = (times * np.asarray(quantiles[key])[index] for key in ("q50", "q16", "q84"))
    return f"{median:.{places}f} [{low:.{places}f}, {high:.{places}f}]"


def on_range(estimates: dict, ranges: dict, *index: int, places: int = 3) -> str:
    """An estimate that only tests HD, with the 68% range that HD would give it."""
    return band(ranges | {"q50": estimates["q50"]}, *index, places=places)


def show_coefficients(chain: dict, point: dict) -> None:
    main, six = chain["main"], chain["six"]
    joints = [chain[name]["joint"] for name in ("quadrupole", "main", "six")]
    rows = [
        [
            l,
            f"{main['expected'][l]:.3f}",
            band(six["joint"], l),
            f"{six['joint']['narrowing'][l]:.1f}",
            band(main["clean"], l),
            on_range(main["matched"], main["fiducial_range"]["matched"], l) if l > 1 else "",
            band(six["clean"], l),
        ]
        for l in main["l"]
    ]
    table(
        "The c_l", ["l", "HD", "Joint posterior", "Narrower", "Clean, hd", "Matched [range if HD]", "Clean, curn"], rows
    )
    errors = [main["monte_carlo_error"]["clean"], *(joint["monte_carlo_error"]["q50"] for joint in joints)]
    print(f"\nNo median has a Monte Carlo error over {max(map(max, errors)):.1g}.")
    rows = [
        [
            joint["l"],
            band(joint["prior"], places=2),
            band(joint, at := joint["l"].index(2), places=2),
            f"{joint['narrowing'][at]:.1f}",
            numbers.bayes_factor(joint),
        ]
        for joint in joints
    ]
    table("c_2 under three priors", ["Multipoles", "Prior", "Posterior", "Narrower", "Bayes factor"], rows)
    rows = [
        [name, f"{run['estimate']['clean'][2]:.3f}", f"{run['sigma']['clean'][2]:.3f}", band(run["clean"], 2)]
        for name, run in point.items()
    ]
    table("The clean c_2 at the point", ["Fiducial and weights", "Estimate", "σ", "Band"], rows)


def show_published(chain: dict, point: dict, dropout_file: Path) -> None:
    main, at_point, factor = chain["main"], point["hd, optimal"], numbers.bayes_factor
    models, detection, pairs = main["correlations"], main["detection"], at_point["pairs"]
    published = [line.split() for line in dropout_file.read_text().splitlines() if line.strip()]
    ratios = np.array([main["dropout"]["factors"][row[0]] / float(row[3]) for row in published])
    snr = numbers.with_error(detection["snr"], detection["monte_carlo_error"]["snr"], 2)
    rows = [
        ["c_2 alone, over its HD value", band(chain["quadrupole"]["joint"], 0, times=24 / 5, places=2), "about 1"],
        ["1.5 c_2, fitted with c_3", band(main["joint"], 0, times=1.5, places=2), "0.30 [0.18, 0.43]"],
        ["HD over CURN", f"{factor(models['hd'])}, {numbers.support(models['hd'])}", "226 ± 70"],
        ["A quadrupole over CURN", factor(models["quadrupole"]), "about 200"],
        ["HD + monopole over HD", factor(models["hd+monopole"]["over_hd"]), "0.6 ± 0.2"],
        ["HD + dipole over HD", factor(models["hd+dipole"]["over_hd"]), "0.48 ± 0.01"],
        ["A monopole over CURN", factor(models["monopole"]), "below 10^-8"],
        ["A dipole over CURN", factor(models["dipole"]), "below 10^-7"],
        ["Scalar-transverse over CURN", factor(models["scalar_transverse"]), "about half of HD's"],
        ["The mean S/N", f"{snr}, scatter {detection['snr_scatter']:.1f}", "5 ± 1"],
        ["The mean p-value", numbers.exact_p_value(detection), "3.16 σ"],
        ["Dropout factors, rms difference", f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}", ""],
        ["At the point, the S/N", f"{at_point['detection']['snr']:.3f}", ""],
        ["Its p-value", numbers.exact_p_value(at_point["detection"]), ""],
        ["NPMV there", f"{at_point['detection']['npmv']['snr']:.3f}", "3.433"],
        ["The pair-covariant A² there", f"{pairs['amplitude2']:.5g} ± {pairs['sigma']:.5g}", "3.4864e-30 ± 2.4408e-30"],
    ]
    table("Beside the published figures", ["Figure", "Ours", "Published"], rows)
    second = models["hd+monopole"]["by_frequency"]
    monopole = on_range(main["by_frequency"], main["by_frequency"]["fiducial_range"], 0, 1, places=2)
    print(f"\nc_0 at the second frequency, with its range if HD, is {monopole}.")
    print("A monopole at each frequency has these Bayes factors over HD:")
    print("; ".join(map(factor, second)), "", *(f"{line.question} {line.answer}" for line in answers(main)), sep="\n")


def show_injection(config: dict, folder: Path) -> None:
    """Simulate the array with a monopole beside HD, and analyse each universe at the injected parameters."""
    # The chain's medians are found once, and are then given as a point.
    truth = pta_harmonics.simulate({"array": {"config": config}}, folder, overwrite=True).with_name("truth.json")
    estimates = []
    bands = []
    for seed in range(UNIVERSES):
        plan = {"array": {"config": config | {"posterior": {"point": truth}}}, "seed": seed}
        with tempfile.TemporaryDirectory() as scratch:
            simulated = pta_harmonics.simulate(plan | {"background": {"coefficients": {0: MONOPOLE}}}, scratch)
            settings = {"data": {"products": simulated.with_name("products.npz")}, "model": MODEL}
            results = pta_harmonics.run(settings | {"posterior": {"point": truth}}, held="hd", workers=1)
        estimates.append(results.draws["clean"][0, 0])
        bands.append([own[0] for own in results.band(0.9)])
    lower, _, upper = np.transpose(bands)
    scatter = np.std(estimates, ddof=1)
    print(
        f"\nIn {UNIVERSES} universes with c_0 = {MONOPOLE}, the mean estimate is {np.mean(estimates):.3f} ±"
        f" {scatter / UNIVERSES**0.5:.3f}, and one scatters by {scatter:.3f}. The 90% band holds the truth in"
        f" {np.mean((lower < MONOPOLE) & (upper > MONOPOLE)):.0%} of them, and excludes zero in"
        f" {np.mean(lower > 0):.0%}."
    )


def write_pictures(folder: Path, pictures: Path) -> None:
    def side_by_side(figure: Figure) -> None:
        figure.set_size_inches(10, 3.9)
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        results = pta_harmonics.Results.load(folder / "variants/unchanged")
        pta_harmonics.plot_curve(results, left, estimator="joint", labels=["joint posterior"], stamps=False)
        pta_harmonics.plot(results, "joint", right, stamps=False, colors=style.BLUE)

    (pictures / "nanograv.png").write_bytes(style.render(side_by_side, "both")["both.png"])
    shutil.copy(folder / "spline/free_curves.png", pictures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("repository", type=Path, help="a clone of nanograv/15yr_stochastic_analysis")
    parser.add_argument("--products", type=Path, help="the pulsars' Fourier products, if you have them already")
    parser.add_argument("--output", type=Path, default=Path("results/nanograv"))
    parser.add_argument("--variants", action="store_true", help="make the table of variants, and nothing else")
    parser.add_argument("--pictures", type=Path, help="the folder for the manual's pictures")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    data, folder = arguments.repository.resolve() / "tutorials/data", arguments.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    base = {
        "label": "NANOGrav 15 yr",
        "data": {"products": arguments.products or products_of(data, folder)},
        "model": MODEL,
        "compute": {"workers": arguments.workers},
    }

    def summaries(config: dict, runs: dict) -> dict:
        return {
            name: pta_harmonics.run(config | blocks, folder / name.replace(", ", "_"), progress=True).summary()
            for name, blocks in runs.items()
        }

    sampled = base | {"sampler": SAMPLER, "posterior": {"chain": folder / "chain.h5", "draws": 2000}}
    main_run = sampled | {"analyses": MAIN, "variants": VARIANTS}
    pictures = arguments.pictures or folder
    if arguments.variants:
        console.show_comparison(pta_harmonics.vary(main_run, folder / "variants", progress=True), folder / "variants")
        shutil.copy(folder / "variants/compare_forest.png", pictures / "variants.png")
        return
    pta_harmonics.sample(sampled, progress=True)
    results = pta_harmonics.run(main_run, folder / "variants/unchanged", progress=True)
    chain = {"main": results.summary(), **summaries(sampled, ON_THE_CHAIN)}
    fixed = {
        "model": MODEL | {"fixed": {"gw_gamma": 13 / 3}},
        "posterior": {"point": data / "optstat_ml_gamma4p33.json"},
    }
    point = summaries(base | fixed, AT_THE_POINT)
    show_coefficients(chain, point)
    show_published(chain, point, arguments.repository / "data_release/figure_8/dropout_results.txt")
    show_injection(sampled, folder / "injection")
    write_pictures(folder, pictures)


if __name__ == "__main__":
    main()
