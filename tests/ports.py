"""Small random plants on a time grid. Some cannot be run."""

import random

from crudeflow import Case


def random_port(seed, parcels=3, feeding=True):
    rng = random.Random(seed)
    crudes = "ABC"[: rng.choice([1, 2, 3, 3])]

    def some(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.3}

    def cargo():
        return [{"crude": rng.choice(crudes), "quantity": rng.randint(8, 25)} for _ in range(rng.randint(1, 3))]

    vessels = [
        {"name": name, "arrival": rng.choice([0, 2, 3]), "waiting_cost": 1, "fee": 3}
        | {"cargo": cargo()[:parcels]}
        | some(deadline=12, berth_time=4, max_rate=20, may_pause=False, max_outlets=2, berth_cost=0.5, demurrage=2)
        for name in ("V1", "V2")
    ]
    tanks = [
        {"name": name, "capacity": 70, "contents": {rng.choice(crudes): rng.choice([3, 30, 50])}, "holding_cost": 0.01}
        | some(heel=5, mixing=True, max_inlets=2, max_outlets=2, closing_stock=[4, 60])
        | rng.choice([{}, {"running": True}, {"settling": 1}, {"settling": 3}, {"ready_at": 2 * (name != "T1")}])
        for name in ("S", "T1", "T2")
    ]
    distiller = {"name": "D", "max_rate": 10} | some(min_rate=2, max_inlets=2, demand=[30, 90], derating={"sulfur": 2})
    distiller |= some(feeding="T1") if "heel" not in tanks[1] else {}
    if not feeding:
        distiller.pop("feeding", None)
    down = rng.sample(["V1", "S", "L", "T2", "D"], rng.randint(0, 2))
    return Case.from_data(
        {
            "format": 1,
            "horizon": 12,
            "time_step": 2,
            "crudes": [
                {"name": c, "margin": rng.randint(1, 5), "qualities": {"sulfur": i}} for i, c in enumerate(crudes, 1)
            ],
            "vessels": vessels,
            "tanks": tanks,
            "pipelines": [{"name": "L", "max_rate": 20} | some(min_rate=4, max_inlets=2, max_outlets=2)],
            "distillers": [distiller],
            "links": [
                {"from": ["V1", "V2"], "to": ["S", "L"]},
                {"from": "S", "to": "L"} | some(max_rate=12),
                {"from": "L", "to": ["T1", "T2"]},
                {"from": ["T1", "T2"], "to": "D"} | rng.choice([{}, {}, {"min_rate": 1, "hourly_cost": 0.3}]),
            ],
            "outages": [{"equipment": name, "start": (t := rng.choice([2, 4, 8])), "end": t + 2} for name in down],
        }
        | some(berths=2, arrival_order=True, max_feeds=3)
    )
