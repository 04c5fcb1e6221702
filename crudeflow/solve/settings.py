"""The figures that share out a run's time and work. None of them decides what is valid or proved."""

from dataclasses import dataclass
from typing import NamedTuple


class Tries(NamedTuple):
    """Of the general chain."""

    passes: int
    windows: int
    masters: int  # of swaps


@dataclass(frozen=True)
class Patience:
    """What may gain nothing in a row before a solver has stalled."""

    first_objective: Tries = Tries(60, 15, 250)
    later_objective: Tries = Tries(24, 4, 150)
    vessel_cost: Tries = Tries(24, 4, 60)
    other_ties: Tries = Tries(3, 0, 15)
    idle_work: float = 15_000  # roughly in milliseconds. It stands for those tries once the first objective is proved
    opening_passes: int = 7  # before any other solver has a turn
    opening_work: float = 1500  # roughly in milliseconds, if those passes have found nothing or a specialist waits
    passes_at_planned_rates: int = 3  # without a schedule, before some are made at lower rates
    fruitless_passes: int = 15  # in a run that need not use all its time
    lots_short_of_bound: int = 80  # attempts, while the bound on throughput or margin is not met
    lots_without_bound: int = 14
    lots_later_objective: int = 7
    lots_ties: int = 2
    fruitless_lots: int = 500
    trade_offs: int = 40  # attempts, for each objective after the first


@dataclass(frozen=True)
class TimeShares:
    """Of the time that is left."""

    opening: float = 0.25  # for the first passes
    opening_before_specialist: float = 0.08
    first_schedule: float = 0.8  # for a specialist to find one
    second_opinion: float = 0.35  # the same, if the opening has met the first objective's bound
    next_specialist: float = 0.6  # of the share of the one before
    general_chain: float = 0.75  # for it to find a schedule, before the specialists are tried anyway
    last_resort: float = 0.4
    simplified_plant: float = 0.3  # for the specialists, if an overlap is under way
    shifted_cargoes: float = 0.9  # for the slots, if a buoy line has linefill
    swaps_before_specialist: float = 0.17
    after_lots: float = 0.2  # left for windows
    early_objective: float = 0.6  # for each objective or engine but the last
    seconds_to_load: float = 3.0  # with fewer left, the rate LP is not loaded just to bound a later objective
    seconds_for_slot_bounds: float = 8.0  # the same, where slots need the time
    seconds_for_swaps: float = 12.0  # with fewer left, a specialist gets them all
    seconds_for_grid: float = 5.0  # at least, for the first attack on a time grid


@dataclass(frozen=True)
class Sizes:
    few_connections: int = 1000  # links times periods, up to which HiGHS alone is the best opening on a grid
    few_lots: int = 6  # tankfuls for each distiller, up to which slots do better than periods
    widest_beam: int = 6
    blended_periods: int = 64  # in one retiming LP, on a plant that blends
    unblended_periods: int = 400
    windows: tuple[int, ...] = (60, 120, 250)  # free links times periods
    window_margin: int = 12  # periods on each side of a window whose flows and times may follow
    spare_periods: int = 3  # in a window
    window_nodes: int = 150


@dataclass(frozen=True)
class WorkShares:
    """Of the general chain's work, for the period model."""

    after_a_pass_gained: float = 0.15
    usual: float = 0.35
    after_it_gained: float = 0.6


@dataclass(frozen=True)
class SwapRounds:
    """Energies and costs are in tank switches."""

    size: int = 450  # swaps in a master
    stints_per_swap: float = 0.1  # in its window
    fee: float = 0.12  # on each swap, since few are likelier to work than many
    noise: float = 0.07
    calm: int = 3  # rounds without a gain, after which a swap may earn this much for each lot that it moves
    restlessness: float = 1.2
    reads: int = 10
    sweeps: int = 110
    heat: tuple[float, float] = (1.0, 0.1)
    nodes: int = 20  # on HiGHS
    tries: int = 12  # of the LP, for one master
    level_tries: int = 3  # of those, kept for swaps that save no spell
    few_calls: int = 200  # of the sampler, below which each is made to go further
    tries_if_few_calls: int = 30
    failures_per_batch: float = 0.35  # that may be expected among the proposals that go to the LP together
    memory: int = 60  # rounds for which refused swaps are not tried again
    temperature: float = 0.18  # at which a worse rota is taken
    strides: int = 6  # of the LP alone, at the start of a walk
    mending_steps: int = 5
    relapse: float = 2.0  # a round is undone if its exact cost is so much worse
    fine: float = 120.0  # for a lot of breach
    rising_fine: float = 1.3  # its factor for each round with one
    astray: int = 4  # rounds for which a walk may break a rule
    furthest: float = 3.0  # that it may go above its best
    mending: float = 0.7  # the chance that a window is laid around a breach
    hurrying: float = 0.5  # or around a late vessel
    most_stints: int = 1000
    misread: float = 0.005  # lots by which the rota of a valid schedule breaks a rule
    least_gain: float = 0.01
    patience: int = 6  # rounds without a gain, after which it counts as stalled
    patience_per_stint: float = 0.55
    restart_every: int = 25  # rounds after that, if there is no other pass to start from
    usual_stints: int = 45  # of a rota that one window covers
    requeue_every: int = 3  # rounds without a gain
    share_when_stalled: float = 0.7  # of the general chain's work
    least_share: float = 0.2  # while throughput is short, which swaps do not mend, or once they are past hope


@dataclass(frozen=True)
class TangentSteps:
    """Successive LP on the mixing law. A reach is in lots."""

    first_reach: float = 0.5
    least_reach: float = 0.01  # of a first step
    shrink: float = 0.15  # of the reach at each step. The tangent's error falls with its square
    most: int = 8
    first_weight: float = 3e3  # of a usual step in the first objective
    least_weight: float = 0.05
    steadiness: float = 0.01  # the weight of a lot at an uneven rate
    feed_left: float = 0.004  # that of a lot in the feed tanks at the horizon, which is worth no uneven rate


@dataclass(frozen=True)
class LotTactics:
    """Chances are for each attempt of the search by lots."""

    widths: tuple[int, ...] = (1, 3, 6, 12, 24, 6, 24, 48)  # of the beam, in turn
    most_markings: int = 1200  # in one attempt that meets no trouble
    calm_attempts: int = 4  # before it turns restless
    hasty: float = 2 / 3  # a narrow beam, since many short attempts find more than a few long ones
    dogged: float = 1 / 4  # one more retreat
    by_parcel: float = 4 / 5  # vessels that unload into feed tanks do so a parcel at a time
    new_plan: float = 1 / 2  # after a plan has had its chance
    plan_worth: int = 40  # markings that take about as long as a plan does


@dataclass(frozen=True)
class MendingSteps:
    """Of a schedule that no longer fits its case. Costs are against moving one lot."""

    behind: int = 24  # periods before a broken rule that are retimed
    ahead: tuple[int, ...] = (44, 14)  # fewer, if a later trouble is in the way
    steps: int = 5  # along the tangent of the mixing law
    windows: tuple[tuple[int, int, int], ...] = ((2, 4, 3), (5, 7, 5))  # periods behind, periods ahead, and tanks
    nodes: int = 60
    feed: float = 300.0  # the cost of a lot of throughput
    flip: float = 0.5  # of a link in a period that is switched on or off
    steadiness: float = 1.5
    breach: float = 1e-4  # of a rule, beyond which further steps are of no use
    share: float = 0.3  # of the time left, for retiming
    window_share: float = 0.12
    late_cut_share: float = 0.7
    few_spells: int = 80  # up to which the MILP that moves the fewest of them is quick


MENDING, SWAPS = MendingSteps(), SwapRounds()
PATIENCE, TIME, SIZES, WORK, TANGENT, LOTS = (
    Patience(),
    TimeShares(),
    Sizes(),
    WorkShares(),
    TangentSteps(),
    LotTactics(),
)
