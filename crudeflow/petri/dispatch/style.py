"""A dispatcher's habits. The search draws them at random, and keeps those that get furthest."""

from dataclasses import dataclass, fields, replace
from random import Random


@dataclass(frozen=True)
class Style:
    """Weights are in units of about one tank switch."""

    noise: float = 0.0  # on the choice of each tank
    frugality: float = 6.0  # heed for the plan's prices of crudes
    thrift: float = 1.0  # heed for the objective's counts and costs
    drain: float = 0.7  # liking for drawing the emptiest tank, which frees it soonest
    sharing: float = 0.3  # liking for a tank that is on line already, which ties up fewer
    purity: float = 3.0  # dislike of mixing unlike oils in a tank
    packing: float = 0.5  # dislike of starting an empty tank for less than it holds
    clearing: float = 2.0  # liking for drawing a tank whose room a vessel will need
    far_sight: float = 1.0  # how far ahead that is looked for, against the usual
    tidiness: float = 0.3  # the pressure for room at which a tank's oil is moved on, though no distiller needs it
    charity: float = 6.0  # liking for a tank that serves a distiller that is short
    lock_out: float = 1.0  # dislike of filling a tank whose oil could be drawn meanwhile
    caution: float = 4.0  # dislike of filling the last tank from which its kind of oil can be had
    worry: float = 1.0  # heed for the vessels and distillers at which the search has been stuck
    patience: float = 3.0  # the worst choice of tank that a vessel with time to spare puts up with
    alarm: float = 8.0  # hours to spare below which a vessel may take a tank off line
    prompt: bool = True  # count those hours to the end of laytime, and not to the deadline
    dearest_first: bool = False  # berth vessels by what their waiting costs, and not by when they are due
    give_way: bool = False  # keep a berth free for a vessel that is about to arrive and would go first
    gentle: bool = False  # pump no faster than needed, if it would be dear to stop and start again
    top_up: float = 0.15  # the share of a tank that may be left when it is refilled
    hoard: bool = True  # move oil downstream to make room for vessels, even if no distiller needs it
    stir: bool = False  # fill a running tank with other oil while it is drawn, although it has stand-ins
    premix: bool = False  # make a tank on spec although it could be blended further on
    versatile: bool = True  # make a batch that any of its tank's distillers can run at full rate, if that can be done
    batch: float = 1.0  # the share of a tankful that a batch aims at
    foresight: float = 0.5  # the share of a tankful that the next distiller in need is left time for
    handover: float = 0.75  # the outgoing tank's share of an overlap
    reserve: float = 1.5  # how early a tank keeps its closing stock, in multiples of the time to refill it
    eager: bool = False  # start to load a vessel before all of its oil is at hand
    quota: float = 1.0  # heed for the production that is due
    notice: float = 1.0  # how early batches are made for the limits of a restriction, against the usual
    hop: bool = False  # despite an overlap, leave a full tank to drain a low one
    loyalty: float = 1.0  # heed for an earlier plan, if there is one
    eke_out: bool = False  # slow a distiller down so that its tank lasts until the next has settled
    throttle: float = 0.0  # from the planned rates, 0, to the least, 1

    def varied(self, rng: Random, share: float) -> "Style":
        """With about this share of the habits drawn anew. The rates are left as they are."""
        drawn = Style(
            noise=rng.choice((0.1, 0.3, 0.6, 1.2)),
            frugality=rng.choice((1.0, 3.0, 6.0, 10.0, 20.0)),
            thrift=rng.choice((0.3, 1.0, 1.0, 2.0)),
            drain=rng.uniform(-0.7, 2.0),
            sharing=rng.uniform(-0.2, 1.0),
            purity=rng.choice((0.0, 1.0, 3.0, 8.0, 20.0)),
            packing=rng.uniform(0.0, 2.0),
            clearing=rng.choice((0.0, 1.0, 2.0, 4.0, 8.0)),
            far_sight=rng.choice((0.5, 1.0, 2.0)),
            tidiness=rng.choice((0.05, 0.15, 0.3, 0.6, 2.0)),
            charity=rng.choice((0.0, 3.0, 6.0, 15.0)),
            lock_out=rng.uniform(0.0, 3.0),
            caution=rng.choice((0.0, 2.0, 4.0, 10.0)),
            worry=rng.choice((0.0, 0.5, 1.0, 2.0)),
            patience=rng.choice((0.7, 1.5, 3.0, 6.0, 20.0)),
            alarm=rng.choice((0.5, 2.0, 5.0, 10.0, 20.0)),
            prompt=rng.random() < 0.6,
            dearest_first=rng.random() < 0.4,
            give_way=rng.random() < 0.3,
            gentle=rng.random() < 0.4,
            top_up=rng.choice((0.01, 0.15, 0.4, 0.8)),
            hoard=rng.random() < 0.5,
            stir=rng.random() < 0.35,
            premix=rng.random() < 0.3,
            versatile=rng.random() < 0.6,
            batch=rng.choice((0.4, 0.7, 1.0, 1.0, 1.0)),
            foresight=rng.choice((0.0, 0.25, 0.5, 0.9)),
            handover=rng.choice((0.25, 0.5, 0.75, 0.75)),
            reserve=rng.choice((0.7, 1.0, 1.5, 2.5, 5.0, 100.0)),
            eager=rng.random() < 0.3,
            quota=rng.choice((0.3, 1.0, 3.0, 10.0)),
            notice=rng.choice((0.0, 0.5, 1.0, 2.0)),
            hop=rng.random() < 0.25,
            eke_out=self.eke_out,
            throttle=self.throttle,
        )
        habits = [field.name for field in fields(self) if field.name != "loyalty"]
        changed = {name: getattr(drawn, name) for name in habits if name == "noise" or rng.random() < share}
        return replace(self, loyalty=1.25 - drawn.noise, **changed)  # the more erratic, the less loyal


USUAL = Style()
