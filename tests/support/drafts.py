"""Running `init`, and the folders that enterprise_extensions would leave for it."""

import re

import numpy as np

from pta_harmonics.api.init import init
from pta_harmonics.inputs.documents import parse_yaml
from support import zoo
from support.projects import write_ptmcmc


def written(folder, *paths, allow_pickle=False, model=None):
    """What it says, and the config."""
    said = init(paths or [folder], folder / "new.yaml", True, allow_pickle, model)
    return said, parse_yaml((folder / "new.yaml").read_text(), "")


def part(said, heading):
    """The list under the heading that starts so. It is empty if there is none."""
    return "".join(re.findall(rf"^{heading}.*:\n((?:  .*\n)+)", said, re.MULTILINE))


def as_row(pta, point):
    return np.hstack([point[parameter.name] for parameter in pta.params])


def enterprise_chain(pta, folder, seed=0):
    points = zoo.points(pta, 20, seed)
    rows, stored = [as_row(pta, point) for point in points], [pta.get_lnlikelihood(point) for point in points]
    return write_ptmcmc(folder, np.array(rows), pta.param_names, lnlike=stored)
