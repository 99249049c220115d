"""NEM12, Green Button and ENTSO-E XML."""

import zipfile

import numpy as np
import pytest

from fairamp_backend.files import TableOptions
from fairamp_backend.markets.prices import read_history
from fairamp_shared.errors import InputError
from fairamp_simulators.households import ProfileOptions, read_profiles


def write(tmp_path, text):
    (path := tmp_path / "download").write_text(text)
    return path


def kw(path, **options):
    profiles = read_profiles(path, ProfileOptions(**options))
    return dict(zip(profiles.meters, (profiles.current_a.T * 0.23).round(6).tolist(), strict=True))


def stream(nmi, suffix, value, unit="kWh", minutes=30, quality="A", day="20250114"):
    values = ",".join([str(value)] * (1440 // minutes))
    return f"200,{nmi},E1E2B1Q1,1,{suffix},N1,M1,{unit},{minutes},\n300,{day},{values},{quality},,,,\n"


def nem12(*records):
    return f"100,NEM12,202501150900,MDP,RET\n{''.join(records)}900\n"


def test_nem12_nets_each_meters_registers_whatever_their_units_and_steps(tmp_path):
    text = nem12(
        stream("NMI0000001", "E1", 1),
        stream("NMI0000001", "E2", 250, "WH", 15),
        stream("NMI0000001", "B1", 0.25),
        stream("NMI0000001", "Q1", 9, "kVArh"),
        stream("NMI0000002", "B1", 0.5),
    )
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("NEM12#1#MDP#RET", text)
    expected = {"NMI0000001": [2.5] * 96, "NMI0000002": [-1] * 96}
    assert kw(write(tmp_path, text)) == kw(tmp_path / "a.zip") == expected


def test_nem12_takes_a_days_revision_and_knows_null_from_zero(tmp_path):
    text = nem12(stream("NMI0000001", "E1", 9), stream("NMI0000001", "E1", 1, quality="V"), "400,3,8,N,,\n")
    with pytest.raises(InputError, match=r"no value for 3 h from 2025-01-14T01:00\+10:00"):
        kw(write(tmp_path, text))
    assert kw(write(tmp_path, text), gaps="zero")["NMI0000001"] == [2, 2, *[0] * 6, *[2] * 40]


def entry(kind, body="", **links):
    tags = "".join(
        f'<link rel="{rel}" href="{href}"/>' for rel, hrefs in links.items() for href in hrefs.split()
    )
    return f"<entry>{tags}<content><espi:{kind}>{body}</espi:{kind}></content></entry>"


def meter_reading(point, number, values, flow=1, power=0, uom=72):
    reading, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    facts = f"<flowDirection>{flow}</flowDirection>"
    facts += f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier><uom>{uom}</uom>"
    intervals = "".join(
        "<IntervalReading><cost>99</cost><timePeriod><duration>900</duration><start>"
        f"{1736812800 + 900 * i}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for i, value in enumerate(values)
    )
    return (
        entry("IntervalBlock", intervals, up=f"{reading}/IntervalBlock")
        + entry("MeterReading", self=reading, related=f"{reading}/IntervalBlock {kind}")
        + entry("ReadingType", facts, self=kind)
    )


def test_green_button_follows_links_to_direction_multiplier_and_commodity(tmp_path):
    feed = (
        meter_reading("a", 1, [500_000, 250_000], power=-3)
        + meter_reading("a", 2, [0, 1], flow=19, power=3)
        + meter_reading("gas", 1, [7, 7], uom=169)
        + meter_reading("b", 1, [100, 200])
    )
    assert kw(write(tmp_path, f"<feed>{feed}</feed>")) == {"a": [2, -3], "b": [0.4, 0.8]}


def curve(points, kind="A03", start="00", end="01", resolution="PT15M", facts=""):
    listed = "".join(
        f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points
    )
    return (
        f"<TimeSeries>{facts}<curveType>{kind}</curveType><Period><timeInterval><start>"
        f"2025-01-14T{start}:00Z</start>"
        f"<end>2025-01-14T{end}:00Z</end></timeInterval><resolution>{resolution}</resolution>"
        f"{listed}</Period></TimeSeries>"
    )


def document(*curves):
    return f'<Publication_MarketDocument xmlns="urn:x">{"".join(curves)}</Publication_MarketDocument>'


def test_entsoe_repeats_points_only_for_its_curve_type_and_may_change_resolution(tmp_path):
    text = document(
        curve([(1, 7)], resolution="PT60M"),
        curve([(1, 1), (3, 3)], start="01", end="02"),
        curve([(1, 5), (4, 6)], "A01", start="02", end="03"),
    )
    history = read_history(write(tmp_path, text))
    np.testing.assert_equal(history.value, [7, 1, 1, 3, 3, 5, np.nan, np.nan, 6])
    assert history.minutes.tolist() == [60, *[15] * 8]


def test_entsoe_areas_are_a_choice(tmp_path):
    areas = [
        curve([(1, price)], facts=f"<in_Domain.mRID>{area}</in_Domain.mRID>")
        for area, price in (("FI", 1), ("EE", 2))
    ]
    path = write(tmp_path, document(*areas))
    with pytest.raises(InputError, match='"Area=FI", from: "FI", "EE"'):
        read_history(path)
    assert read_history(path, options=TableOptions(select="area=EE")).value.tolist() == [2] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "XML entities"),
        ("<feed><entry></feed>", "line 1: is not well-formed XML"),
        ("<a>" * 40, "32 levels"),
        ("<html></html>", "neither Green Button nor"),
        ("<feed></feed>", "no IntervalReading"),
        (f"<feed>{meter_reading('a', 1, [7, 7], uom=169)}</feed>", "is active power"),
        (f"<feed>{meter_reading('a', 1, [7, 'x'])}</feed>", 'value "x" is not a number'),
        (document("<Reason><text>No matching data</text></Reason>"), "No matching data"),
        (document(curve([(5, 1)])), 'position "5" is not a number from 1 to 4'),
        (document(curve([(1, 1)], resolution="P1Y")), 'resolution "P1Y"'),
        ("100,NEM13,202501150900,MDP,RET\n", "is NEM13"),
        (nem12(stream("NMI0000001", "E1", 1).replace(",30,", ",15,")), "row 3: has 48 values"),
        (nem12(stream("NMI0000001", "E1", 1, day="20251314")), "row 3: a 300 record needs a date"),
        (nem12(stream("NMI0000001", "E1", "inf")), "row 3: a 300 record needs"),
        (nem12(stream("NMI0000001", "B1", 1)), "only export"),
        ('{"prices": []}', "is JSON"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        kw(write(tmp_path, text))
