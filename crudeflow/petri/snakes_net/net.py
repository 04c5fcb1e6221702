"""The plant as a hybrid net, on SNAKES.

Its discrete part lines the plant up: valves, free inlets and outlets, each tank's cycle and each vessel's call. One
continuous transition then lets the oil flow, if the evaluator measures no violation. SNAKES evaluates annotations as
Python, so they and the nodes' identifiers are made of numbers and fixed words alone; users' names go into `labels`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from snakes.nets import Expression, MultiArc, PetriNet, Place, Substitution, Transition, Value, Variable, dot

from crudeflow.model.case import Tank, Vessel
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.replay import Batch
from crudeflow.petri.evaluator.timetable import LineUp, Pair
from crudeflow.petri.snakes_net.guards import Blocked, Clock, Guards

Key = tuple[str, ...]  # a role, then the names of its equipment
Weights = Mapping[Key, int]
Tokens = dict[Key, Any]
NO_ARCS: Weights = MappingProxyType({})
CLOCK: Key = ("clock",)
VALVES: Key = ("line-up",)


@dataclass(frozen=True, eq=False)
class Contents:
    """The token of a tank or a pipeline. A tank has one batch, and a pipeline's outlet end comes first."""

    batches: list[Batch]


class PlantNet:
    """A plant's SNAKES net, with its places and transitions by key."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.guards = plant, Guards(plant)
        self.net = PetriNet("plant")
        self.places: dict[Key, Any] = {}
        self.transitions: dict[Key, Any] = {}
        self.labels: dict[str, str] = {}
        self.inputs: dict[Key, Weights] = {}  # by transition, the black tokens that it takes
        self.outputs: dict[Key, Weights] = {}
        self.coloured: dict[Key, Sequence[Key]] = {}  # by transition, the places whose one token it rewrites
        self._refusal: Blocked | None = None  # by the last guard
        self._results: list[Any] = []  # of the last guard, for each of its coloured places
        self.net.globals["enabled"], self.net.globals["result"] = self._enabled, self._result
        opening = self._tokens(self.guards.opening)
        for key, token in opening.items():
            self._place(key, [token])
        self._place(VALVES, [frozenset()])
        self._transition(("flow",), coloured=[*opening, VALVES])
        self._transition(("finish",), coloured=list(opening))
        self._ports()
        for tank in plant.case.tanks:
            if not tank.running:
                self._tank(tank)
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        for pair in plant.links:
            self._link(pair)

    def _place(self, key: Key, tokens: list[Any]) -> None:
        self.net.add_place(place := Place(f"p{len(self.places)}", tokens))
        self.places[key], self.labels[place.name] = place, label(key)

    def _cycle(self, first: Key, *others: Key) -> None:
        """Adds places that share one token, which begins in the first."""
        self._place(first, [dot])
        for key in others:
            self._place(key, [])

    def _transition(
        self,
        key: Key,
        takes: Weights = NO_ARCS,
        gives: Weights = NO_ARCS,
        reads: Weights = NO_ARCS,
        coloured: Sequence[Key] = (),
    ) -> None:
        name, guard = f"t{len(self.transitions)}", None
        if coloured:
            arguments = ", ".join(f"x{i}" for i in range(len(coloured)))
            guard = Expression(f"enabled(order, {arguments})")
        self.net.add_transition(transition := Transition(name, guard))
        self.transitions[key], self.labels[name], self.coloured[key] = transition, label(key), coloured
        self.inputs[key], self.outputs[key] = {**takes, **reads}, {**gives, **reads}
        for add, weights in ((self.net.add_input, self.inputs[key]), (self.net.add_output, self.outputs[key])):
            for place, weight in weights.items():
                add(self.places[place].name, name, MultiArc([Value(dot)] * weight))
        for i, place in enumerate(coloured):
            self.net.add_input(self.places[place].name, name, Variable(f"x{i}"))
            self.net.add_output(self.places[place].name, name, Expression(f"result({i})"))

    def _ports(self) -> None:
        """Adds the free inlets, outlets and berths. More of them than there are links would change nothing."""
        plant = self.plant
        self.inlets, self.outlets = dict[str, int](), dict[str, int]()
        for name, row in plant.equipment.items():
            self.inlets[name] = min(row.max_inlets + bool(getattr(row, "overlap", 0)), len(plant.sources[name]))
            self.outlets[name] = min(row.max_outlets, len(plant.targets[name]))
            for role, count in (("free inlets", self.inlets[name]), ("free outlets", self.outlets[name])):
                if count:
                    self._place((role, name), [dot] * count)
        if ships := sum(row.needs_berth for row in plant.case.vessels):
            self._place(("free berths",), [dot] * min(ships, plant.case.berths))

    def _idle(self, name: str, *roles: str) -> Weights:
        """Returns the tokens that show all of its inlets or outlets to be free."""
        counts = {"free inlets": self.inlets[name], "free outlets": self.outlets[name]}
        return {(role, name): counts[role] for role in roles if counts[role]}

    def _tank(self, tank: Tank) -> None:
        ready, filling, settling = ((role, tank.name) for role in ("ready", "filling", "settling"))
        self._cycle(ready, filling, settling)
        self._transition(("open", tank.name), {ready: 1}, {filling: 1}, self._idle(tank.name, "free outlets"))
        self._transition(("close", tank.name), {filling: 1}, {settling: 1}, self._idle(tank.name, "free inlets"))
        self._transition(("reopen", tank.name), {settling: 1}, {filling: 1})
        self._transition(("settle", tank.name), {settling: 1}, {ready: 1})

    def _vessel(self, vessel: Vessel) -> None:
        name = vessel.name
        at_sea, alongside, gone = ((role, name) for role in ("at sea", "alongside", "gone"))
        self._cycle(at_sea, alongside, gone)
        berth = NO_ARCS
        if vessel.needs_berth:
            berth = {("free berths",): 1}
        self._transition(("berth", name), {at_sea: 1, **berth}, {alongside: 1})
        idle = self._idle(name, "free inlets", "free outlets")
        self._transition(("sail", name), {alongside: 1}, {gone: 1, **berth}, idle, [CLOCK])

    def _link(self, pair: Pair) -> None:
        source, target = pair
        shut, flowing = ("shut", *pair), ("flowing", *pair)
        self._cycle(shut, flowing)
        free = {shut: 1, ("free outlets", source): 1, ("free inlets", target): 1}
        needed = (("ready", source), ("alongside", source), ("filling", target), ("alongside", target))
        reads: Weights = {place: 1 for place in needed if place in self.places}
        self._transition(("start", *pair), free, {flowing: 1}, reads, [VALVES])
        self._transition(("stop", *pair), {flowing: 1}, free, coloured=[VALVES])

    def _tokens(self, clock: Clock) -> Tokens:
        """Returns the continuous places' tokens, as the evaluator has them now."""
        replay = self.guards.replay
        tokens: Tokens = {CLOCK: clock}
        for name in self.plant.tanks:
            stock = replay.stock(name)
            tokens["stock", name] = Contents([Batch(stock.shares, stock.level)])
        for name, row in self.plant.pipelines.items():
            if row.linefill:
                tokens["linefill", name] = Contents(replay.linefill(name))
        for name, distiller in zip(self.plant.distillers, replay.marking.distillers):
            tokens["feed", name] = sum(distiller.distilled.values[: len(replay.crudes)])
        return tokens

    def token(self, *key: str) -> Any:
        """Returns a place's token, or None if it is empty."""
        return next(iter(self.places[key].tokens), None)

    def fire(self, key: Key, line_up: LineUp | None = None) -> None:
        """Fires a transition, or raises `Blocked` if it is not enabled. Only `flow` takes a line-up."""
        binding = {f"x{i}": self.token(*place) for i, place in enumerate(self.coloured[key])}
        self._refusal = None
        try:
            self.transitions[key].fire(Substitution(**binding, order=(key, line_up)))
        except ValueError:
            lacking = (place for place, weight in self.inputs[key].items() if len(self.places[place].tokens) < weight)
            raise self._refusal or Blocked(f"'{label(next(lacking))}' lacks a token") from None

    def _enabled(self, order: tuple[Key, LineUp], *tokens: Any) -> bool:
        """This is the guard of every coloured transition. It keeps the new tokens for the output arcs."""
        key, line_up = order
        given = dict(zip(self.coloured[key], tokens))
        try:
            self._results = list((given | self._rewritten(key, given, line_up)).values())
        except Blocked as blocked:
            self._refusal = blocked
            return False
        return True

    def _result(self, place: int) -> Any:
        return self._results[place]

    def _rewritten(self, key: Key, tokens: Tokens, line_up: LineUp) -> Tokens:
        """Returns the tokens that a transition changes."""
        match key[0]:
            case "start":
                return {VALVES: tokens[VALVES] | {key[1:]}}
            case "stop":
                return {VALVES: tokens[VALVES] - {key[1:]}}
            case "sail":
                return {CLOCK: self.guards.sail(tokens[CLOCK], key[1])}
            case "finish":
                return {CLOCK: self.guards.finish(tokens[CLOCK])}
        if strays := tokens[VALVES] ^ line_up.rates.keys():
            source, target = min(strays)
            raise Blocked(f"{source} is not lined up with {target} as ordered")
        return self._tokens(self.guards.flow(tokens[CLOCK], line_up))


def label(key: Key) -> str:
    role, *names = key
    return f"{' to '.join(names)} {role}".strip()
