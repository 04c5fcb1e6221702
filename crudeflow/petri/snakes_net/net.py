"""The plant as a hybrid net, on SNAKES.

Its discrete part lines the plant up: valves, free inlets and outlets, each tank's cycle and each vessel's call. One
continuous transition then lets the oil flow, if the evaluator measures no violation. SNAKES evaluates annotations as
Python, so they and the nodes' identifiers are made of numbers and fixed words alone; users' names are only in the keys.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from snakes.nets import Expression, MultiArc, PetriNet, Place, Substitution, Transition, Value, Variable, dot

from crudeflow.model.case import Vessel
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.timetable import LineUp, Pair
from crudeflow.petri.ports import most_inlets
from crudeflow.petri.snakes_net.guards import Blocked, Guards

Key = tuple[str, ...]  # a role, then the names of its equipment
CLOCK: Key = ("clock",)
VALVES: Key = ("valves",)


class PlantNet:
    """A plant's SNAKES net, with its places and transitions by key, and its arcs with their weights."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.guards = plant, Guards(plant)
        self.net = PetriNet("plant")
        self.places: dict[Key, Any] = {}
        self.transitions: dict[Key, Any] = {}
        self.arcs: dict[tuple[str, str], int] = {}
        self.net.globals["guards"] = self.guards
        self._continuous_part()
        self._ports()
        for tank in plant.case.tanks:
            if not tank.running:
                self._tank(tank.name)
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        for pair in plant.links:
            self._link(pair)

    def _place(self, key: Key, tokens: list[Any]) -> None:
        self.places[key] = Place(f"p{len(self.places)}", tokens)
        self.net.add_place(self.places[key])

    def _cycle(self, first: Key, *others: Key) -> None:
        """Adds places that share one token, which begins in the first."""
        self._place(first, [dot])
        for key in others:
            self._place(key, [])

    def _transition(self, key: Key, takes: Sequence[Key] = (), gives: Sequence[Key] = (), guard: str = "True") -> None:
        """Adds a transition that takes a black token for each mention of a place, and likewise gives them."""
        name = f"t{len(self.transitions)}"
        self.transitions[key] = Transition(name, Expression(guard))
        self.net.add_transition(self.transitions[key])
        for place, weight in Counter(self.places[each].name for each in takes).items():
            self.net.add_input(place, name, MultiArc([Value(dot)] * weight))
            self.arcs[place, name] = weight
        for place, weight in Counter(self.places[each].name for each in gives).items():
            self.net.add_output(place, name, MultiArc([Value(dot)] * weight))
            self.arcs[name, place] = weight

    def _rewrite(self, key: Key, coloured: Key, variable: str, result: str) -> None:
        """Lets a transition take a place's one coloured token as a variable, and put back an expression's result."""
        place, name = self.places[coloured].name, self.transitions[key].name
        self.net.add_input(place, name, Variable(variable))
        self.net.add_output(place, name, Expression(result))
        self.arcs[place, name] = self.arcs[name, place] = 1

    def _continuous_part(self) -> None:
        """Adds the clock, the set of open valves and the places that hold oil, with the transitions that play them."""
        self._place(CLOCK, [self.guards.clock])
        self._place(VALVES, [frozenset()])
        self._transition(("flow",), guard="guards.flow(clock, valves, line_up)")
        self._rewrite(("flow",), CLOCK, "clock", "guards.clock")
        self._rewrite(("flow",), VALVES, "valves", "valves")
        for number, (key, oil) in enumerate(self.guards.oil().items()):
            self._place(key, [oil])
            self._rewrite(("flow",), key, f"oil{number}", f"guards.tokens[{number}]")
        self._transition(("finish",), guard="guards.finish(clock)")
        self._rewrite(("finish",), CLOCK, "clock", "clock")

    def _ports(self) -> None:
        """Adds the free inlets, outlets and berths. More of them than there are links or ships would change nothing."""
        plant = self.plant
        self.ports: Counter[Key] = Counter()
        berths = plant.case.berths + len(plant.named_berths)  # the guard of the flow tells them apart
        self.ports["free berths",] = min(berths, sum(row.needs_berth for row in plant.case.vessels))
        for name, row in plant.equipment.items():
            self.ports["free inlets", name] = min(most_inlets(row), len(plant.sources[name]))
            self.ports["free outlets", name] = min(row.max_outlets, len(plant.targets[name]))
        for key, count in self.ports.items():
            if count:
                self._place(key, [dot] * count)

    def _all_of(self, *key: str) -> list[Key]:
        """Returns all the tokens of a place of free ports, which a transition reads to know that none is in use."""
        return [key] * self.ports[key]

    def _tank(self, name: str) -> None:
        ready, filling, settling = ((role, name) for role in ("ready", "filling", "settling"))
        inlets, outlets = self._all_of("free inlets", name), self._all_of("free outlets", name)
        self._cycle(ready, filling, settling)
        self._transition(("open", name), [ready, *outlets], [filling, *outlets])
        self._transition(("close", name), [filling, *inlets], [settling, *inlets])
        self._transition(("reopen", name), [settling], [filling])
        self._transition(("settle", name), [settling], [ready])

    def _vessel(self, vessel: Vessel) -> None:
        name, berth = vessel.name, [("free berths",)] * vessel.needs_berth
        at_sea, alongside, gone = ((role, name) for role in ("at sea", "alongside", "gone"))
        idle = self._all_of("free inlets", name) + self._all_of("free outlets", name)
        self._cycle(at_sea, alongside, gone)
        self._transition(("berth", name), [at_sea, *berth], [alongside])
        self._transition(("sail", name), [alongside, *idle], [gone, *berth, *idle], "guards.sail(clock, *names)")
        self._rewrite(("sail", name), CLOCK, "clock", "guards.clock")

    def _link(self, pair: Pair) -> None:
        source, target = pair
        shut, flowing, start, stop = ((role, *pair) for role in ("shut", "flowing", "start", "stop"))
        free = [shut, ("free outlets", source), ("free inlets", target)]
        needed = (("ready", source), ("alongside", source), ("filling", target), ("alongside", target))
        reads = [place for place in needed if place in self.places]
        self._cycle(shut, flowing)
        self._transition(start, [*free, *reads], [flowing, *reads])
        self._rewrite(start, VALVES, "valves", "valves | {names}")
        self._transition(stop, [flowing], free)
        self._rewrite(stop, VALVES, "valves", "valves - {names}")

    def token(self, *key: str) -> Any:
        """Returns a place's token, or None if it is empty."""
        return next(iter(self.places[key].tokens), None)

    def fire(self, key: Key, line_up: LineUp | None = None) -> None:
        """Fires a transition, or raises `Blocked` if it is not enabled. Only `flow` takes a line-up."""
        transition, binding = self.transitions[key], Substitution(names=key[1:], line_up=line_up)
        for place, arc in transition.input():
            if isinstance(arc, Variable):
                [binding[arc.name]] = place.tokens
            elif len(place.tokens) < len(arc):
                lacking = next(key for key in self.places if self.places[key] is place)
                raise Blocked(f"'{label(lacking)}' lacks a token")
        transition.fire(binding)


def label(key: Key) -> str:
    """Returns the name of a place or transition for a reader."""
    role, *names = key
    return f"{' to '.join(names)} {role}".strip()
