from dataclasses import replace

import pytest
from support.projects import Project


@pytest.fixture(scope="session")
def everything(tmp_path_factory):
    """The results of a small run with every analysis that has a plot."""
    project = Project(tmp_path_factory.mktemp("everything"), rows=80).with_true_chain()
    switches = ["consistency", "significance", "by_frequency", "leave_one_out", "detection", "dropout"]
    analyses = dict.fromkeys(switches, True) | {"subsample": 2, "trials": 20, "binned": 4}
    analyses |= {
        "joint": {"multipoles": [2, 3], "method": "reweight"},
        "correlations": {"names": ["hd", "hd+monopole"], "method": "reweight", "priors": {"gamma": 4}},
        "curves": {"spline": {"knots": [0, 180]}, "method": "reweight"},
        "false_alarm": {"phase_shifts": True, "method": "reweight"},
    }
    sampler = {"priors": {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}}
    return project.run(analyses=analyses, sampler=sampler, estimator={"lmax": 2})


@pytest.fixture(scope="session")
def spoilt(everything):
    """The same, with a warning that marks every figure."""
    return replace(everything, record=everything.record | {"warnings": ["Words."], "warning_codes": ["stuck-chain"]})
