"""The plant as a hybrid net, on SNAKES.

Its discrete part lines the plant up: valves, free inlets and outlets, each tank's cycle and each vessel's call. One
continuous transition then lets the oil flow, under the guards of the token game. SNAKES evaluates annotations as
Python, so they and the nodes' identifiers are made of numbers and fixed words alone; users' names go into `labels`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

from snakes.nets import Expression, MultiArc, PetriNet, Place, Substitution, Transition, Value, Variable, dot

from crudeflow.model.case import Tank, Vessel
from crudeflow.model.plant import Plant
from crudeflow.petri.game.board import FINE_DRIFT_STEP, Board
from crudeflow.petri.game.closing import debts
from crudeflow.petri.game.guards import Blocked
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.marking import Marking, Pair
from crudeflow.petri.game.replay import run_until

Key = tuple[str, ...]  # a role, then the names of its equipment
Weights = Mapping[Key, int]
Tokens = dict[Key, Any]
NO_ARCS: Weights = MappingProxyType({})
CLOCK: Key = ("clock",)
VALVES: Key = ("line-up",)


@dataclass(eq=False)
class Clock:
    """The token that holds what belongs to no one place: the hour, the port and the totals so far."""

    marking: Marking


class PlantNet:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.board = plant, Board(plant, lenient=True, drift_step=FINE_DRIFT_STEP)
        self.net = PetriNet("plant")
        self.places: dict[Key, Any] = {}
        self.transitions: dict[Key, Any] = {}
        self.labels: dict[str, str] = {}
        self.inputs: dict[Key, Weights] = {}  # by transition, the black tokens that it takes
        self.outputs: dict[Key, Weights] = {}
        self.coloured: dict[Key, list[Key]] = {}  # by transition, the places whose one token it rewrites
        self.fault: Blocked | None = None  # why the last guard refused
        self._results: Tokens = {}
        self.net.globals["enabled"], self.net.globals["result"] = self._enabled, self._result
        opening = self._tokens(self.board.opening())
        for key, token in opening.items():
            self._place(key, [token])
        self._place(VALVES, [frozenset()])
        self._transition(("flow",), coloured=[*opening, VALVES])
        self._transition(("finish",), coloured=list(opening))
        self._ports()
        for tank in plant.case.tanks:
            self._tank(tank)
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        for pair in plant.links:
            self._link(pair)

    def _place(self, key: Key, tokens: list[Any]) -> None:
        self.net.add_place(place := Place(f"p{len(self.places)}", tokens))
        self.places[key], self.labels[place.name] = place, label(key)

    def _transition(
        self,
        key: Key,
        takes: Weights = NO_ARCS,
        gives: Weights = NO_ARCS,
        reads: Weights = NO_ARCS,
        coloured: list[Key] | None = None,
    ) -> None:
        name, coloured = f"t{len(self.transitions)}", coloured or []
        arguments = "".join(f"x{i}, " for i in range(len(coloured)))
        guard = Expression(f"enabled(order, {arguments})") if coloured else None
        self.net.add_transition(transition := Transition(name, guard))
        self.transitions[key], self.labels[name], self.coloured[key] = transition, label(key), coloured
        self.inputs[key], self.outputs[key] = {**takes, **reads}, {**gives, **reads}
        for add, weights in ((self.net.add_input, self.inputs[key]), (self.net.add_output, self.outputs[key])):
            for place, weight in weights.items():
                add(self.places[place].name, name, MultiArc([Value(dot)] * weight) if weight > 1 else Value(dot))
        for i, place in enumerate(coloured):
            self.net.add_input(self.places[place].name, name, Variable(f"x{i}"))
            self.net.add_output(self.places[place].name, name, Expression(f"result(order, {i})"))

    def _ports(self) -> None:
        """More of them than there are links would change nothing."""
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
        """All of its inlets or outlets are free."""
        counts = {"free inlets": self.inlets[name], "free outlets": self.outlets[name]}
        return {(role, name): counts[role] for role in roles if counts[role]}

    def _tank(self, tank: Tank) -> None:
        if tank.running:
            return
        ready, filling, settling = ((role, tank.name) for role in ("ready", "filling", "settling"))
        for place in (ready, filling, settling):
            self._place(place, [dot] if place == ready else [])
        self._transition(("open", tank.name), {ready: 1}, {filling: 1}, self._idle(tank.name, "free outlets"))
        self._transition(("close", tank.name), {filling: 1}, {settling: 1}, self._idle(tank.name, "free inlets"))
        self._transition(("reopen", tank.name), {settling: 1}, {filling: 1})
        self._transition(("settle", tank.name), {settling: 1}, {ready: 1})

    def _vessel(self, vessel: Vessel) -> None:
        name = vessel.name
        at_sea, alongside, gone = ((role, name) for role in ("at sea", "alongside", "gone"))
        for place in (at_sea, alongside, gone):
            self._place(place, [dot] if place == at_sea else [])
        berth: Weights = {("free berths",): 1} if vessel.needs_berth else {}
        self._transition(("berth", name), {at_sea: 1, **berth}, {alongside: 1})
        idle = self._idle(name, "free inlets", "free outlets")
        self._transition(("sail", name), {alongside: 1}, {gone: 1, **berth}, idle, [CLOCK])

    def _link(self, pair: Pair) -> None:
        source, target = pair
        self._place(shut := ("shut", *pair), [dot])
        self._place(flowing := ("flowing", *pair), [])
        free = {shut: 1, ("free outlets", source): 1, ("free inlets", target): 1}
        needed = (("ready", source), ("alongside", source), ("filling", target), ("alongside", target))
        self._transition(
            ("start", *pair), free, {flowing: 1}, {own: 1 for own in needed if own in self.places}, [VALVES]
        )
        self._transition(("stop", *pair), {flowing: 1}, free, coloured=[VALVES])

    def _tokens(self, marking: Marking) -> Tokens:
        """The continuous places' share of a marking."""
        tokens: Tokens = {CLOCK: Clock(marking)}
        tokens |= {("stock", name): stock for name, stock in marking.tanks.items()}
        tokens |= {("linefill", name): marking.queues[name] for name in self.plant.pipelines if name in marking.queues}
        return tokens | {("feed", name): feed for name, feed in marking.feeds.items()}

    def _marking(self, tokens: Tokens) -> Marking:
        def own(role: str) -> dict[str, Any]:
            return {key[1]: token for key, token in tokens.items() if key[0] == role}

        rest: Marking = tokens[CLOCK].marking
        return replace(rest, tanks=own("stock"), feeds=own("feed"), queues=rest.queues | own("linefill"))

    def token(self, *key: str) -> Any:
        """None if the place is empty."""
        return next(iter(self.places[key].tokens), None)

    def fire(self, key: Key, line_up: LineUp | None = None, until: float = 0.0) -> None:
        """Raises `Blocked` if the transition is not enabled. Only `flow` takes a line-up, and an hour to run to."""
        rules: dict[str, Callable[[Tokens], Tokens]] = {
            "start": lambda tokens: {VALVES: tokens[VALVES] | {key[1:]}},
            "stop": lambda tokens: {VALVES: tokens[VALVES] - {key[1:]}},
            "flow": lambda tokens: self._flowed(tokens, line_up or LineUp({}), until),
            "sail": lambda tokens: self._sailed(tokens, key[1]),
            "finish": self._finished,
        }
        binding = {f"x{i}": self.token(*place) for i, place in enumerate(self.coloured[key])}
        self.fault = None
        try:
            self.transitions[key].fire(Substitution(**binding, order=(key, rules.get(key[0]))))
        except ValueError:
            lacking = (place for place, weight in self.inputs[key].items() if len(self.places[place].tokens) < weight)
            raise self.fault or Blocked("net", f"'{label(next(lacking))}'", "lacks a token") from None

    def _enabled(self, order: tuple[Key, Callable[[Tokens], Tokens]], *tokens: Any) -> bool:
        key, rule = order
        given = dict(zip(self.coloured[key], tokens))
        try:
            self._results = given | rule(given)
        except Blocked as blocked:
            self.fault = blocked
        return not self.fault

    def _result(self, order: tuple[Key, object], place: int) -> Any:
        return self._results[self.coloured[order[0]][place]]

    def _flowed(self, tokens: Tokens, line_up: LineUp, until: float) -> Tokens:
        if strays := tokens[VALVES] ^ line_up.rates.keys():
            raise Blocked("link", min(strays)[0], f"is not lined up with {min(strays)[1]} as ordered")
        return self._tokens(run_until(self.board, self._marking(tokens), line_up, until))

    def _sailed(self, tokens: Tokens, name: str) -> Tokens:
        marking = tokens[CLOCK].marking
        if name in marking.alongside or name in marking.waiting:
            raise Blocked("berth", name, "is not done, or has not had its time alongside")
        if marking.time > self.board.deadlines[name] + self.board.moment:
            raise Blocked("deadline", name, "is past its deadline")
        if (gap := self.plant.case.berth_gap) and name not in self.board.receipts:
            return {CLOCK: Clock(replace(marking, gaps=marking.gaps | {name: marking.time + gap}))}
        return {}

    def _finished(self, tokens: Tokens) -> Tokens:
        marking = self._marking(tokens)
        if owed := debts(self.board, marking):
            raise Blocked(owed[0].rule, owed[0].equipment, f"is {self.plant.amount(owed[0].quantity)} off its total")
        for name, call in marking.alongside.items():
            if not call.begun and not self.plant.vessels[name].alongside:
                raise Blocked("berth", name, "has berthed, but moves no oil")
        return {}


def label(key: Key) -> str:
    role, *names = key
    return f"{' to '.join(names)} {role}".strip()
