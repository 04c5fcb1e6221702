"""The plant as a hybrid coloured timed net, on SNAKES.

A continuous place holds one token, its quantity. SNAKES evaluates its annotations as Python, so they and the nodes'
identifiers are made of numbers and fixed words alone; users' names go into `labels`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from snakes.nets import Expression, Flush, PetriNet, Place, Transition, Variable

from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.errors import InputError
from crudeflow.model.plant import Plant
from crudeflow.model.words import hour
from crudeflow.petri import tokens
from crudeflow.petri.snakes_net import transitions
from crudeflow.petri.snakes_net.transitions import Command, NotEnabled, Tokens
from crudeflow.petri.tokens import Plug

CONTINUOUS = ("unsettled", "settled", "room")
Key = tuple[str, ...]  # equipment names, then a role


class Rule:
    """A transition's rule, as its guard and its output arcs see it. It is worked out once for all of them."""

    def __init__(self, function: Callable[..., Tokens]) -> None:
        self.function = function
        self.result: Tokens = {}
        self.fault = "it has no token to fire on"

    def allows(self, **tokens: Any) -> bool:
        if "intake" in tokens:
            tokens["intake"] = list(tokens["intake"])
        try:
            self.result = self.function(**tokens)
        except NotEnabled as blocked:
            self.fault = str(blocked)
            return False
        return True


class PlantNet:
    def __init__(self, plant: Plant) -> None:
        if plant.lifters:
            raise InputError(
                f"the exported net has no places for a vessel that lifts crude, as {min(plant.lifters)} does"
            )
        self.plant = plant
        self.net = PetriNet("plant")
        self.ids: dict[Key, str] = {}
        self.labels: dict[str, str] = {}
        self.rules: dict[str, Rule] = {}
        self._place(("orders",))
        if plant.vessels:
            self._place(("berths",), (plant.case.berths, frozenset()))
        for name in plant.equipment:
            if name not in plant.vessels:
                self._place((name, "intake"))
            if name not in plant.distillers:
                self._place((name, "outlet"))
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        for tank in plant.case.tanks:
            self._tank(tank)
        for line in plant.case.pipelines:
            self._place((line.name, "segments"), tuple(Plug(p.crude, p.quantity) for p in line.linefill))
            self._transition(
                (line.name, "pump"), transitions.PipelineRules(plant, line).pump, "intake segments", "outlet"
            )
        for row in plant.case.distillers:
            self._distiller(row)
        for (a, b), link in plant.links.items():
            where: dict[str, Key] = {"outlet": (a, "outlet"), "intake": (b, "intake")}
            self._transition((a, b, "link"), partial(transitions.carry, link, b), "outlet", "intake", where)

    def _vessel(self, vessel: Vessel) -> None:
        name, own = vessel.name, transitions.VesselRules(self.plant, vessel)
        self._place((name, "cargo"), tuple(Plug(p.crude, p.quantity) for p in vessel.cargo))
        self._place((name, "stay"), None)
        self._transition((name, "berth"), own.berth, "stay berths", where={"berths": ("berths",)})
        self._transition((name, "unload"), own.unload, "stay cargo", "outlet")
        self._transition((name, "depart"), own.depart, "stay berths", where={"berths": ("berths",)})
        self._transition((name, "close"), own.close, "stay")

    def _tank(self, tank: Tank) -> None:
        name, own, stock = tank.name, transitions.TankRules(self.plant, tank), tokens.drawable(tank, tank.level)
        self._place((name, "control"), transitions.Control(tank.crude, tank.ready_at))
        self._place((name, "unsettled"), stock if tank.ready_at else 0.0)
        self._place((name, "settled"), 0.0 if tank.ready_at else stock)
        self._place((name, "room"), tokens.room(tank, tank.level))
        self._transition((name, "fill"), own.fill, "intake control unsettled room")
        self._transition((name, "settle"), own.settle, "control unsettled settled")
        self._transition((name, "draw"), own.draw, "control settled room", "outlet")

    def _distiller(self, row: Distiller) -> None:
        own = transitions.DistillerRules(self.plant, row)
        self._place((row.name, "feeding"), transitions.Feeding(bound=bool(row.feeding)))
        self._transition((row.name, "feed"), own.feed, "intake feeding")
        self._transition((row.name, "close"), own.close, "feeding")
        if row.feeding:
            where: dict[str, Key] = {role: (row.feeding, role) for role in ("settled", "unsettled")}
            self._transition((row.name, "release"), own.release, "feeding settled unsettled", where=where)

    def _identify(self, key: Key) -> str:
        identifier = self.ids[key] = f"{key[-1]}{len(self.ids)}"
        self.labels[identifier] = f"{key[0]} to {key[1]}" if len(key) == 3 else " ".join(key)
        return identifier

    def _place(self, key: Key, *tokens: Any) -> None:
        self.net.add_place(Place(self._identify(key), list(tokens)))

    def _transition(
        self,
        key: Key,
        function: Callable[..., Tokens],
        takes: str,
        gives: str = "",
        where: dict[str, Key] | None = None,
    ) -> None:
        """It takes an order and the tokens of the places in `takes`, and puts back all but the oil in transit."""
        name = self._identify(key)
        self.net.globals[name] = self.rules[name] = Rule(function)
        inputs = ["order", *takes.split()]
        places = {"order": ("orders",)} | (where or {})
        guard = Expression(f"{name}.allows({', '.join(f'{role}={role}' for role in inputs)})")
        self.net.add_transition(Transition(name, guard))
        for role in inputs:
            arc = Flush(role) if role == "intake" else Variable(role)
            self.net.add_input(self.ids[places.get(role, (key[0], role))], name, arc)
        for role in [*(role for role in inputs if role not in ("order", "intake", "outlet")), *gives.split()]:
            arc = (Flush if role == "outlet" else Expression)(f"{name}.result['{role}']")
            self.net.add_output(self.ids[places.get(role, (key[0], role))], name, arc)

    def token(self, *key: str) -> Any:
        return next(iter(self.net.place(self.ids[key]).tokens))

    def fire(self, key: Key, order: Command) -> None:
        """Raises `NotEnabled` if the transition is not enabled under this order."""
        name, orders = self.ids[key], self.net.place(self.ids["orders",])
        transition = self.net.transition(name)
        orders.add([order])
        modes = transition.modes()
        if not modes:
            orders.empty()
            action = (
                f"the link from {self.labels[name]}"
                if key[-1] == "link" and len(key) == 3
                else f"'{self.labels[name]}'"
            )
            raise NotEnabled(f"{action} cannot fire at hour {hour(order.start)}: {self.rules[name].fault}")
        transition.fire(modes[0])
