"""An earlier schedule that the search starts from and stays close to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from crudeflow.model.metrics import sense
from crudeflow.model.schedule import Schedule

CHANGES = "changes"  # the search's own objective: how far a plan is from the precedent


@dataclass(frozen=True)
class Par:
    """A figure of the precedent, and the gain over it that is too small to be worth any change."""

    metric: str
    figure: float
    small_gain: float

    def levelled(self, figure: float) -> float:
        """Returns the precedent's figure in place of one that is only a little better."""
        if 0 < sense(self.metric) * (self.figure - figure) < self.small_gain:
            return self.figure
        return figure


@dataclass(frozen=True)
class Precedent:
    """Its locked movements must stay."""

    schedule: Schedule
    pars: dict[str, Par] = field(default_factory=dict)

    def levelled(self, metrics: Mapping[str, float]) -> dict[str, float]:
        """Returns the metrics without the gains that are too small to count."""
        return {**metrics, **{metric: par.levelled(metrics[metric]) for metric, par in self.pars.items()}}
