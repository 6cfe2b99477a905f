"""A text chain has one decimal mark, and a file that is refused is refused for its real cause."""

import numpy as np
import pytest

from pta_harmonics import InputError
from pta_harmonics.chains.formats.failures import EXPORT
from pta_harmonics.chains.opening import open_chains

ROWS = np.random.default_rng(0).normal([4.3, -14.5, 7000], size=(80, 3))


def lines(delimiter, decimal=".", quote="", columns=3, note=()):
    cells = [[quote + repr(value).replace(".", decimal) + quote for value in row] for row in ROWS[:, :columns].tolist()]
    return [delimiter.join([*row, *note]) for row in [["a", "b", "c"][:columns], *cells]]


def read(folder, text, names=None):
    (folder / "a.txt").write_text("\n".join(text) + "\n")
    (table,) = open_chains(folder / "a.txt", names)
    rows = np.concatenate(list(table.blocks()))
    np.testing.assert_array_equal(table.take(np.array([0, len(rows) - 1])), rows[[0, -1]])
    return rows


@pytest.mark.parametrize("note", [(), ("note",)])
@pytest.mark.parametrize(("delimiter", "quote"), [(",", '"'), (";", ""), (";", '"'), ("\t", ""), (" ", "")])
@pytest.mark.parametrize("decimal", ".,")
def test_either_mark_gives_every_digit(tmp_path, decimal, delimiter, quote, note):
    np.testing.assert_array_equal(read(tmp_path, lines(delimiter, decimal, quote, note=note))[:, :3], ROWS)


def test_one_column_of_decimal_commas_is_not_two_unless_the_header_says_so(tmp_path):
    column = lines(";", ",", columns=1)
    np.testing.assert_array_equal(read(tmp_path, column), ROWS[:, :1])
    np.testing.assert_array_equal(read(tmp_path, column[1:], ["a"]), ROWS[:, :1])
    assert read(tmp_path, ["a,b", "4,25", "3,5"]).tolist() == [[4, 25], [3, 5]]


@pytest.mark.parametrize("line", [2, 75])
@pytest.mark.parametrize(
    ("delimiter", "decimal", "cell"),
    [
        ("\t", ".", "7,973"),
        (" ", ".", "7,973"),
        (";", ",", "7.973"),
        (",", ".", '"7,973"'),
        (",", ".", '"7,973.5"'),
        (";", ",", "7.973,5"),
        (";", ",", "7 973,5"),
        (",", ".", "(7.5)"),
        (",", ".", "7.5-"),
        (",", ".", "７．５"),
    ],
)
def test_a_number_in_another_form_is_refused_with_its_line(tmp_path, delimiter, decimal, cell, line):
    text = lines(delimiter, decimal)
    text[line - 1] = delimiter.join(["4", "-14", cell])
    with pytest.raises(InputError, match=f"line {line}\\b") as error:
        read(tmp_path, text)
    assert cell.strip('"') in str(error.value)


def test_a_typographic_minus_is_named(tmp_path):
    with pytest.raises(InputError, match=r"line 2\b.*U\+2212"):
        read(tmp_path, [line.replace("-", "−") for line in lines(",")])


@pytest.mark.parametrize("cell", ["31.12.2026", "2026-12-31", "12:30:01.5", "v1.2", "45%", "-", "Müller – 2"])
def test_a_column_of_other_text_does_no_harm(tmp_path, cell):
    header, *rows = lines(";", ",")
    np.testing.assert_array_equal(read(tmp_path, [f"{header};note", *(f"{row};{cell}" for row in rows)])[:, :3], ROWS)


def test_bare_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1\b.* 3 .*line 2\b.* 6 "):
        read(tmp_path, lines(",", ","))


def test_a_name_may_look_like_an_exponent(tmp_path):
    assert read(tmp_path, ["e1,d2", "4.5,2.5", "1,2"]).tolist() == [[4.5, 2.5], [1, 2]]


def test_a_row_of_totals_is_not_a_draw(tmp_path):
    with pytest.raises(InputError, match=r"line 4\b.*Total"):
        read(tmp_path, [",a,b", "0,4.5,2.5", "1,3.5,1.5", "Total,8,4"])


def test_a_line_break_in_a_cell_is_not_blamed_on_decimal_commas(tmp_path):
    with pytest.raises(InputError, match=r"line 3\b(?!.*decimal)"):
        read(tmp_path, ["a,b,note", '4.5,2.5,"one', 'two"', "3.5,1.5,three"])


def test_very_wide_rows(tmp_path):
    rows = np.random.default_rng(0).normal(size=(2, 8000))
    text = ["\t".join(map(repr, row)) for row in rows.tolist()]
    np.testing.assert_array_equal(read(tmp_path, text, [f"p{place}" for place in range(8000)]), rows)


@pytest.mark.parametrize("between", [" ", "\t", ",", " = "])
def test_names_with_values_are_not_taken_for_a_chain(tmp_path, between):
    with pytest.raises(InputError, match=r"line 2\b.*efac.*JSON") as error:
        read(tmp_path, ["# J0030+0451", f"efac-430{between}1.1", f"RN-Amplitude{between}-14.0"])
    assert EXPORT not in str(error.value)


def test_prose_is_quoted_in_its_refusal(tmp_path):
    with pytest.raises(InputError, match=r"line 2\b.*second line"):
        read(tmp_path, ["Some notes", "and their second line"])
