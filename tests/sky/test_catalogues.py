"""Positions in each form that astronomers keep them give the same directions."""

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table

from pta_harmonics import InputError, geometry
from pta_harmonics.inputs.sections import LocatedOrObject, Section, validated
from pta_harmonics.models.arrays import find_array

NAMES = ["J0030+0451", "J1200-0030", "B1937+21"]
RA, DEC = np.array([7.5, 180.25, 294]), np.array([4.75, -0.5, 21.5])
SKY = SkyCoord(RA, DEC, unit="deg")
VECTORS = SKY.cartesian.xyz.value.T
HMS, DMS = ["00:30:00.0", "12:01:00.0", "19:36:00.0"], ["+04:45:00.0", "-00:30:00.0", "+21:30:00.0"]


def table(head, row, ra=HMS, dec=DMS, tail=""):
    return (
        head + "".join(f"\n{row}".format(n + 1, *own) for n, own in enumerate(zip(NAMES, ra, dec, strict=True))) + tail
    )


def spaced(cells):
    return [cell.replace(":", " ") for cell in cells]


RULE = "-" * 70
TABLES = {
    "psrcat csv": table("#;PSRJ;;RAJ;;;DECJ;;;\n ; ;;(hms);;;(dms);;;", "{};{};ab+18;{};1e-3;ab+18;{};0;*;"),
    "psrcat long": table(
        f"{RULE}\n#     NAME                PX            RAJ                   DECJ\n"
        f"{' ' * 26}(mas)         (hms)                 (dms)\n{RULE}",
        "{}     {:11} ab+18   *     0  *    {}  4  ab+18  {} 14  *\n",
        tail=RULE,
    ),
    "psrcat slipping": table(
        f"#     PSRJ                   RAJ                          DECJ\n{RULE}",
        "{}     {:11}  ab+18   {}  2.0e-03  ab+18 {}       0  *",
    ),
    "psrcat publish": table(
        f"#     PSRJ         RAJ            DECJ             RAJ\n{' ' * 19}(hms)          (dms)            Ref.",
        "{}     {:12} {}(4)  {}(14)  [   *]",
    ),
    "vizier": table(
        '#Title: RA and Dec of pulsars\n\nPSRJ\tRAJ2000\te_RAJ2000\tDEJ2000\n \t"h:m:s"\ts\t"d:m:s"\n---\t---\t-\t---',
        "{1}\t{2}\t0.1\t{3}",
        spaced(HMS),
        spaced(DMS),
    ),
    "vizier's own": table("Name|_RAJ2000|_DEJ2000\n|deg|deg\n---|---|---", "{1}|{2}|{3}", RA, DEC),
    "in parts": "Name,RAh,RAm,RAs,DE-,DEd,DEm,DEs\nJ0030+0451,0,30,0,+,4,45,0\nJ1200-0030,12,1,0,-,0,30,0\n"
    "B1937+21,19,36,0,+,21,30,0",
    "markdown": table("| Pulsar | RA (J2000) | Dec (J2000) |\n|:--|--:|--:|", "| PSR {1} | {2} | {3} |"),
    "spaces in angles": table("Pulsar Right Ascension Declination", "PSR {1}  {2}  {3}", spaced(HMS), spaced(DMS)),
    "loose units": table("PSRJ RAJ DECJ\n(hh:mm:ss.s) (dd:mm:ss.s)", "{1} {2} {3}"),
    "hours": table("name RA (h) Dec [°]", "{1} {2} {3}", RA / 15, DEC),
    "other angles": table("name,ra,RA (error),dec,alpha (deg)", "{1},{2},0.1,{3},45"),
    "symbols": table("name;α (deg, J2000);δ (J2000) (deg)", "{1};{2};{3}", RA, DEC),
    "radians": table("name,ra_rad,dec_rad", "{1},{2},{3}", np.radians(RA), np.radians(DEC)),
    "radians below": table("name,ra,dec\n,rad,rad", "{1},{2},{3}", np.radians(RA), np.radians(DEC)),
    "in each cell": table("name,ra,dec", "{1},{2}h,{3} deg", RA / 15, DEC),
    "ra in dms": table("name,ra,dec", "{1},{2},{3}", ["7d30m00s", "180d15m00s", "294°00'"], DMS),
}


@pytest.mark.parametrize("form", TABLES)
def test_catalogue_files(tmp_path, form):
    (tmp_path / "a.txt").write_text(TABLES[form])
    found = find_array(tmp_path / "a.txt")
    assert list(found.names) == NAMES
    np.testing.assert_allclose(found.positions, VECTORS, atol=1e-12)


@pytest.mark.parametrize(
    "columns",
    [
        {"ELONG (deg)": [8.910, 301.973], "ELAT (deg)": [1.446, 42.297]},
        {"Gl": [113.141, 57.509], "Gb": [-57.611, -0.290]},
    ],
)
def test_other_frames_agree_with_the_atnf_catalogue(columns):
    equatorial = find_array({"RAJD": [7.614283, 294.910672], "DECJD": [4.861031, 21.583090]})
    np.testing.assert_allclose(find_array(columns).positions, equatorial.positions, atol=2e-5)


def test_b1950_is_precessed():
    old = SKY.fk4
    found = find_array({"RA1950 (deg)": old.ra.deg, "DEB1950 (deg)": old.dec.deg})
    np.testing.assert_allclose(found.positions, VECTORS, atol=1e-8)


WITH_UNITS = Table({"PSRJ": NAMES, "RA": np.radians(RA) * u.rad, "DEC": DEC * u.deg})
FRAME = pd.DataFrame({"name": NAMES, "ra_deg": RA, "dec_deg": DEC})
OBJECTS = {
    "table": WITH_UNITS,
    "qtable": QTable({"name": NAMES, "ra": SKY.ra.to(u.hourangle), "dec": SKY.dec.to(u.arcsec)}),
    "table of coordinates": Table({"name": NAMES, "where": SKY.galactic}),
    "frame": FRAME,
    "indexed frame": FRAME.set_index("name"),
    "records": FRAME.to_records(),
    "rows": FRAME.to_dict("records"),
    "arrow": pa.table(FRAME),
    "mapping": {"PSRJ": NAMES, "RAJ": HMS, "DECJ": DMS},
    "quantities": {"name": NAMES, "ra": list(RA * u.deg), "dec": list(SKY.dec)},
    "named coordinates": dict(zip(NAMES, SKY, strict=True)),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_tables_in_memory(form):
    found = find_array(OBJECTS[form])
    assert list(found.names) == NAMES
    np.testing.assert_allclose(found.positions, VECTORS, atol=1e-12)


def test_coordinates_in_any_frame():
    far = SkyCoord(SKY.ra, SKY.dec, distance=[1, 2, 3] * u.kpc)
    for sky in (SKY, SKY.galactic, SKY.barycentrictrueecliptic.frame, far.galactocentric, list(SKY)):
        np.testing.assert_allclose(find_array(sky).positions, VECTORS, atol=1e-9)
    np.testing.assert_allclose(geometry(SKY, 1).matched, geometry(VECTORS, 1).matched)


def test_a_frame_of_unit_vectors():
    np.testing.assert_allclose(find_array(pd.DataFrame(VECTORS, columns=list("xyz"))).positions, VECTORS)


@pytest.mark.parametrize("kind", ["ascii.ecsv", "votable", "fits"])
def test_files_that_astropy_writes(tmp_path, monkeypatch, kind):
    WITH_UNITS.write(tmp_path / "a", format=kind)
    monkeypatch.setenv("TABLES", str(tmp_path))
    np.testing.assert_allclose(find_array("$TABLES/a").positions, VECTORS, atol=1e-12)


def test_a_setting_may_be_a_path_or_a_table(tmp_path):
    class Block(Section):
        positions: LocatedOrObject

    assert validated(Block, {"positions": "a.csv"}, "plan", tmp_path).positions == tmp_path / "a.csv"
    assert validated(Block, {"positions": FRAME}, "plan").positions is FRAME


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, r"NoneType.*SkyCoord"),
        (2.5, "cannot be this float"),
        ({1, 2}, "cannot be this set"),
        (np.column_stack([RA, DEC]), r"shape \(3, 2\)"),
        ({"lon": RA, "lat": DEC}, r"coordinates.*lon, lat"),
        ({"ra": [1, 2], "dec": [0, 1]}, r"degrees.*hours.*radians"),
        ({"RA (h)": RA / 15, "dec": DEC}, r"dec = 4.75"),
        ({"RA (turns)": RA, "dec": DEC}, r"unit of RA \(turns\).* not known"),
        ({"ra_deg": RA * u.rad, "dec_deg": DEC}, "disagree"),
        ({"ra_rad": RA, "dec_rad": DEC}, r"valid ra.*rad"),
        ({"ra_deg": RA, "dec_deg": DEC[:2]}, "different lengths"),
        ({"ra_deg": RA, "RAJD": RA, "dec_deg": DEC}, "two columns for ra"),
        ({"RAJ": HMS, "DECJ": [*DMS[:2], "*"]}, r"row 3.*dec"),
        (Table({"RAJD": RA, "DECJD": MaskedColumn(DEC, mask=[0, 1, 0])}), r"row 2.*dec"),
    ],
)
def test_nothing_is_guessed(source, message):
    with pytest.raises(InputError, match=message):
        find_array(source)


def test_quoted_decimal_commas_in_angles(tmp_path):
    seconds = [cell.replace(".", ",") for cell in HMS]
    (tmp_path / "a.csv").write_text(table("name,ra,dec_deg", '{1},"{2}","{3}"', seconds, ["4,75", "-0,5", "21,5"]))
    np.testing.assert_allclose(find_array(tmp_path / "a.csv").positions, VECTORS, atol=1e-12)


@pytest.mark.parametrize(
    ("heading", "cell", "named"),
    [
        ("dec_deg", "7,973", "7,973"),
        ("dec", "04:45:00,5", "00,5"),
        ("dec_deg", "−0.5", r"U\+2212"),
        ("dec", "–00:30:00", r"U\+2013"),
        ("dec", "04:61:00", "04:61"),
        ("dec", "04:45:00 rad", "rad"),
        ("dec", "04:45:00s", "00s"),
        ("dec", "30m", "30m"),
        ("dec_rad", "04:45:00", "04:45"),
    ],
)
def test_a_bad_angle_is_refused_with_its_line(tmp_path, heading, cell, named):
    good = "0.5" if "_" in heading else "01:00:00.5"
    (tmp_path / "a.csv").write_text(table(f"name;ra_deg;{heading}", "{1};{2};{3}", RA, [good, cell, good]))
    with pytest.raises(InputError, match=rf"line 3\b.*{named}"):
        find_array(tmp_path / "a.csv")


def test_sixty_seconds_are_a_minute_and_a_name_is_unaltered(tmp_path):
    (tmp_path / "a.csv").write_text("name,ra,dec\nJ0030+0451,00:29:60.0,4:45\nJ1200−0030,12:01,-00:29:60\n")
    found = find_array(tmp_path / "a.csv")
    assert found.names == ("J0030+0451", "J1200−0030")
    np.testing.assert_allclose(found.positions, VECTORS[:2], atol=1e-12)


def test_a_right_ascension_said_to_be_in_degrees_needs_marks():
    with pytest.raises(InputError, match=r"row 1.*00:30"):
        find_array({"ra_deg": HMS, "dec": DMS})
