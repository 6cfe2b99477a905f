"""The cuts of dates and backends give what the same cut of the files gives."""

import json

import pyarrow as pa
import pytest
from pyarrow import feather
from support.commands import command
from support.projects import assert_close
from support.pulsars import BACKENDS, NAMES, noise
from support.warned import warned

from pta_harmonics import InputError, check, run
from pta_harmonics.config import Config
from pta_harmonics.inputs.sections import load

DAY = 86400
MIDDLE = 55500


def edited(source, folder, edit):
    """The pattern of copies of the pulsars' files, each with the table that `edit` makes of it."""
    folder.mkdir()
    for path in source:
        feather.write_feather(edit(feather.read_table(path)), folder / path.name)
    return str(folder / "*.feather")


def with_jump_and_late_bin(table):
    """Their scales differ as a real design matrix's do."""
    jump = 1e-9 * (table["backend_flags"].to_numpy() == BACKENDS[1])
    late = 1e6 * (table["toas"].to_numpy() > MIDDLE * DAY) / table["freqs"].to_numpy() ** 2
    return table.append_column("Mmat_3", pa.array(jump)).append_column("Mmat_4", pa.array(late))


@pytest.fixture
def config(feathers, tmp_path):
    (tmp_path / "noise.json").write_text(json.dumps(noise()))
    return {
        "data": {
            "pulsars": edited(feathers.iterdir(), tmp_path / "whole", with_jump_and_late_bin),
            "noise": str(tmp_path / "noise.json"),
        },
        "model": {"common": {"components": 3}},
        "posterior": {"point": {"gw_log10_A": -13.7, "gw_gamma": 4}},
        "estimator": {"lmax": 2, "precision": "exact"},
    }


def with_data(config, **keys):
    return config | {"data": config["data"] | keys}


@pytest.mark.warns("poor-fit")
def test_a_cut_of_dates_is_that_of_the_files_whether_or_not_they_keep_an_empty_column(config, tmp_path):
    def early(table):
        return table.filter(table["toas"].to_numpy() <= MIDDLE * DAY)

    whole = list((tmp_path / "whole").iterdir())
    tidy = run(
        with_data(config, pulsars=edited(whole, tmp_path / "a", lambda table: early(table).drop_columns("Mmat_4")))
    )
    assert_close(run(with_data(config, mjd=[None, MIDDLE])), tidy, 1e-7)
    assert_close(run(with_data(config, pulsars=edited(whole, tmp_path / "b", early))), tidy, 1e-7)
    assert abs(run(config).draws["clean"] - tidy.draws["clean"]).max() > 0.01


@pytest.mark.warns("poor-fit")
def test_without_a_backend_the_last_jump_is_the_offset_and_the_noise_keys_may_stay(config, tmp_path):
    def by_hand(table):
        return table.filter(table["backend_flags"].to_numpy() == BACKENDS[1]).drop_columns("Mmat_3")

    (tmp_path / "fewer.json").write_text(json.dumps({k: v for k, v in noise().items() if BACKENDS[1] in k}))
    files = edited((tmp_path / "whole").iterdir(), tmp_path / "a", by_hand)
    expected = run(with_data(config, pulsars=files, noise=str(tmp_path / "fewer.json")))
    assert_close(run(with_data(config, exclude_backends="L_*")), expected, 1e-7)

    (tmp_path / "noise.json").write_text(json.dumps(noise() | {f"{NAMES[0]}_L_GUPI_efac": 1}))
    with warned("unused-noise-keys", "^1 .*L_GUPI"):
        check(with_data(config, exclude_backends="L_*"))


@pytest.mark.warns("poor-fit")
def test_a_pulsar_with_too_few_toas_is_dropped_with_a_note_that_marks_nothing(config):
    config["model"] |= {"pulsars": {NAMES[4]: {"red_noise": {"components": 2}}}}
    with warned("dropped-pulsars", NAMES[4].replace("+", r"\+")):
        results = run(with_data(config, mjd=[53000, 54850]))
    assert results.names == tuple(NAMES[:4]) and "dropped-pulsars" not in results.summary()["doubts"]


@pytest.mark.warns("poor-fit")
def test_a_year_in_place_of_a_date_is_pointed_out(config):
    with warned("unused-setting", "data.mjd.*MJD 5"):
        check(with_data(config, mjd=[2010, None]))


@pytest.mark.parametrize(
    ("keys", "naming"),
    [
        ({"exclude_backends": ["l_*"]}, "l_.*L_GUPPI"),
        ({"mjd": [2005, 2015]}, "data.mjd.*MJD 5"),
        ({"exclude_backends": "*"}, "data.exclude_backends"),
    ],
)
def test_a_cut_that_takes_nothing_or_everything_is_refused(config, keys, naming):
    with pytest.raises(InputError, match=naming):
        check(with_data(config, **keys))


@pytest.mark.parametrize(
    "data",
    [
        {"pulsars": "a", "mjd": [56000, 55000]},
        {"pulsars": "a", "mjd": 56000},
        {"products": "a.npz", "mjd": [55000, 56000]},
        {"factory": "a.py:f", "exclude_backends": "GM_*"},
    ],
)
def test_a_cut_that_cannot_be_made_is_refused_as_the_config_is_read(data):
    with pytest.raises(InputError, match=list(data)[1]):
        load(Config, {"data": data}, "")


@pytest.mark.warns("unused-columns", "poor-fit")
def test_nanogravs_pulsars_cut_at_a_date_are_those_that_enterprise_cuts(shared, tmp_path):
    """By hand, the DMX bins and JUMPs with no TOA left are taken out, as Enterprise's `filter_data` does."""
    data = shared / "data/ng15"
    files = [path for name in ("J1741", "J1853", "J2043") for path in (data / "feather").glob(f"*{name}*")]

    def by_hand(table):
        table = table.filter(table["toas"].to_numpy() <= 56868 * DAY)
        return table.drop_columns([k for k in table.column_names if "Mmat" in k and not table[k].to_numpy().any()])

    config = {
        "data": {"pulsars": files, "noise": data / "white_noise.json", "mjd": [53216, 56868]},
        "model": {"common": {"components": 5, "gamma": 13 / 3}, "red_noise": {"components": 10}},
        "posterior": {"point": data / "ml_point.json"},
        "estimator": {"multipoles": [0, 2], "precision": "exact"},
    }
    cut = run(config)
    config["accept_warnings"] = ["unused-noise-keys"]
    assert_close(cut, run(with_data(config, pulsars=edited(files, tmp_path / "cut", by_hand), mjd=None)), 1e-6)


def test_a_dry_run_counts_what_each_cut_leaves_and_refuses_a_wrong_one(config, feathers, tmp_path):
    variants = {"early": {"data.mjd": [None, MIDDLE]}, "slip": {"data.exclude_backends": ["nowhere*"]}}
    (tmp_path / "config.yaml").write_text(json.dumps(config | {"variants": variants}))
    done = command("vary", tmp_path / "config.yaml", "-o", tmp_path / "out", "--dry-run")
    early = sum((feather.read_table(path)["toas"].to_numpy() <= MIDDLE * DAY).sum() for path in feathers.iterdir())
    assert any("early" in line and f" {early:,} " in line for line in done.stdout.splitlines())
    assert done.returncode and "slip" in done.stderr and BACKENDS[0] in done.stderr and not (tmp_path / "out").exists()
