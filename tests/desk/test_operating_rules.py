"""Named berths, streams and empty outages on the desk."""

import pytest

from crudeflow import InputError, load_schedule, save
from crudeflow.desk import papers
from crudeflow.desk.draft import Draft, Refusal
from tests.desk.test_desk import do, flows, number, opened
from tests.known import known


@pytest.fixture
def desk_of(tmp_path):
    def start(name):
        case, schedule = known(name)
        save(case, tmp_path / "case.yaml")
        save(schedule, tmp_path / "plan.xlsx")
        return opened(tmp_path)

    return start


def berth(desk, vessel="Either"):
    return next(row["berth"] for row in desk.state("levels")["vessels"] if row["name"] == vessel)


def violations(desk):
    return [(row["equipment"], row["time"]) for row in desk.state("levels")["violations"]]


def test_a_berthing_keeps_its_berth_through_every_edit(desk_of, tmp_path):
    desk = desk_of("op-berths")
    edits = [("change", {"start": 30, "end": 40}), ("lock", {"locked": True}), ("split", {}), ("delete", {})]
    for name, fields in edits:
        do(desk, name, movement=number(desk, "Either"), **fields)
        assert berth(desk) == "Jetty"  # though by then the buoy is free too, and comes first
    do(desk, "add", source="Either", target="A", start=30, end=35, quantity=5000)
    do(desk, "save")
    [stay] = load_schedule(tmp_path / "plan.xlsx").berthings
    assert (stay.vessel, stay.start, stay.end, stay.berth_name) == ("Either", 30, 40, "Jetty")


def test_a_berth_is_chosen_judged_and_undone(desk_of):
    desk = desk_of("op-berths")
    do(desk, "berth", vessel="Either", berth="Buoy")
    assert (berth(desk), violations(desk)) == ("Buoy", [("Either", 10)])
    do(desk, "undo")
    assert (berth(desk), violations(desk)) == ("Jetty", [])


@pytest.mark.parametrize(("start", "free"), [(10, "Jetty"), (20, "Buoy")])
def test_a_new_berthing_takes_a_free_berth(desk_of, start, free):
    desk = desk_of("op-berths")
    do(desk, "delete", movement=number(desk, "Either"))
    with pytest.raises(Refusal, match="Give it a movement first"):
        do(desk, "berth", vessel="Either", berth="Buoy")
    do(desk, "add-outage", equipment="Jetty", start=25, end=26)
    do(desk, "add", source="Either", target="A", start=start, end=start + 10, quantity=10000)
    assert (berth(desk), violations(desk)) == (free, [])


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("berth", {"vessel": "Big", "berth": "Jetty"}, "Big cannot lie at Jetty: it may use Buoy"),
        ("berth", {"vessel": "Bug", "berth": "Jetty"}, "vessel 'Bug'"),
        ("add-outage", {"equipment": "Jety", "start": 0, "end": 1}, "Jetty"),
        ("add-outage", {"equipment": "Jetty", "start": 0, "end": 1, "empty": True}, "only a tank can be emptied"),
        ("add", {"source": "Jetty", "target": "A", "start": 0, "end": 1, "quantity": 1}, "equipment 'Jetty'"),
    ],
)
def test_what_cannot_be_is_refused_and_changes_nothing(desk_of, name, fields, message):
    desk = desk_of("op-berths")
    before = desk.store.draft()
    with pytest.raises(InputError, match=message):
        do(desk, name, **fields)
    assert desk.store.draft() == before


def test_a_berth_goes_out_of_service(desk_of):
    do(desk := desk_of("op-berths"), "add-outage", equipment="Jetty", start=12, end=13)
    assert violations(desk) == [("Jetty", 12)]


def test_a_tank_must_be_emptied_only_if_the_outage_says_so(desk_of):
    desk = desk_of("op-month-plan")
    do(desk, "add-outage", equipment="A", start=60, end=70)
    assert violations(desk) == []
    do(desk, "add-outage", equipment="A", start=80, end=90, empty=True)
    assert violations(desk) == [("A", 80)]


def test_a_stream_is_edited_and_its_rate_eased(desk_of):
    desk = desk_of("op-stream")
    do(desk, "change", movement=number(desk, "Recovered"), quantity=360)
    assert flows(desk, "Recovered")[0] == (0, 40, 360)
    assert violations(desk) == [("Recovered", 0)]
    assert {"equipment": "Recovered", "quality": None, "low": 10, "high": 10} in desk.state("levels")["limits"]
    do(desk, "limit", equipment="Recovered", low=9, high=10)
    assert violations(desk) == []
    with pytest.raises(InputError, match="limits"):
        do(desk, "limit", equipment="Recovered", quality="sulfur", high=1)


def test_the_orders_name_the_berths_and_the_streams():
    orders = papers.orders(Draft(*known("calder-full"), frozen=120))
    assert b"<td><b>VLCC Safaniyah</b></td><td><b>SPM</b></td>" in orders
    assert b"<td><b>Slop make</b></td><td><b>TK16</b></td>" in orders


@pytest.mark.slow
def test_mend_finds_a_berth_for_a_vessel_whose_own_is_closed(desk_of):
    do(desk := desk_of("op-berths"), "add-outage", equipment="Jetty", start=10, end=72)
    do(desk, "solve", task="mend", seconds=10)
    assert (berth(desk), violations(desk)) == ("Buoy", [])
