"""Pasted text is never mended. Where it does harm, the odd character is named, and so is its line."""

import pandas as pd
import pytest

from pta_harmonics import InputError, check
from pta_harmonics.chains.matching import match_columns
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.config import Config
from pta_harmonics.inputs.documents import read_dictionary
from pta_harmonics.inputs.sections import load

CONFIG = """\
label: 2010–2020
data:
  products: a.npz
model:
  common:
    spectrum: "powerlaw"
    log10_A: -14.4
    components: 4
posterior: {chain: chain, burn: 0.5}
"""


@pytest.mark.parametrize(
    ("clean", "pasted", "line", "code"),
    [
        (": a.npz", ":\xa0a.npz", 3, "00A0"),
        (": -14.4", ":\xa0-14.4", 7, "00A0"),
        ("    components", "\xa0\xa0\xa0\xa0components", 8, "00A0"),
        ("model", "model\u200b", 4, "200B"),
        ('"powerlaw"', "“powerlaw”", 6, "201C"),
        ("-14.4", "−14.4", 7, "2212"),
        ("-14.4", "–14.4", 7, "2013"),
        ("log10_A:", "log10_A：", 7, "FF1A"),
        ("log10_A:", "log10_A:\x07", 7, "0007"),
        ("burn: ", "burn:\u2009", 9, "2009"),
    ],
)
def test_in_a_config(tmp_path, clean, pasted, line, code):
    (tmp_path / "a.yaml").write_text(CONFIG.replace(clean, pasted))
    with pytest.raises(InputError, match=rf"(?s)a\.yaml.*ine {line} .*U\+{code}"):
        load(Config, tmp_path / "a.yaml", "config")


@pytest.mark.parametrize("name", ["a.json", "a.yaml"])
@pytest.mark.parametrize(
    ("clean", "pasted", "code"), [("3-0", "3−0", "2212"), ("-7", "−7", "2212"), ('_equad"', '_equad\u200b"', "200B")]
)
def test_in_a_dictionary(tmp_path, name, clean, pasted, code):
    text = '{"note": "2010–2020, Ada’s",\n\n"J0613-0200": {"log10_equad": -7.5}}'
    (tmp_path / name).write_text(text)
    assert read_dictionary(tmp_path / name)["note"] == "2010–2020, Ada’s"
    (tmp_path / name).write_text(text.replace(clean, pasted))
    with pytest.raises(InputError, match=rf"{name}.*ine 3 .*U\+{code}"):
        read_dictionary(tmp_path / name)


@pytest.mark.parametrize("name", ["a.json", "a.yaml"])
def test_a_code_fence_is_named(tmp_path, name):
    (tmp_path / name).write_text('\n```json\n{"a": 1}\n```\n')
    with pytest.raises(InputError, match=r"ine 2 .*```json"):
        read_dictionary(tmp_path / name)


@pytest.mark.parametrize(
    "changes",
    [
        {"data": {"exclude": "pulsar–1"}},
        {"data": {"products": "a–b/products.npz"}},
        {"posterior": {"chain": "chain/*–1.txt"}},
        {"model": {"common": {"components": 4, "name": "g–w"}}},
    ],
)
def test_in_a_name_that_is_not_found(project, changes):
    with pytest.raises(InputError, match=r"U\+2013"):
        check(project.write(**changes))


def test_a_chains_column_keeps_its_name_and_can_be_renamed():
    theirs, ours = "J0613−0200_gamma", "J0613-0200_gamma"
    (table,) = open_chains(pd.DataFrame({theirs: [1.0, 2.0]}))
    with pytest.raises(InputError, match=r"U\+2212"):
        match_columns(table.names, {ours: 0}, {}, "chain")
    assert match_columns(table.names, {ours: 0}, {theirs: ours}, "chain").columns == [0]


@pytest.mark.parametrize("quote", ["", "'", '"'])
@pytest.mark.parametrize("name", ["a\xa0b", "Ada’s “best”", "2010–2020, Müller’s run", "a,\xa0b", "“x” y"])
def test_labels_and_paths_are_unaltered(tmp_path, name, quote):
    (tmp_path / "a b").touch()
    (tmp_path / "a.yaml").write_text(f"data:\n  products: {quote}{name}{quote}\nlabel: {quote}{name}{quote}\n")
    config = load(Config, tmp_path / "a.yaml", "config")
    assert (config.data.products, config.label) == (tmp_path / name, name)
