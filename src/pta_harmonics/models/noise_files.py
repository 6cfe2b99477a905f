"""The files of `data.noise`: noise dictionaries, and lists of each pulsar's number of frequencies."""

import math
import re
from pathlib import Path
from typing import Any

from ..errors.names import PULSAR
from ..inputs.documents import read_dictionary
from .processes import count_key, kind_of


def read_noise_file(path: Path) -> dict[str, Any]:
    """EPTA's red_dict.json and its like map each pulsar to a number or null, and only their names say of what noise.

    Those numbers get the keys that they have in a noise dictionary.
    """
    content = read_dictionary(path)
    kinds = set(filter(None, map(kind_of, re.findall("[A-Za-z]+", path.stem))))
    odd = [value for value in content.values() if value is not None and not _is_whole(value)]
    # One odd value is refused later, for what it is. Many show that the file has something else, such as amplitudes.
    are_counts = 2 * len(odd) <= len(content) and not any(isinstance(value, dict) for value in odd)
    if len(kinds) == 1 and are_counts and all(map(PULSAR.fullmatch, content)):
        return {count_key(pulsar, *kinds): count for pulsar, count in content.items()}
    return content


def _is_whole(value: object) -> bool:
    """NaN stands for a null."""
    return isinstance(value, int | float) and (math.isnan(value) or value % 1 == 0)
