"""Par and tim files: their white noise, and the files that they include."""

import os

import numpy as np
import pytest

from pta_harmonics import InputError
from pta_harmonics.models.pulsars import read_pulsars
from pta_harmonics.models.timing_files import NO_TIME, par_noise, read_apart, with_includes

BACKENDS = np.array(["A", "A", "B", "C"])
FLAGS = {"f": BACKENDS, "be": np.array(["old", "old", "old", "new"]), "chan": np.array(["1", "2", "1", "1"])}
PAR = "PSRJ J0100+1000|RAJ 01:00:00|DECJ +10:00:00|F0 100 1|F1 0 1|PEPOCH 55000|DM 10|EPHEM DE421|CLK TT(TAI)|"


def noise_of(tmp_path, lines):
    (tmp_path / "a.par").write_text((PAR + lines).replace("|", "\n"))
    return par_noise(tmp_path / "a.par", "P", FLAGS, BACKENDS)


def test_each_backend_gets_its_value_in_seconds(tmp_path):
    noise = noise_of(tmp_path, "T2EFAC -f A 1.5D0|EQUAD -be old 0.1|TNECORR -f C 10|#T2EFAC -f B 9|EFAC -f D 3|RNAMP 1")
    expected = {"efac": [1.5, 1, 1], "log10_t2equad": [-7, -7, NO_TIME], "log10_ecorr": [NO_TIME, NO_TIME, -5]}
    flat = {
        f"P_{backend}_{key}": value for key in expected for backend, value in zip("ABC", expected[key], strict=True)
    }
    assert noise.values == pytest.approx(flat) and (noise.unread, noise.correlated) == ([], ["RNAMP"])
    assert noise_of(tmp_path, "TNEQ -f B -6.5").values["P_B_log10_tnequad"] == -6.5
    assert noise_of(tmp_path, "").values == {}


@pytest.mark.parametrize(
    "line", ["EFAC -chan 1 2", "EFAC mjd 50000 51000 2", "TNGlobalEF 2", "T2EFAC -f A", "T2EFAC -f A 2|TNEF -be old 3"]
)
def test_a_line_that_no_dictionary_can_hold_is_named(tmp_path, line):
    assert noise_of(tmp_path, line).unread == line.split("|")[-1:]


@pytest.fixture
def tim(tmp_path):
    """A file that includes another, and once included a third."""
    (tmp_path / "tims").mkdir()
    toas = "".join(f"toa 1400 {54000 + 50 * day}.0 2.0 @ -f {'AB'[day % 2]}\n" for day in range(30))
    (tmp_path / "tims/one.tim").write_text(f"FORMAT 1\n{toas}")
    (tmp_path / "a.tim").write_text("FORMAT 1\nINCLUDE tims/one.tim\n#INCLUDE gone.tim\nC INCLUDE gone.tim\n")
    return tmp_path / "a.tim"


def test_only_a_live_include_counts(tim):
    assert [path.name for path in with_includes(tim)] == ["a.tim", "one.tim"]
    for included in ("gone.tim", "a.tim"):
        (tim.parent / "tims/one.tim").write_text(f"FORMAT 1\nINCLUDE {included}\n")
        with pytest.raises(InputError, match=rf"one\.tim, line 2.*{included}"):
            list(with_includes(tim))


def test_a_timing_package_that_prints_and_exits_harms_nothing(tmp_path, capfd):
    def read(par):
        os.write(1, b"chatter")
        return par.stem if par.stem == "good" else os._exit(1)

    good, bad = tmp_path / "good.par", tmp_path / "bad.par"
    assert read_apart(read, [good]) == {good: "good"} and capfd.readouterr() == ("", "chatter")
    with pytest.raises(InputError, match=r"bad\.par"):
        read_apart(read, [good, bad])


def test_the_noise_is_that_which_libstempo_reads(tim):
    libstempo = pytest.importorskip("libstempo", reason="needs libstempo")
    par = tim.with_suffix(".par")
    par.write_text(f"{PAR}T2EFAC -f A 2.5|T2EQUAD -f A 1.5|ECORR -f B 0.3|".replace("|", "\n"))
    (pulsar,) = read_pulsars([par])
    theirs = libstempo.tempopulsar(str(par), str(tim.parent / "tims/one.tim")).noisemodel
    ours = {key.removeprefix(f"{pulsar.name}_"): value for key, value in pulsar.noisedict.items()}
    np.testing.assert_allclose(pulsar.toaerrs, 2e-6)  # The timing package has not applied the noise already.
    assert ours["A_efac"] * 10 ** (ours["A_log10_t2equad"] + 6) == pytest.approx(theirs["equad_A"].val)
    assert 10 ** (ours["B_log10_ecorr"] + 6) == pytest.approx(theirs["ecorr_B"].val)


def test_and_that_which_pint_applies(tim):
    models = pytest.importorskip("pint.models", reason="needs PINT")
    par = tim.with_suffix(".par")
    par.write_text(f"{PAR}EFAC -f A 2.5|EQUAD -f A 1.5|EQUAD -f B 0.5|".replace("|", "\n"))
    (pulsar,) = read_pulsars([par], ephemeris="builtin")
    model, toas = models.get_model_and_toas(par, tim, ephem="builtin")
    efac, equad = (
        np.array([pulsar.noisedict[f"{pulsar.name}_{backend}_{key}"] for backend in pulsar.backend_flags])
        for key in ("efac", "log10_t2equad")
    )
    np.testing.assert_allclose(efac * np.hypot(pulsar.toaerrs, 10**equad), model.scaled_toa_uncertainty(toas).si.value)
