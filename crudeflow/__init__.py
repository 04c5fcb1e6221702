"""Schedules a refinery's crude oil, and proves the schedule by simulation."""

from crudeflow.files.load import load_case, load_schedule
from crudeflow.files.save import save
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.result import Result, Simulation, Violation
from crudeflow.model.schedule import Schedule
from crudeflow.sim.risk import Risk
from crudeflow.sim.simulator import simulate
from crudeflow.solve.chain import pareto, solve
from crudeflow.solve.schedulability import check
from crudeflow.study.advance import advance
from crudeflow.study.disturbances import Disturbances
from crudeflow.study.replan import replan
from crudeflow.study.stress import stress
from crudeflow.study.update import update

__all__ = [
    "Case",
    "Disturbances",
    "InputError",
    "Result",
    "Risk",
    "Schedule",
    "Simulation",
    "Violation",
    "advance",
    "check",
    "load_case",
    "load_schedule",
    "pareto",
    "replan",
    "save",
    "simulate",
    "solve",
    "stress",
    "update",
]
