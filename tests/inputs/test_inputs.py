"""An ordinary file, however saved, gives the clean file's result; a wrong one is refused with the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from support.projects import NAMES, Project, assert_same_draws, plan
from support.warned import warned

from pta_harmonics import InputError, check, forecast, geometry, run
from pta_harmonics.inputs.documents import read_dictionary
from pta_harmonics.sky.positions import read_positions

ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a bom": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
LAYOUTS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: "Our results, 2024\n\n" + text,
    "spreadsheet": lambda text: "Run 3,,,\n,,,\n" + text.replace("\n", ",\n") + ",,,\n",
    "comments": lambda text: "# made today\n# " + text + "# the end\n",
}
SAVED = {**ENCODINGS, **{name: lambda text, own=own: own(text).encode() for name, own in LAYOUTS.items()}}
POSITIONS = "name,ra_deg,dec_deg\nJ0030+0451,7.5,4.75\nJ1200-0030,180.25,-0.5\nB1937+21,294.0,21.5\n"


@pytest.mark.parametrize("how", SAVED)
def test_tables_however_saved(project, how):
    path = project.folder / "table.csv"
    path.write_text(POSITIONS)
    clean = read_positions(path)
    path.write_bytes(SAVED[how](POSITIONS))
    assert read_positions(path).names == clean.names
    np.testing.assert_array_equal(read_positions(path).positions, clean.positions)

    clean = project.run(posterior={"draws": 3})
    path.write_bytes(SAVED[how](pd.DataFrame(project.rows, columns=NAMES).to_csv(index=False)))
    found = project.run(posterior={"chain": path})
    assert_same_draws(found, clean)
    assert found.summary()["warnings"] == []


@pytest.mark.parametrize("how", ENCODINGS)
def test_documents_however_saved(project, how):
    clean = project.run(posterior={"draws": 2})
    for path in (
        project.path,
        project.chain / "pars.txt",
        *[project.chain / "chain_1.txt"] * (how != "no last newline"),
    ):
        path.write_bytes(ENCODINGS[how](path.read_text()))
    assert_same_draws(run(project.path), clean)
    (project.folder / "noise.json").write_bytes(ENCODINGS[how]('{\n "a_efac": 1.5\n}\n'))
    assert read_dictionary(project.folder / "noise.json") == {"a_efac": 1.5}


@pytest.mark.parametrize(
    "text",
    [
        "PSRJ,RAJ,DECJ\nJ0030+0451,00:30:00,+04:45:00\nJ1200-0030,12:01:00.0,-00:30:00\nB1937+21,19:36,21:30\n",
        "Dec;RA;Pulsar\n4°45'00\";0h30m00s;J0030+0451\n−0 30 0;12 01 00;J1200-0030\n21d30m;19h36m;B1937+21\n",
        POSITIONS.replace("ra_deg,dec_deg", "RA (deg),Dec (deg)"),
        POSITIONS.replace("_deg", ""),
        "name,RAJ2000,DEJ2000\n#NAME?,'00:30:00,'+04:45:00  # a note\nb,'12:01:00,'-00:30:00\nc,'19:36:00,'21:30:00\n",
    ],
)
def test_positions_in_degrees_or_sexagesimal(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    ra, dec = np.radians([[7.5, 180.25, 294], [4.75, -0.5, 21.5]])
    expected = np.column_stack([np.cos(ra) * np.cos(dec), np.sin(ra) * np.cos(dec), np.sin(dec)])
    np.testing.assert_allclose(read_positions(tmp_path / "a.csv").positions, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ra,dec\na,1.5,0.2\nb,5.5,-1\n", r"degrees.*hours.*radians"),
        ("a,10,20\nb,30,40\n", r"header.*coordinates"),
        (POSITIONS + "B1937+21,10,10\n", "duplicate pulsars: B1937"),
        (POSITIONS + "x,10,95\n", r"line 5.*'95'.*dec"),
        (POSITIONS + "Total,481.75,25.75\n", r"line 5.*Total"),
        (POSITIONS + "x,nan,5\n", r"line 5.*'nan'.* ra"),
        (POSITIONS + "x,10,5,20,5\n", r"line 5.*5 cells.*3"),
        ("name,ra_deg,dec_deg\na,1,2\n", "two pulsars"),
    ],
)
def test_bad_positions(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        geometry(tmp_path / "a.csv")


def test_one_pulsar_under_two_names(tmp_path):
    (tmp_path / "a.csv").write_text(POSITIONS + "J1939+2134,294.0001,21.5\n")
    with warned("same-pulsar", r"B1937\+21.*J1939\+2134"):
        geometry(tmp_path / "a.csv", 1)


@pytest.mark.warns("fixed-but-sampled")
def test_natural_spellings(project):
    common = {"components": 4, "spectrum": "powerlaw", "gamma": 13 / 3}
    plain = project.run(model={"common": common}, estimator={"fiducial": "curn"}, posterior={"burn": 0.5})
    common |= {"spectrum": "Power_Law", "gamma": "13/3"}
    changes = {"model": {"common": common}, "estimator": {"fiducial": "CURN", "held": 0}, "posterior": {"burn": "50%"}}
    assert_same_draws(project.run(**changes), plain)


@pytest.mark.warns("poor-fit")
def test_swapped_names_are_warned_of(project):
    (project.chain / "pars.txt").write_text("\n".join(NAMES[::-1]))
    with warned("implausible-amplitude", r"gw_log10_A.* 4\.\d+"):
        check(project.path)


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimator:\n  lmax: 3\n  lmax: 4\n", "line 3.*lmax"),
        ("data:\n\tproducts: a\n", "spaces, not tabs"),
        ("data:\n  pulsars: *.feather\n", "in quotes"),
        ("data: !!python/name:os.getcwd\n", "not valid YAML"),
        ("a: " + "[" * 5000 + "]" * 5000, "nested more than 20"),
        ("a: &a [*a]", "nested more than 20"),
        (ALIASES, "limit of 200,000 values.*MB"),
        ("", "keys"),
    ],
    ids=range(8),
)
def test_bad_yaml(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        run(tmp_path / "a.yaml")


@pytest.mark.warns("unused-setting")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"gw_gamma": 1, "gw_gamma": 2}', "duplicate keys: gw_gamma"),
        ('{"gw_gamma": 1,}', r"line 1.*JSON"),
        ('{"gw_gamma": NaN, "gw_log10_A": -14}', r"finite.*gw_gamma"),
        ('{"gw_gamma": true, "gw_log10_A": -14}', r"finite.*gw_gamma"),
        ('{"gw_log10_A": -14}', r"gw_gamma.*`gamma: 4.33`"),
    ],
)
def test_bad_points(project, text, message):
    (project.folder / "point.json").write_text(text)
    with pytest.raises(InputError, match=f"point.json.*{message}"):
        project.run(posterior={"chain": None, "point": "point.json"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimator": {"lmaxx": 3}}, r"config\.yaml.*estimator.*'lmaxx'.*'lmax'"),
        ({"estimator": {"draws": 3}}, "belongs under 'posterior'"),
        ({"model": {"common": {"components": 4, "gamma": 3}, "fixed": {"gw_gamma": 4}}}, "gw_gamma different values"),
        ({"estimater": {"lmax": 3}}, "Did you mean 'estimator'"),
        ({"lmax": {}}, "belongs under 'estimator'"),
        ({"estimator": {"fiducial": "HD!"}}, r"estimator\.fiducial.*'HD!'.*'hd'.*'curn'"),
        ({"estimator": {"lmax": True}}, "'lmax' cannot be true"),
        ({"estimator": {"lmax": 10**6}}, r"limit.*64"),
        ({"estimator": {"held": {"2": 0.1}}}, r"l = 2.*held"),
        ({"posterior": {"burn": 1.5}}, r"posterior\.burn.*a fraction below 1"),
        ({"posterior": {"draws": 0}}, r"posterior\.draws.*0.*'all'"),
        ({"posterior": {"point": "truth.json"}}, r"one of.*chain.*point"),
        ({"posterior": {"chain": "chian"}}, r"posterior\.chain.*chian.*'chain'"),
        ({"posterior": {"reweight": True}, "estimator": {"fiducial": "curn"}}, "weights from `fiducial: hd`"),
        ({"posterior": {"reweight": True, "correlation": "hd"}}, "HD chain"),
        ({"data": {"products": "gone.npz"}}, r"data\.products: .*gone\.npz does not exist"),
        ({"data": {"products": "truth.json"}}, r"truth\.json is not an \.npz"),
        ({"data": {"pulsars": "*.feather"}}, r"products.*pulsars.*factory"),
        ({"data": {"include": ["pulsar1"]}}, "two pulsars"),
        ({"data": {"exclude": ["pulsr1"]}}, r"data\.exclude.*Did you mean 'pulsar1'"),
        ({"model": {"common": {}}}, r"model\.common\.components is required"),
        ({"model": {"common": {"components": 5}}}, r"5 components.*4"),
        ({"model": {"common": {"components": 5000}}}, r"200.*frequencies"),
        ({"model": {"common": {"components": 4, "delta": 1}}}, r"delta.*powerlaw"),
        ({"model": {"tspan": 1e8}}, "the products were made with"),
        ({"model": {"white_noise": {"efac": 1}}}, r"data.products"),
        ({"model": {"fixed": {"gw_gama": 3}}}, "Did you mean 'gw_gamma'"),
        ({"analyses": {"binned": 60}}, "45 pairs"),
    ],
)
def test_bad_configs(project, changes, message):
    with pytest.raises(InputError, match=message):
        check(project.write(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"FNr": lambda values: values[:, 1:]}, r"FNr.*\(10, 8\)"),
        ({"FNr": lambda values: values * np.nan}, "pulsar1 is not finite"),
        ({"FNF": lambda values: -values}, r"pulsar1.*symmetric"),
        ({"names": lambda values: np.full(10, "twin")}, "duplicate pulsars: twin"),
        ({"frequencies": lambda values: values[::-1]}, "positive and increasing"),
        ({"format_version": lambda _: 2}, "format version 2. Upgrade"),
    ],
)
def test_bad_products(project, changes, message):
    project.edit_products(**changes)
    with pytest.raises(InputError, match=f"products.npz.*{message}"):
        project.run()


def test_sizes_past_the_limits_are_refused_with_their_memory():
    with pytest.raises(InputError, match=r"1,000,000.*10,000.* GB"):
        geometry(10**6)
    with pytest.raises(InputError, match=r"5,000.*2,000.* GB"):
        forecast(plan(5000))
    with pytest.raises(InputError, match=r"2000 pulsars.*200 frequencies.*[\d,.]+ GB"):
        forecast(plan(2000, components=200))


def test_a_folder_with_brackets_in_its_name(tmp_path):
    project = Project(tmp_path / "run [1]")
    assert check(project.write(posterior={"chain": "ch*"}))["draws"] == 30
