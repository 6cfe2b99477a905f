"""A backend has one EQUAD, in the convention that the config or else its key says."""

import json

import numpy as np
import pytest
from support import pulsars
from support.pulsars import NAMES

from pta_harmonics import InputError
from pta_harmonics.models.settings import DataSettings, ModelSettings
from pta_harmonics.runs.loading import load_structure

SCALED = {key: value for key, value in pulsars.noise().items() if not key.endswith("ecorr")}
RENAMED = {key.replace("t2equad", "tnequad"): value for key, value in SCALED.items()}
CONVERTED = RENAMED | {
    key: value + np.log10(SCALED[key.replace("log10_tnequad", "efac")])
    for key, value in RENAMED.items()
    if key.endswith("equad")
}


@pytest.fixture
def variances(feathers, tmp_path):
    """The first pulsar's white variances in Enterprise's PTA, with one noise file for each argument."""

    def variances(*dictionaries, **model):
        files = [tmp_path / f"copy{index}.json" for index in range(len(dictionaries))]
        for path, content in zip(files, dictionaries, strict=True):
            path.write_text(json.dumps(content))
        data = DataSettings.model_validate({"pulsars": f"{feathers}/*.feather", "noise": files, "include": NAMES[:2]})
        structure = load_structure(data, ModelSettings.model_validate({"common": {"components": 3}} | model))[0]
        return np.asarray(structure.parts[0].collection.get_ndiag(structure.probes[0]))

    return variances


def by_hand(psr, convention):
    efac = np.array([SCALED[f"{psr.name}_{backend}_efac"] for backend in psr.backend_flags])
    equad = 10 ** np.array([SCALED[f"{psr.name}_{backend}_log10_t2equad"] for backend in psr.backend_flags])
    return (efac * psr.toaerrs) ** 2 + (efac * equad if convention == "t2equad" else equad) ** 2


@pytest.mark.parametrize("convention", ["t2equad", "tnequad"])
@pytest.mark.parametrize("copies", [[SCALED], [RENAMED], [SCALED, RENAMED]])
def test_the_setting_overrides_the_labels(variances, psrs, copies, convention):
    np.testing.assert_allclose(variances(*copies, equad=convention), by_hand(psrs[0], convention), rtol=1e-12)


@pytest.mark.parametrize("model", [{}, {"equad": "t2equad"}, {"equad": "tnequad"}])
def test_two_copies_of_one_noise_model_count_once(variances, psrs, model):
    np.testing.assert_allclose(variances(SCALED, CONVERTED, **model), by_hand(psrs[0], "t2equad"), rtol=1e-12)


def test_so_does_a_copy_of_one_backend(variances, psrs):
    part = {key: value for key, value in SCALED.items() if "L_GUPPI" in key}
    np.testing.assert_allclose(variances(part, CONVERTED), by_hand(psrs[0], "t2equad"), rtol=1e-12)


@pytest.mark.parametrize(
    ("copies", "model", "named"),
    [
        ([SCALED, RENAMED], {}, r"t2equad in .*copy0.*tnequad in .*copy1.*model\.equad"),
        ([SCALED, {f"{NAMES[0]}_log10_tnequad": -7}], {}, r"t2equad in .*copy0.*tnequad in .*copy1"),
        ([RENAMED], {"white_noise": {"log10_t2equad": -7}}, r"log10_t2equad.*tnequad in .*copy0"),
        ([SCALED], {"equad": "tnequad", "white_noise": {"log10_t2equad": -7}}, "white_noise"),
    ],
)
def test_two_equads_that_differ_are_refused(variances, copies, model, named):
    with pytest.raises(InputError, match=named):
        variances(*copies, **model)
