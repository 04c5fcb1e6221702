"""A stand-in for the methods, which finds nothing but the given near misses."""

from crudeflow.solve import front, procedure
from tests import tiny

STARVED = {"second": ("T2", "D", 11, 18.5, 75)}  # D has no feed for the last 1.5 h


def starved():
    return tiny.schedule(**STARVED)


def only_misses(monkeypatch, *schedules, obstacle=None):
    def carry_out(run, name):
        run.obstacle = obstacle
        for schedule in schedules:
            run.offer_miss(schedule, "stand-in")

    monkeypatch.setattr(procedure, "carry_out", carry_out)
    monkeypatch.setattr(front, "carry_out", carry_out)
