"""What a name stands for, so that no advice leads to another pulsar, process or quantity."""

import difflib
import re
from collections.abc import Iterable
from typing import NamedTuple

#: From the ATNF pulsar catalogue 1.59: every pulsar with a B name and a period under 20 ms, outside 47 Tuc and M15,
#: and the double neutron stars.
J_NAMES = {
    "B1257+12": "J1300+1240",
    "B1516+02A": "J1518+0204A",
    "B1516+02B": "J1518+0204B",
    "B1534+12": "J1537+1155",
    "B1620-26": "J1623-2631",
    "B1639+36A": "J1641+3627A",
    "B1639+36B": "J1641+3627B",
    "B1744-24A": "J1748-2446A",
    "B1820-30A": "J1823-3021A",
    "B1821-24A": "J1824-2452A",
    "B1855+09": "J1857+0943",
    "B1908+00A": "J1911+0101A",
    "B1913+16": "J1915+1606",
    "B1937+21": "J1939+2134",
    "B1953+29": "J1955+2908",
    "B1957+20": "J1959+2048",
    "B2127+11C": "J2129+1210C",
}
PULSAR = re.compile(
    r"(?<![a-z\d])(?:(?:psr[ _]?)?(?P<epoch>[jb])?(?P<ra>\d{4})"
    r"(?:(?P<sign>[-+−–pm])(?P<dec>\d{2,4})(?P<letter>[a-z]{1,2}(?![a-z]))?|(?(epoch)|(?!)))"
    r"|(?:psr|p[ulsar]{4,6})(?P<number>\d+))",
    re.IGNORECASE,
)
COMMON = "a common process"
RED = "red noise"
_SPELLINGS = {
    COMMON: "gw gwb sgwb common cp crn curn hd",
    RED: "red rn achromatic spin",
    "DM noise": "dm",
    "DMX": "dmx",
    "chromatic noise": "chrom chromatic cn scattering",
    "solar wind": "sw solar",
    "white noise": "white",
    "band noise": "band",
    "system noise": "group system",
    "a monopole": "mono monopole",
    "a dipole": "dipole",
}
_PROCESSES = {word: process for process, words in _SPELLINGS.items() for word in words.split()}
_CORRELATIONS = {"crn": "curn", "curn": "curn", "hd": "hd"}
_QUANTITIES = {"log10", "amp", "rho", "fb", "gamma", "alpha", "delta", "kappa", "idx"}
WHITE = {"efac", "equad", "t2equad", "tnequad", "ecorr"}
_FILLERS = {"noise", "gp", "pl", "powerlaw", "process"}
_KNOWN = sorted({*_PROCESSES, *_QUANTITIES, *WHITE, *_FILLERS}, key=lambda word: (-len(word), word))
_WORD = re.compile("|".join(_KNOWN))


class Meaning(NamedTuple):
    """The parts of a name. `rest` holds the words that are not known, such as a backend's."""

    pulsar: str
    process: str
    quantity: tuple[str, ...]
    rest: tuple[str, ...]
    correlation: str
    spelling: tuple[str, ...]

    @property
    def owner(self) -> tuple[str, str]:
        """Whose parameter it is."""
        return self.pulsar, self.process

    @property
    def parameter(self) -> tuple:
        """Which parameter it is, whatever its correlation and its spelling."""
        return self.pulsar, self.process, self.quantity, self.rest

    def is_same(self, other: "Meaning") -> bool:
        """Whether two names can differ in spelling alone. `gw` may be `crn` or `hd`, but those are not each other."""
        correlations = {self.correlation, other.correlation} - {""}
        return self.parameter == other.parameter and len(correlations) < 2


def owner_of(name: str, pulsars: Iterable[str]) -> str:
    """The one of these pulsars that a parameter's name starts with, or else ''."""
    return max((pulsar for pulsar in pulsars if name.startswith(f"{pulsar}_")), key=len, default="")


def pulsar_in(name: str) -> str:
    """The pulsar that a name mentions, by its J name where that is known, or else ''."""
    hit = PULSAR.search(name)
    if not hit:
        return ""
    if hit["number"]:
        return f"pulsar{hit['number']}"
    epoch = hit["epoch"] or ("J" if len(hit["dec"]) > 2 else "B")
    dec = ""
    if hit["dec"]:
        sign = "+" if hit["sign"] in "+pP" else "-"
        dec = sign + hit["dec"] + (hit["letter"] or "")
    written = f"{epoch}{hit['ra']}{dec}".upper()
    return J_NAMES.get(written, written)


def one_pulsar(name: str) -> str:
    """A key that is equal for a pulsar's B and J names. A name with more in it is its own key."""
    hit = PULSAR.fullmatch(name)
    return pulsar_in(name) if hit and hit["dec"] else name


def meaning(name: str, mistyped: bool = False) -> Meaning:
    """Take a name apart. If it may be `mistyped`, a word that is nearly a known one counts as that."""
    text = re.sub(r"log_?10_?a(mp|mplitude)?(?![a-z])", "log10_amp", PULSAR.sub("_", name, count=1).lower())
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", text):
        parts = _WORD.findall(word)
        if "".join(parts) == word:
            words += parts
        elif mistyped:
            words.append(_corrected(word))
        else:
            words.append(word)
    pulsar = pulsar_in(name)
    quantity = tuple(sorted(word for word in words if word in _QUANTITIES | WHITE))
    pulsar = pulsar or ("*" if name.startswith("*") else "")  # A pattern for every pulsar.
    processes = {_PROCESSES[word] for word in words if word in _PROCESSES}
    rest = tuple(word for word in words if word not in _KNOWN)
    if COMMON in processes and not pulsar:
        processes.discard(RED)
    if quantity and not (processes or rest or WHITE & set(quantity)):  # Enterprise lets a process go unnamed.
        processes = {RED if pulsar else COMMON}
    correlation = " ".join(sorted({_CORRELATIONS[word] for word in words if word in _CORRELATIONS}))
    spelling = tuple(word for word in words if word in _PROCESSES)
    return Meaning(pulsar, " with ".join(sorted(processes)), quantity, rest, correlation, spelling)


def _corrected(word: str) -> str:
    swapped = [known for known in _KNOWN if sorted(known) == sorted(word) and len(word) > 3]
    return next(iter(swapped or _nearest(word, _KNOWN, 0.8)), word)


def _nearest(word: str, choices: Iterable[str], least: float) -> list[str]:
    """The one choice that is most like the word, if there is one."""
    scores = {choice: difflib.SequenceMatcher(None, choice.lower(), word.lower()).ratio() for choice in choices}
    top = max([least, *scores.values()])
    best = [choice for choice, score in scores.items() if score == top]
    return best if len(best) == 1 else []


def intended(word: str, choices: Iterable[str]) -> str | None:
    """The choice that the word is another spelling of, or a slip for. A near name for another thing is neither."""
    meanings = {choice: meaning(choice) for choice in choices}
    for reading in (meaning(word), meaning(word, mistyped=True)):
        reading = reading._replace(pulsar=_completed(reading.pulsar, {other.pulsar for other in meanings.values()}))
        if same := [choice for choice, other in meanings.items() if reading.is_same(other)]:
            alike = [choice for choice in same if meanings[choice].spelling == reading.spelling]
            return same[0] if len(same) == 1 else next(iter(_nearest(word, alike, 0)), None)
        near = [choice for choice, other in meanings.items() if _may_be_a_slip(reading, other)]
        if nearest := _nearest(word, near, 0.6):
            return nearest[0]
    return None


def _completed(start: str, pulsars: set[str]) -> str:
    """The one pulsar whose name starts so, as J1713+0747's does with J1713."""
    if start in pulsars or not re.fullmatch(r"[JB]\d{4}([-+]\d+)?", start):
        return start
    spellings = {name: name for name in pulsars} | {b: j for b, j in J_NAMES.items() if j in pulsars}
    whole = {pulsar for name, pulsar in spellings.items() if name.startswith(start)}
    return whole.pop() if len(whole) == 1 else start


def _may_be_a_slip(reading: Meaning, other: Meaning) -> bool:
    """In a parameter's name, the other words are its backend or band. Elsewhere only their numbers must agree."""
    ours = _numbers_in(reading.rest)
    theirs = _numbers_in(other.rest)
    if reading.quantity or (ours and theirs and ours != theirs):
        return False
    return reading._replace(rest=other.rest).is_same(other)


def _numbers_in(words: Iterable[str]) -> list[int]:
    """Those that are not zero."""
    return [int(run) for run in re.findall(r"\d+", " ".join(words)) if int(run)]
