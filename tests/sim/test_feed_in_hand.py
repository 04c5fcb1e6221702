from crudeflow import simulate
from crudeflow.sim.feed_in_hand import feed_in_hand
from tests import tiny

SPARE = {"table": "tanks", "capacity": 100, "heel": 5, "contents": {"A": 35}}
LINKED = [{"from": "T3", "to": "D"}]


def in_hand(moves=None, **changes):
    case = tiny.case(**changes)
    return feed_in_hand(case, simulate(case, tiny.schedule(**moves or {})))


def test_drained_tanks_leave_nothing():
    assert in_hand()["D"].hours == 0


def test_oil_above_the_heel_lasts_at_the_last_rate():
    feed = in_hand({"second": ("T2", "D", 11, 20, 72)}, T3=SPARE, more_links=LINKED)["D"]
    assert (feed.tanks, feed.rate, feed.hours) == ({"T2": 18, "T3": 30}, 8, 6)


def test_a_late_fill_is_still_settling():
    late = {"late pump": ("S", "L", 15, 17, 40), "late fill": ("L", "T1", 15, 17, 40)}
    assert (in_hand(late)["D"].hours, in_hand(late)["D"].settling) == (0, 40)
    assert in_hand(late, T1={"settling": 3})["D"].hours == 4


def test_a_crude_that_the_distiller_may_not_take_does_not_count():
    assert in_hand(T3=SPARE, more_links=LINKED, D={"crudes": ["B"]})["D"].hours == 0


def test_a_shared_tank_counts_for_both_unless_one_is_drawing_it():
    plant = {"T3": SPARE, "E": {"table": "distillers"}, "more_links": [{"from": "T3", "to": ["D", "E"]}]}
    idle = in_hand(**plant)
    assert (idle["D"].shared, idle["E"].shared, idle["E"].hours) == (30, 30, None)
    drawn = in_hand({"draw": ("T3", "E", 10, 20, 10)}, **plant)
    assert (drawn["D"].hours, drawn["E"].hours, drawn["E"].shared) == (0, 20, 0)
