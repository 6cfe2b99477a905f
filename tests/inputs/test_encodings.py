"""Text comes back as it was typed, whichever encoding it was saved in."""

import numpy as np
import pytest

from pta_harmonics import InputError
from pta_harmonics.chains.formats.failures import EXPORT
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.inputs.files import UnreadableError, read_text

WESTERN = ["", "1.0\t2.0\n" * 50, "label: 2010–2020, Müller’s run\n", "a:\xa08\n", "# ± ½ ²\n", "4°45'00\";\n" * 9]
OTHERS = ["label: γ=13/3 ℓ≤5\ndata: {products: products.npz}\n", "−1.5,−2\n" * 20, "# 尽百定畸\nlmax: 3\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_text_is_unaltered(tmp_path, encoding):
    for text in WESTERN if encoding == "cp1252" else WESTERN + OTHERS:
        (tmp_path / "a").write_bytes(text.encode(encoding))
        assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize("shift", range(3))
def test_a_long_file_is_not_judged_by_half_a_character(tmp_path, shift):
    text = "#" * shift + ("≤" * 1000 + "\n") * 30
    (tmp_path / "a").write_bytes(text.encode())
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize("padding", ["", " "])
def test_a_stray_nul_does_not_make_a_file_utf_16(tmp_path, padding):
    (tmp_path / "a").write_text(f"a,note{padding}\n1.5,x\0y\n")
    with pytest.raises(UnreadableError):
        read_text(tmp_path / "a")


def test_only_a_chain_that_is_not_text_gets_the_advice_to_export(tmp_path):
    binary = np.arange(500.0).tobytes()
    (tmp_path / "a.dat").write_bytes(binary)
    with pytest.raises(InputError, match=r"a\.dat") as error:
        open_chains(tmp_path / "a.dat")
    assert EXPORT in str(error.value)

    (tmp_path / "a.dat").write_text("1.5 2.5\n")
    (tmp_path / "pars.txt").write_bytes(binary)
    with pytest.raises(UnreadableError, match=r"pars\.txt") as error:
        open_chains(tmp_path / "a.dat")
    assert EXPORT not in str(error.value)
