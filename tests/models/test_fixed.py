"""Whatever a noise dictionary may say, model.fixed may say too, and it gives the same model."""

import json

import pytest
from support import pulsars
from support.pulsars import BACKENDS, NAMES
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.models.settings import DataSettings, ModelSettings
from pta_harmonics.runs.loading import load_structure

FIRST, SECOND = NAMES[:2]
EFACS = {f"{name}_efac": 1.2 for name in NAMES}
DIP = {f"{FIRST}_dmexp_1_{key}": value for key, value in {"log10_Amp": -6, "log10_tau": 2, "t0": 55000}.items()}


def respelt(old, new):
    return {key.replace(old, new): value for key, value in pulsars.noise().items()}


@pytest.fixture
def parameters(feathers, tmp_path):
    def parameters(noise=None, **model):
        data = {"pulsars": f"{feathers}/*.feather", "include": NAMES[:2]}
        if noise:
            (tmp_path / "noise.json").write_text(json.dumps(noise))
            data["noise"] = tmp_path / "noise.json"
        settings = ModelSettings.model_validate({"common": {"components": 3}} | model)
        found = load_structure(DataSettings.model_validate(data), settings)[0].parameters
        return found.free, found.fixed

    return parameters


@pytest.mark.parametrize(
    ("noise", "model"),
    [
        (pulsars.noise() | {"nmodel": 0.2, f"{FIRST}_ntoa": 150, f"{FIRST}_dmefac": None}, {}),
        (respelt("t2equad", "equad"), {"equad": "tnequad"}),
        (pulsars.noise(), {"equad": "tnequad"}),
        (EFACS | {f"{name}_basis_ecorr_{backend}_log10_ecorr": -7 for name in NAMES for backend in BACKENDS}, {}),
        (EFACS | {f"{name}_basis_ecorr_all_log10_ecorr": -7 for name in NAMES}, {}),
        (EFACS | {f"{FIRST}_L_GUPPI_efac": "4/3"}, {}),
        ({name: {"efac": dict.fromkeys(BACKENDS, 1.3), "equad": -7} for name in NAMES}, {"equad": "t2equad"}),
        (
            EFACS | {f"{FIRST}_red_components": 4, f"{SECOND}_red_components": None},
            {"red_noise": {"components": "embedded"}},
        ),
        (EFACS | DIP, {"dips": {"values": "noise"}}),
    ],
)
def test_a_dictionary_can_be_pasted(parameters, noise, model):
    assert parameters(fixed=noise, **model) == parameters(noise, **model)


def test_numbers_may_be_in_quotes(parameters):
    assert parameters({key: str(value) for key, value in pulsars.noise().items()}) == parameters(pulsars.noise())


def test_it_outranks_the_dictionary_in_any_spelling(parameters):
    fixed = parameters(pulsars.noise(), fixed={f"{FIRST}_efac": 2})[1]
    assert fixed == pulsars.noise(FIRST, SECOND) | {f"{FIRST}_{backend}_efac": 2 for backend in BACKENDS}


@pytest.mark.warns("unused-noise-keys")
@pytest.mark.parametrize("key", [f"{FIRST}_dm_gp_gamma", "J0100_efac", "components"])
def test_a_key_that_fixes_nothing_is_refused(parameters, key):
    with pytest.raises(InputError, match=key.replace("+", r"\+")):
        parameters(pulsars.noise(), fixed={key: 2})


def test_a_backend_that_the_pulsar_lacks_is_named_as_in_a_dictionary(parameters):
    with warned("unused-noise-keys", "L-GUPPI_efac"):
        parameters(pulsars.noise(), fixed={f"{FIRST}_L-GUPPI_efac": 2})


def test_a_pulsar_that_the_data_lack_is_named(parameters):
    with warned("unused-setting", "J1909-3744"):
        parameters(pulsars.noise(), fixed={"J1909-3744_efac": 2})
