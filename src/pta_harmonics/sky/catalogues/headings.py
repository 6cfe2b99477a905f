"""What a column's heading says that it holds, and in which unit."""

import re
from typing import NamedTuple

#: Each frame's longitude and latitude, in the order in which they are preferred.
FRAMES = {
    "icrs": ("ra", "dec"),
    "barycentricmeanecliptic": ("elong", "elat"),
    "galactic": ("gl", "gb"),
    "fk4": ("ra1950", "dec1950"),
}
_AXES = {
    "name": "name psr pulsar psrj jname psrname pulsarname",
    "other name": "psrb bname source object mainid",
    "ra": "ra raj rightascension alpha",
    "dec": "dec de dej decj decl declination delta",
    "elong": "elong elon eclipticlongitude eclipticlon eclipticlong ecllon lambda",
    "elat": "elat eclipticlatitude eclipticlat ecllat beta",
    "gl": "gl glon glong galacticlongitude galacticlon galacticl gallon l",
    "gb": "gb glat galacticlatitude galacticlat galacticb gallat b",
}
_SYMBOLS = ("alpha", "delta", "lambda", "beta", "l", "b")
_UNITS = {
    "deg": "deg d degree degrees degs decimaldegrees",
    "rad": "rad radian radians rads",
    "hours": "h hr hrs hour hours hourangle",
    "hms": "hms hhmmss hm hhmm",
    "dms": "dms ddmmss dm ddmm",
    "arcmin": "arcmin",
    "arcsec": "arcsec",
    "mas": "mas",
    # These are further columns of one sexagesimal angle.
    "minutes": "m min",
    "seconds": "s sec",
    "sign": "sign",
    "ref": "ref",
}
_AXIS = {word: axis for axis, words in _AXES.items() for word in words.split()}
_UNIT = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_SIGNS = str.maketrans({"°": "deg", "α": "alpha", "δ": "delta", "λ": "lambda", "β": "beta"})


class Heading(NamedTuple):
    """`axis` is '' for a column that is not needed, and `unit` is '' where none is written.

    A `doubtful` one may hold something else, as `alpha` and `RA (error)` may.
    """

    axis: str = ""
    unit: str = ""
    doubtful: bool = False


def unit_of(text: str) -> str | None:
    """Our name for a unit, '' if the text holds none, and None if it is not a known one."""
    letters = re.sub(r"j2000|[^a-z]", "", text.lower().translate(_SIGNS))
    letters = re.sub(r"^s(?=dd)|(?<=s)s+$", "", letters)  # As in sdd:mm:ss.sss.
    letters = {"hhmms": "hms", "ddmms": "dms"}.get(letters, letters)
    return _UNIT.get(letters) if letters else ""


def read_heading(text: str) -> Heading:
    """`RAJD`, `RA (h)`, `dec_rad` and `_Glon` are some that are known. An unknown unit in brackets is kept."""
    text = text.strip().lower().translate(_SIGNS)
    if text in ("de-", "dec-"):
        return Heading("dec", "sign")
    old = "1950" if "1950" in text else ""
    text = re.sub(r"b\.?1950|(?<![a-z])j2000|icrs|fk[45]", "", text)
    letters = re.sub(r"[^a-z]", "", text)
    for word in sorted(_AXIS, key=len, reverse=True):
        if not letters.startswith(word):
            continue
        axis = _AXIS[word]
        unit = unit_of(letters.removeprefix(word))
        if unit is None and (parts := re.fullmatch(rf"{word}[\s_\d]*[(\[](.+)[)\]]", text)):
            unit = f"'{parts[1]}'"
        if unit is not None and not (unit and "name" in axis):
            doubtful = word in _SYMBOLS or unit.startswith("'")
            return Heading(axis + old if axis in ("ra", "dec") else axis, unit, doubtful)
    return Heading()


def frame_of(headings: list[Heading]) -> str | None:
    """The best frame for which there are both coordinates."""
    axes = {heading.axis for heading in headings}
    return next((frame for frame, pair in FRAMES.items() if set(pair) <= axes), None)
