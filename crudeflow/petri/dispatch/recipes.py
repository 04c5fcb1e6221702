"""Which origins should make up a batch for a tank, so that it ends up of use to a distiller."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from math import log
from typing import NamedTuple

from crudeflow.model.case import Tank
from crudeflow.petri.dispatch.blends import TOO_BRIEF, Draws, Option, Want, best_blend, on_spec, rated
from crudeflow.petri.dispatch.costs import drawing_cost, drawing_price, linefill_cost
from crudeflow.petri.dispatch.flowsheet import Route, Use, share_range
from crudeflow.petri.dispatch.needs import Need
from crudeflow.petri.dispatch.orders import Orders
from crudeflow.petri.game.guards import DRIFT_MARGIN
from crudeflow.petri.game.oil import ROUNDING, Oil, Spec, blended

SLOW = 3.0  # the cost of a batch that does not move, against one at the line's top rate
SHORT = 2.0  # the cost of an origin that can give none of the batch, against one that can give it all
UNMENDED = 10.0  # the cost of a batch that ends off spec
LEEWAY = 0.3  # of the shares that would do, kept from either end
UNBALANCED = 30.0  # the cost of leaving a distiller's stock a whole range of a quality beyond its limit, on average


class Batch(NamedTuple):
    """What is to be made. Its first part, the `base`, is in the tank or on its way."""

    tank: Tank
    use: Use | None
    need: Need | None
    base: Oil
    based: float  # the quantity of the base
    free: float  # the quantity still to choose
    rate: float


class Recipe(NamedTuple):
    cost: float
    routes: Sequence[Route]
    rates: Sequence[float]
    quantity: float  # after which it has to be thought over


class Solo(NamedTuple):
    """An origin that sends by itself."""

    blend: Draws
    excess: list[float]
    in_batch: list[float]  # that of the finished batch, were all the rest of it to be this oil


def best_recipe(orders: Orders, batch: Batch, routes: Sequence[Route]) -> Recipe | None:
    spec = _spec(orders, batch)
    strict = _strict(orders, batch, spec) if orders.style.versatile else spec
    return (strict is not spec and _recipe(orders, batch, routes, strict)) or _recipe(orders, batch, routes, spec)


def _strict(orders: Orders, batch: Batch, spec: Spec) -> Spec:
    if not batch.use or batch.use.blended or not batch.tank.mixing:
        return spec
    key, assays = (batch.tank.name, batch.use, spec), orders.board.assays
    if key not in orders.desk.batch_specs:
        for use in orders.flowsheet.uses[batch.tank.name]:
            if use is batch.use or (use.hops == batch.use.hops and use.distiller != batch.use.distiller):
                spec = assays.both(spec, Spec(use.as_is.bounds, None))
                spec = assays.both(spec, orders.flowsheet.full_rate_specs[use.distiller])
                if row := orders.plant.distillers.get(use.distiller):
                    spec = assays.both(spec, assays.spec({name: own.range for name, own in row.targets.items()}))
        orders.desk.batch_specs[key] = spec
    return orders.desk.batch_specs[key]


def _recipe(orders: Orders, batch: Batch, routes: Sequence[Route], spec: Spec) -> Recipe | None:
    options = list(_options(orders, batch, routes, spec))
    if not options:
        return None
    tank = batch.tank
    most = orders.flowsheet.most_origins[routes[0].receiver] if tank.mixing and spec.bounds else 1
    want = Want(0.0, min(batch.rate, max(option.route.high for option in options)), SLOW, most)
    recipes = []
    if blend := best_blend(orders, options, want):
        recipes.append(Recipe(blend.cost, blend.routes, blend.rates, batch.free))
    if tank.mixing and spec.bounds and (not blend or most == 1):
        recipes += _in_turn(orders, batch, options, spec, want)
    return min(recipes, key=lambda recipe: recipe.cost, default=None)


def _spec(orders: Orders, batch: Batch) -> Spec:
    both, intake = orders.board.assays.both, orders.board.intake.get(batch.tank.name) or orders.board.assays.spec({})
    if not batch.use:
        return intake
    key = (batch.use, intake, orders.style.premix and batch.tank.mixing)
    if key not in orders.desk.batch_specs:
        spec = both(intake, batch.use.as_is)
        orders.desk.batch_specs[key] = both(spec, batch.use.blended) if key[2] and batch.use.blended else spec
    return orders.desk.batch_specs[key]


def _options(orders: Orders, batch: Batch, routes: Sequence[Route], spec: Spec) -> Iterator[Option]:
    tank, distiller = batch.tank, batch.need.distiller if batch.need else ""
    # What the base is off spec by, the rest must make up for.
    debt = [max(0.0, excess) * batch.based / batch.free for excess in spec.excess(batch.base)]
    for route in routes:
        high, oil = orders.top_rate(route), orders.gauges.oil(route.origin)
        if not high or not spec.takes(oil) or not route.spec.passes(oil) or not _suits(orders, batch, oil):
            continue
        stock = orders.gauges.stock[route.origin]
        cost = drawing_cost(orders, route) + linefill_cost(orders, route, oil) + _grade_cost(orders, batch, oil)
        cost += SHORT * max(0.0, 1 - stock / min(batch.free, orders.desk.lot)) / (2 if spec.bounds else 1)
        if route.links[0] not in orders.marking.spells:
            cost += orders.shift.weights["transfers"] + 0.3
        price = drawing_price(orders, route, distiller, min(batch.rate, route.high))
        if tank.crudes:
            price += orders.shift.weights["assignment_cost"] * oil.worth(tank.crudes) * orders.desk.lot
        excess = [own + owed for own, owed in zip(spec.excess(oil), debt)] if tank.mixing else spec.excess(oil)
        bound = route.links[0] in orders.spells.bound
        yield Option(route, high, stock, price, cost, excess, [], bound=bound)


def _suits(orders: Orders, batch: Batch, oil: Oil) -> bool:
    if batch.need and batch.need.crude not in (None, oil.main):
        return False
    if batch.use and batch.use.blended and not orders.flowsheet.largest_share(oil, batch.use.blended):
        return False
    if batch.tank.mixing:
        return True
    return len(oil.crudes) == 1 and (not batch.based or oil.main == batch.base.main)


def _grade_cost(orders: Orders, batch: Batch, oil: Oil) -> float:
    """How an oil goes with the distiller's other stock."""
    need, use = batch.need, batch.use
    if not need or not use:
        return 0.0
    cost = 0.0
    feed = orders.marking.feeds.get(need.distiller)
    if feed and oil.main != (need.holdings[-1].oil.main if need.holdings else feed.crude):
        cost += orders.shift.weights["changeovers"]
    usable = max(orders.board.embargoes.get(crude, 0.0) for crude in oil.crudes) if orders.board.embargoes else 0.0
    if usable > orders.time + need.hours:
        cost += 2 * TOO_BRIEF
    if use.blended:
        parts = [(oil, min(batch.free, orders.desk.lot)), *((own.oil, own.quantity) for own in need.holdings)]
        cost += UNBALANCED * max(0.0, 0.1 + max(use.blended.excess(blended(parts))))
        unlike = orders.desk.unlikeness(batch.base, oil)
        cost += orders.style.purity * unlike * min(batch.based, batch.free) / orders.desk.lot / 2
    return cost


def _in_turn(orders: Orders, batch: Batch, options: list[Option], spec: Spec, want: Want) -> Iterator[Recipe]:
    """Blends made one origin after another. Only the first is returned; the next event chooses the next."""
    margin = 1.5 * DRIFT_MARGIN if batch.tank.running else 0.0
    base = [excess + margin for excess in spec.excess(batch.base)]
    solos = []
    for option in options:
        plain = Option(option.route, option.high, option.stock, option.price, option.cost, [], [], bound=option.bound)
        if alone := rated(orders, [plain], want):
            own = spec.excess(orders.gauges.oil(option.route.origin))
            solos.append(Solo(alone, own, [a + b * batch.based / batch.free for a, b in zip(own, base)]))
    yield from filter(None, (_by_itself(orders, batch, solo, base) for solo in solos))
    yield from filter(None, (_leading(orders, batch, first, second) for first, second in permutations(solos, 2)))


def _by_itself(orders: Orders, batch: Batch, solo: Solo, base: list[float]) -> Recipe | None:
    """As much of one oil as can follow the base before the tank is off spec."""
    least, most = share_range(solo.excess, base)
    if least > most:
        return None
    quantity = batch.free
    if most < 1:
        quantity = min(quantity, batch.based * (-log(1 - most) if batch.tank.running else most / (1 - most)))
    if quantity < min(batch.free * (1 - ROUNDING), orders.desk.sliver / 2):
        return None
    cost = solo.blend.cost + 0.1
    if not batch.tank.running:
        cost += SHORT * (1 - quantity / batch.free)
        if quantity < least * (quantity + batch.based) * (1 - ROUNDING):
            cost += UNMENDED
    return Recipe(cost, solo.blend.routes, solo.blend.rates, quantity)


def _leading(orders: Orders, batch: Batch, first: Solo, second: Solo) -> Recipe | None:
    """The oil that mends goes first, so that a batch that is cut short is still on spec."""
    if on_spec(second.excess) or max(first.excess) > max(second.excess):
        return None
    least, most = share_range(first.in_batch, second.in_batch)
    (one,), (other,) = first.blend.options, second.blend.options
    # With a lower limit, too much of the first cannot be made good, and the second may have to be replaced.
    leeway = (most - least) * LEEWAY if most < 1 else 0.0
    share = least + max(leeway, 1e-4 * least) if one.price >= other.price else most - leeway
    quantity = min(max(share * batch.free, orders.desk.sliver / 4), (most - leeway) * batch.free)
    if least > most or share >= 1 or (not least and quantity < orders.desk.sliver):
        return None
    cost = first.blend.cost + (1 - share) * (other.price - one.price) + max(0.0, other.cost) / 2
    cost += SHORT * max(0.0, 1 - one.stock / quantity)
    return Recipe(cost, first.blend.routes, first.blend.rates, quantity)
