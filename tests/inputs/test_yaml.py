"""YAML is read as its writer meant it, and what we write reads back the same."""

from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pta_harmonics import InputError
from pta_harmonics.config import Config
from pta_harmonics.inputs.documents import as_yaml, parse_yaml, read_changes, write_config
from pta_harmonics.inputs.parameter_values import flat_values
from pta_harmonics.inputs.sections import load


def config(folder, text, *assignments):
    (folder / "a.yaml").write_text(f"data: {{products: a.npz}}\n{text}\n")
    return load(Config, folder / "a.yaml", "config", read_changes(assignments))


def test_numbers():
    found = parse_yaml("[1e-3, 5E8, 030, 1_000, -.5, 12:30, 2026-01-02]", "text")
    assert found == [0.001, 5e8, 30, 1000, -0.5, "12:30", "2026-01-02"]


def test_a_fraction_may_have_decimals():
    assert flat_values(parse_yaml("{a: -4.5/3, b: [13/2], c: n/a}", "text"), "text") == {
        "a": -1.5,
        "b": [6.5],
        "c": "n/a",
    }


@pytest.mark.parametrize("label", ["1.10", "030", "1e3", "2026-01-02", "2026-13-45", "12:30", "13/3", "no", "True"])
def test_a_label_is_the_users_text(tmp_path, label):
    assert config(tmp_path, f"label: {label}").label == label
    assert config(tmp_path, "", f"label={label}").label == label


@pytest.mark.parametrize(("word", "meant"), [("yes", "true"), ("No", "false"), ("on", "true"), ("OFF", "false")])
def test_words_for_a_switch(tmp_path, word, meant):
    for text in (
        "analyses: {joint: X, correlations: X, binned: X, dropout: X, pairs: {covariance: X}}",
        "analyses: [{detection: X}]",
        "posterior: {chain: a, reweight: X}",
    ):
        assert config(tmp_path, text.replace("X", word)) == config(tmp_path, text.replace("X", meant))


def test_a_merge_may_be_overridden_but_hides_no_repeated_key():
    text = "a: &a {x: 1, y: 1}\nb: &b {<<: *a, x: 2}\nc:\n  <<: *b\n  y: 3\n"
    assert parse_yaml(text, "text") == {"a": {"x": 1, "y": 1}, "b": {"x": 2, "y": 1}, "c": {"x": 2, "y": 3}}
    with pytest.raises(InputError, match=r"line 6.*\by\b"):
        parse_yaml(text + "  y: 4\n", "text")


WORDS = st.text("ae01.-+_:,#*?&![]{}'\" é–", max_size=6)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.dictionaries(WORDS, WORDS | st.floats(allow_nan=False) | st.integers() | st.booleans(), max_size=4))
@example({"z": "1e-3", "y": "030", "x": "yes", "w": "2026-01-02", "v": 1e-7, "u": 1e22, "t": "0o7", "s": "a  b " * 60})
@example({":0": "?x", "two lines": "a\nb\x85c"})
def test_what_is_written_reads_back(content):
    for flow in (False, True):
        assert list(parse_yaml(as_yaml(content, default_flow_style=flow), "text").items()) == list(content.items())


def test_a_written_path_reads_back(tmp_path):
    products = tmp_path / Path("$HOME/a$$b.npz")
    write_config(tmp_path / "a.yaml", "A comment", {"data": {"products": products}})
    assert load(Config, tmp_path / "a.yaml", "config").data.products == products
