"""Every refusal of a common process, on every kind of basis, with and without correlations."""

import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import parameter, selections, signal_base, utils
from enterprise.signals import white_signals as white
from enterprise.signals.parameter import Constant, Uniform
from enterprise_extensions import model_orfs
from support import zoo
from support.pulsars import NAMES, SPAN
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.models.enterprise.structure import inspect_pta

START, LENGTH = 53000 * 86400 - 3e6, SPAN + 6e6


def fourier(toas, start, span):
    frequencies = np.arange(1, 4) / span
    angles = 2 * np.pi * (toas - start)[:, None] * frequencies
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(toas), -1), np.repeat(frequencies, 2)


def fft(toas, start, span):
    return utils.create_fft_time_basis(toas, nnodes=7, Tspan=span * 1.5, start_time=start - 1)


def interpolation(toas, start, span):
    nodes = start + np.linspace(0, span, 6)
    return np.column_stack([np.interp(toas, nodes, row) for row in np.eye(6)]), nodes


def polynomials(toas, start, span):
    """Its labels say nothing of its span or start."""
    return np.polynomial.legendre.legvander(2 * (toas - start) / span - 1, 6)[:, 3:], np.ones(4)


BASES = [fourier, fft, interpolation, polynomials]


def spectrum(labels, log10_A=-14, components=2):
    return np.full(len(labels), 10.0 ** (2 * log10_A + 15))


def dropout(labels, name, log10_A=-14, components=2):
    return spectrum(labels, log10_A) * (name != NAMES[1])


def pta_with(psrs, form, hd, fault):
    """A PTA whose common process has one fault, or none."""
    if form is fft:
        zoo.needs_fft()

    @parameter.function
    def basis(toas, freqs, pos, idx=0, Tspan=None, start_time=None):
        start = toas.min() if fault == "own start" else START
        columns, labels = form(toas, start, np.ptp(toas) + 2 * LENGTH if fault == "own span" else LENGTH)
        return columns * ((1400 / freqs) ** idx * (pos[0] if fault == "sky position" else 1))[:, None], labels

    def signal(index):
        amplitude = Constant()("A") if fault == "no value" else Uniform(-15, -14)("A")
        shift = 0.1 * (fault == "other spectrum" and index == 3)
        function = dropout if fault == "dropout" else spectrum
        if shift:
            function = lambda labels, log10_A=-14, components=2: spectrum(labels, log10_A + shift)  # noqa: E731
        prior = parameter.Function(function, log10_A=amplitude)
        columns = basis(idx={"dm": 2, "chromatic": 4, "varying": Uniform(0, 1e-9)("idx")}.get(fault, 0))
        if hd:
            orf = model_orfs.hd_orf(diag=1e-20 if fault.startswith("zero diagonal") else 1)
            return gp.BasisCommonGP(prior, columns, orf, name="gw")
        selection = {
            "selection": selections.by_backend,
            "some TOAs": lambda freqs: {"low": freqs < 1500},
            "some TOAs of one": (lambda freqs: {"": freqs < 1500}) if index == 3 else selections.no_selection,
        }.get(fault, selections.no_selection)
        options = {"selection": selections.Selection(selection), "name": "gw"}
        return gp.FFTBasisGP(prior, columns, **options) if form is fft else gp.BasisGP(prior, columns, **options)

    base = gp.TimingModel(use_svd=True) + white.MeasurementNoise(efac=Constant(1.1))
    apart = fault in ("other spectrum", "some TOAs of one", "zero diagonal, a class a pulsar")
    signals = [signal(index) for index in range(len(psrs))] if apart else [signal(0)] * len(psrs)
    if fault == "overwritten":
        base += zoo.chromatic(Uniform(2, 5))
        base += gp.BasisGP(parameter.Function(spectrum, log10_A=Uniform(-15, -14)), basis(), name="own")
    return signal_base.PTA([(base + own)(psr) for own, psr in zip(signals, psrs, strict=True)])


FAULTS = {
    "dm": "is chromatic",
    "chromatic": "is chromatic",
    "varying": "varies with idx",
    "own span": "differs between pulsars",
    "own start": "differs between pulsars",
    "sky position": "differs between pulsars",
    "other spectrum": "different spectra in J0100.* and J1400",
    "no value": "have no value: A",
    "overwritten": r"basis.*'chrom_gp'",
}
#: Enterprise's correlated signals take no selection, and their spectra never see a pulsar.
UNCORRELATED = {
    "selection": "split by a selection",
    "some TOAs": "split by a selection",
    "some TOAs of one": "split by a selection in J1400",
    "dropout": "pulsar's name",
}
CORRELATED = dict.fromkeys(("zero diagonal", "zero diagonal, a class a pulsar"), "zero-diagonal ORF")


@pytest.mark.parametrize("form", BASES)
@pytest.mark.parametrize("hd", [False, True], ids=["curn", "hd"])
def test_each_fault_is_refused_and_the_sound_model_is_not(psrs, form, hd):
    with collecting_warnings() as notices:
        common = inspect_pta(psrs, pta_with(psrs, form, hd, "none")).common
    assert (common.correlation, common.frequencies is None, notices) == (
        "hd" if hd else "curn",
        form is not fourier,
        [],
    )
    for fault, message in (FAULTS | (CORRELATED if hd else UNCORRELATED)).items():
        with pytest.raises(InputError, match=message):
            inspect_pta(psrs, pta_with(psrs, form, hd, fault))
            pytest.fail(f"'{fault}' is not refused")


@pytest.mark.parametrize("hd", [False, True], ids=["curn", "hd"])
@pytest.mark.parametrize("name", ["create_fft_time_basis_dm", "create_fft_time_basis_chromatic", "linear_interp_basis"])
def test_enterprises_own_unfit_bases_are_refused(psrs, name, hd):
    if "fft" in name:
        zoo.needs_fft()
    options = {"nnodes": 7, "Tspan": LENGTH, "start_time": START} if "fft" in name else {"dt": SPAN / 5}
    basis = (
        getattr(zoo.gp_bases, name)(**options) if "fft" in name else parameter.Function(getattr(utils, name), **options)
    )
    prior = parameter.Function(spectrum, log10_A=Uniform(-15, -14)("A"))
    signal = gp.BasisCommonGP(prior, basis, utils.hd_orf(), name="gw") if hd else gp.BasisGP(prior, basis, name="gw")
    with pytest.raises(InputError, match="differs between pulsars"):
        inspect_pta(psrs, zoo.build(psrs, signal))


@pytest.mark.parametrize("form", [interpolation, polynomials])
def test_ready_made_matrices_are_checked_as_far_as_they_can_be(psrs, form):
    def inspect(index):
        made = {psr.name: form(psr.toas, START, LENGTH) for psr in psrs}
        scale = {psr.name: (1400 / psr.freqs[:, None]) ** index for psr in psrs}
        basis = parameter.Function(lambda name: (made[name][0] * scale[name], made[name][1]))
        prior = parameter.Function(spectrum, log10_A=Uniform(-15, -14)("A"))
        return inspect_pta(psrs, zoo.build(psrs, gp.BasisGP(prior, basis, name="gw")))

    with pytest.raises(InputError, match="is chromatic"):
        inspect(2)
    if form is polynomials:
        with warned("unchecked-common-basis"):
            inspect(0)
    else:
        with collecting_warnings() as notices:
            inspect(0)
        assert not notices
