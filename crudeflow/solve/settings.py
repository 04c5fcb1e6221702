"""The sizes and steps of the period model."""

from dataclasses import dataclass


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


SIZES, TANGENT = Sizes(), TangentSteps()
