"""Fixed values under discovery's names and ours. None of this needs discovery."""

import numpy as np
import pytest

from pta_harmonics import InputError
from pta_harmonics.models.discovery.names import shape_of, under_our_names, with_fixed

THEIRS = ["gw_log10_rho(3)", "gw_gamma"]
TYPICAL = {"gw_log10_rho": np.full(3, -7.0), "gw_gamma": 3.5}


def test_a_name_states_its_shape():
    assert [shape_of(name) for name in THEIRS] == [(3,), ()]


@pytest.mark.parametrize("name", ["gw_log10_rho", "gw_log10_rho(3)"])
def test_a_fixed_list_becomes_an_array_under_our_name(name):
    values = with_fixed(TYPICAL, under_our_names({name: [-6, -7, -8]}, THEIRS))
    assert list(values) == list(TYPICAL) and values["gw_gamma"] == 3.5
    np.testing.assert_array_equal(2 * values["gw_log10_rho"], [-12, -14, -16])


@pytest.mark.parametrize(
    ("fixed", "named"),
    [
        ({"gw_log10_rho": [-7, -7]}, "gw_log10_rho.*3"),
        ({"gw_log10_rho(3)": [-7]}, "gw_log10_rho.*3"),
        ({"gw_log10_rho": -7}, "gw_log10_rho.*3"),
        ({"gw_log10_rho(2)": [-7, -7, -7]}, r"gw_log10_rho\(2\).*gw_log10_rho\(3\)"),
        ({"gw_log10_rho": [-7, -7, -7], "gw_log10_rho(3)": [-6, -6, -6]}, "gw_log10_rho"),
        ({"gw_gamma": [3, 4]}, "gw_gamma"),
        ({"gw_log10_rh(3)": [-7, -7, -7]}, "gw_log10_rh.*gw_log10_rho"),
    ],
)
def test_a_fixed_value_that_does_not_fit_is_refused(fixed, named):
    with pytest.raises(InputError, match=named):
        with_fixed(TYPICAL, under_our_names(fixed, THEIRS))
