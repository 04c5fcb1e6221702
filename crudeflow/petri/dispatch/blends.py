"""Which of the routes that are open should run together, and at which rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf
from operator import itemgetter, mul
from typing import NamedTuple

from crudeflow.petri.dispatch.flowsheet import Route, share_range
from crudeflow.petri.dispatch.orders import Orders
from crudeflow.petri.dispatch.rates import RateRow, best_rates
from crudeflow.petri.game.marking import Pair
from crudeflow.petri.game.oil import ROUNDING

MOST_TRIED = 8  # groups whose rates are worked out, in the order of their estimates
TOO_BRIEF = 4.0  # the cost of a job that would be over at once
BREACH = 4000.0  # the cost of leaving out a route that is bound to go on
STEADY = 0.1  # the cost of unmet wishes that is no reason to change a rate
TRICKLE = 1e-3  # the least share of a blend that is worth a line-up


@dataclass(slots=True)
class Option:
    route: Route
    high: float
    stock: float
    price: float  # of a blend of nothing else
    cost: float  # of using it at all
    excess: list[float]  # weighted by the rates, each must sum to 0 or less
    burden: list[float]  # weighted by the rates, each must sum to 1 or less
    kind: object = None  # only options of one kind run together
    low: float = 0.0
    credit: Sequence[float] = ()  # weighted by the rates, each must sum to 1 or more
    wishes: Sequence[float] = ()  # the mean of each is a cost, if it is above 0
    bound: bool = False  # it has a least spell to see out


class Want(NamedTuple):
    low: float
    high: float
    urgency: float  # the cost of getting none of `high`
    most: int  # routes at once
    spare_inlets: int = 0


class Draws(NamedTuple):
    cost: float
    options: Sequence[Option]
    rates: Sequence[float]

    @property
    def routes(self) -> tuple[Route, ...]:
        return tuple(option.route for option in self.options)

    @property
    def total(self) -> float:
        return sum(self.rates)


def on_spec(excess: Sequence[float]) -> bool:
    return not excess or max(excess) <= ROUNDING


def best_blend(orders: Orders, options: Sequence[Option], want: Want) -> Draws | None:
    best = None
    estimates = sorted(_estimates(orders, options, want), key=itemgetter(0))
    tried = 0
    for estimate, group in estimates:
        if best and (best.cost <= estimate or tried >= MOST_TRIED):
            break
        if len(group) == 1 or orders.have_ports([option.route for option in group], want.spare_inlets):
            tried += 1
            blend = rated(orders, group, want)
            if blend and (not best or blend.cost < best.cost):
                best = blend
    if want.most > 2 and (not best or best.total < want.high * (1 - TRICKLE)):
        for kind in dict.fromkeys(option.kind for option in options):
            blend = _wide_blend(orders, [option for option in options if option.kind == kind], want)
            if blend and (not best or blend.cost < best.cost):
                best = blend
    return best


def _estimates(orders: Orders, options: Sequence[Option], want: Want) -> Iterator[tuple[float, tuple[Option, ...]]]:
    """Of single routes and pairs, in closed form."""
    high, brief = want.high, min(orders.desk.brief, orders.gauges.left)
    wished = {id(option): _wished(option, high) for option in options}
    for a in options:
        if on_spec(a.excess) and a.high >= want.low * (1 - ROUNDING):
            rate = min(high, a.high, 1 / max([1 / high, *a.burden]))
            cost = _fixed_cost(a) + a.price + _unmet([a], [1.0])
            yield cost + want.urgency * (1 - rate / high) + _brevity(a.stock / rate, brief), (a,)
    if want.most <= 1:
        return
    for a, b in combinations(sorted(options, key=lambda option: option.price), 2):
        least, most = share_range(a.excess, b.excess)
        least, most = max(least, _least_share(a, high)), min(most, 1 - _least_share(b, high))
        if least > most + ROUNDING or a.kind != b.kind:
            continue
        if wished[id(a)]:
            least, most = _narrowed(least, most, wished[id(a)], wished[id(b)])
        share = max(least, min(most, a.high / high))
        if not TRICKLE < share < 1 - TRICKLE:
            continue
        rate = min(high, a.high / share, b.high / (1 - share))
        rate = min([rate, *(1 / own for x, y in zip(a.burden, b.burden) if (own := share * x + (1 - share) * y) > 0)])
        hours = min(a.stock / share, b.stock / (1 - share)) / rate
        cost = _fixed_cost(a) + _fixed_cost(b) + share * a.price + (1 - share) * b.price
        cost += _unmet([a, b], [share, 1 - share])
        yield cost + want.urgency * (1 - rate / high) + _brevity(hours, brief), (a, b)


def _fixed_cost(option: Option) -> float:
    return option.cost - BREACH if option.bound else option.cost


def _least_share(option: Option, high: float) -> float:
    return max(2 * TRICKLE, min(option.route.low / high, 0.5)) if option.bound else 0.0


def _wished(option: Option, high: float) -> list[float]:
    """As excesses: what would let a blend run at the rate that is wanted, and then its wishes."""
    return [*(own * high - 1 for own in option.burden), *(1 - own * high for own in option.credit), *option.wishes]


def _narrowed(least: float, most: float, first: list[float], second: list[float]) -> tuple[float, float]:
    """The shares of the first of two oils that meet each excess in turn, or else come nearest to it."""
    for a, b in zip(first, second):
        if abs(a - b) > ROUNDING:
            even = min(max(b / (b - a), least), most)
            least, most = (least, even) if a > b else (even, most)
    return least, most


def _unmet(group: Sequence[Option], shares: Sequence[float]) -> float:
    if not group[0].wishes:
        return 0.0
    means = (sum(map(mul, own, shares)) for own in zip(*[option.wishes for option in group]))
    return sum(mean for mean in means if mean > 0)


def _brevity(hours: float, brief: float) -> float:
    return TOO_BRIEF * (1 - hours / brief) if hours < brief else 0.0


def _wide_blend(orders: Orders, options: list[Option], want: Want) -> Draws | None:
    """Three routes or more: the LP over all of them picks few, and the least of those is dropped until they fit."""
    while len(options) > 2:
        rows = _rows(orders, options, want, floors=False)
        highs = [min(option.high, want.high) for option in options]
        lows = [min(high, _least_share(option, want.high) * want.high) for option, high in zip(options, highs)]
        rates = best_rates(lows, highs, rows, [option.price + option.cost for option in options])
        used = sorted((rate, i) for i, rate in enumerate(rates or ()) if rate > TRICKLE * want.high)
        if not used:
            return None
        group = [options[i] for _, i in used]
        fits = len(group) <= want.most and orders.have_ports([option.route for option in group], want.spare_inlets)
        if fits and (blend := rated(orders, group, want)):
            return blend
        least = next((option for option in group if not option.bound), group[0])
        options = [option for option in options if option is not least]
    return None


def rated(orders: Orders, group: Sequence[Option], want: Want, kept: Sequence[float] = ()) -> Draws | None:
    """The best rates for these routes. Those `kept` from before stay if they still give all that is wanted."""
    lows = [max(o.low, o.route.low - orders.load.get(o.route.links[0], 0.0), ROUNDING * want.high) for o in group]
    highs = [min(option.high, want.high) for option in group]
    rows = _rows(orders, group, want)
    steady = kept and abs(sum(kept) - want.high) <= ROUNDING * want.high and _within(kept, lows, highs, rows)
    if steady and _unmet(group, [rate / want.high for rate in kept]) < STEADY:
        return _costed(orders, group, want, kept)
    if len(group) > 1:
        lows = [max(low, min(high, TRICKLE * want.high)) for low, high in zip(lows, highs)]
    prices = [option.price for option in group]
    best = _costed(orders, group, want, best_rates(lows, highs, rows, prices))
    if not best or len(group) == 1 or not _unmet(group, [rate / best.total for rate in best.rates]):
        return best
    wishes = list(zip(*[option.wishes for option in group]))
    unmet = [own for own in wishes if sum(map(mul, own, best.rates)) > 0]
    granted = best_rates(lows, highs, rows + [RateRow(own, 0.0) for own in wishes], prices)
    nearest = best_rates(lows, highs, rows, [sum(own) for own in zip(prices, *unmet)])
    blends = [best, *(_costed(orders, group, want, rates) for rates in (granted, nearest))]
    return min(filter(None, blends), key=lambda blend: blend.cost)


def _costed(orders: Orders, group: Sequence[Option], want: Want, rates: Sequence[float] | None) -> Draws | None:
    if not rates or (total := sum(rates)) < TRICKLE**2 * want.high:
        return None
    hours = min([option.stock / rate for option, rate in zip(group, rates)])
    cost = sum([_fixed_cost(option) + option.price * rate / total for option, rate in zip(group, rates)])
    cost += _unmet(group, [rate / total for rate in rates])
    cost += want.urgency * (1 - total / want.high) + _brevity(hours, min(orders.desk.brief, orders.gauges.left))
    return Draws(cost, group, rates)


def _within(rates: Sequence[float], lows: Sequence[float], highs: Sequence[float], rows: Sequence[RateRow]) -> bool:
    slack = ROUNDING * sum(rates)
    if any(not low - slack <= rate <= high + slack for rate, low, high in zip(rates, lows, highs)):
        return False
    return all(sum([weight * rate for weight, rate in zip(weights, rates)]) <= limit + slack for weights, limit in rows)


def _rows(orders: Orders, group: Sequence[Option], want: Want, floors: bool = True) -> list[RateRow]:
    size = len(group)
    rows = [RateRow([1.0] * size, want.high), RateRow([-1.0] * size, -want.low)]
    for weights in zip(*[option.excess for option in group]):
        if max(weights) > ROUNDING:
            rows.append(RateRow([0.0 if 0 < weight <= ROUNDING else weight for weight in weights], 0.0))
    for weights in zip(*[option.burden for option in group]):
        rows.append(RateRow([weight * want.high for weight in weights], want.high))
    for weights in zip(*[option.credit for option in group]):
        rows.append(RateRow([-weight * want.high for weight in weights], -want.high))
    routes = [option.route for option in group]
    rows += [RateRow(*own) for own in orders.stock_limits(routes)]
    if (lasting := orders.spells.lasting_fill(routes, orders.rates)) < want.high:
        rows.append(RateRow([1.0] * size, lasting))
    shared: dict[Pair | str, tuple[float, float, list[float]]] = {}
    for i, option in enumerate(group):
        if len(option.route.nodes) > 2 or not orders.plant.vessels.keys().isdisjoint(option.route.nodes):
            for key, low, high in option.route.pumps:
                shared.setdefault(key, (low, high, [0.0] * size))[2][i] = 1.0
    for key, (low, high, passing) in shared.items():
        load = orders.load.get(key, 0.0)
        if high < inf:
            rows.append(RateRow(passing, high - load))
        if floors and low > load:
            rows.append(RateRow([-weight for weight in passing], load - low))
    return rows
