"""Some hours of a rota, cut into cells in which nothing changes, as arrays."""

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.duty import Rota
from crudeflow.milp.rota.tangent import Tangent

HAIR = 1e-4  # hours
SPILL = 0.1  # lots
LONG = 0.7  # lots, beyond which a draw may be cut in half


class Window:
    """The axes are channel, cell and tank, in that order. The cells reach a settling time beyond the free hours."""

    def __init__(self, tangent: Tangent, rota: Rota, start: float, end: float) -> None:
        farm = self.farm = tangent.farm
        self.settling = np.array([tank.settling for tank in farm.tanks])
        self.times = self._edges(rota, start - self.settling.max() - 1, end + self.settling.max() + 1)
        self.hours, self.middles = np.diff(self.times), (self.times[1:] + self.times[:-1]) / 2
        self.free = (start < self.middles) & (self.middles < end)
        self.stints = [stint for stint in rota if stint.end > self.times[0] and stint.start < self.times[-1]]
        self.channels = list(dict.fromkeys(stint.duty.channel for stint in self.stints))
        self.fills = np.array([fills for _, fills in self.channels], bool)
        self.shape = (len(self.channels), len(self.hours), len(farm.tanks))
        self.stint_at = np.full(self.shape[:2], -1)
        self.rates, self.shares = np.zeros(self.shape[:2]), np.zeros(self.shape)
        for i, (duty, first, last, shares) in enumerate(self.stints):
            place = self.channels.index(duty.channel), self.cells(first, last)
            self.stint_at[place], self.rates[place] = i, duty.rate
            for tank, share in shares.items():
                self.shares[*place, tank] = share
        self.on = self.shares > 0
        self.oils = np.stack([self._oils(own) for own in tangent.blends], axis=1)  # cell, tank, column
        self.levels = self._levels(rota)
        self.down = np.zeros(self.shape[1:], bool)
        for tank, outages in enumerate(farm.outages):
            for first, last in outages:
                self.down[self.cells(first, last), tank] = True
        self.unready = self.middles[:, None] < np.array([tank.ready_at for tank in farm.tanks])
        # Whether a fill in the first cell keeps a tank from being drawn in the second.
        waits = self.times[None, :-1, None] < self.times[1:, None, None] + self.settling - 2 * HAIR
        self.unsettled = waits & (self.middles[None, :] >= self.middles[:, None])[:, :, None]

    def cells(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.middles, (start, end)))

    def _edges(self, rota: Rota, start: float, end: float) -> Vector:
        farm, rests = self.farm, set(self.settling.tolist())
        start, end = max(0.0, start), min(farm.plant.horizon, end)
        times = [time for stint in rota for time in (stint.start, stint.end)]
        times += [stint.end + rest for stint in rota if stint.duty.fills for rest in rests]
        for duty, first, last, _ in rota:
            if duty.fills and duty.rate * (last - first) > 1:  # room for a spill at either end
                times += [first + SPILL / duty.rate, last - SPILL / duty.rate]
            elif not duty.fills and duty.rate * (last - first) > LONG:
                times.append((first + last) / 2)
        times += [time for outages in farm.outages for span in outages for time in span]
        times += [tank.ready_at for tank in farm.tanks]
        edges = np.array(sorted([start, *(time for time in times if start < time < end - HAIR), end]))
        return np.asarray(edges[np.append(True, np.diff(edges) > HAIR)])

    def _oils(self, blends: list[tuple[float, Vector]]) -> Vector:
        places = np.searchsorted([time for time, _ in blends], self.middles) - 1
        return np.asarray(np.array([oil for _, oil in blends])[places])

    def _levels(self, rota: Rota) -> Vector:
        """At each cell's start."""
        opening = np.array([tank.level / self.farm.lot for tank in self.farm.tanks])
        for duty, start, end, shares in rota:
            if (hours := min(end, self.times[0]) - start) > 0:
                for tank, share in shares.items():
                    opening[tank] += share * hours * (duty.rate if duty.fills else -duty.rate)
        rises = (self.shares * self.gains[:, :, None]).sum(axis=0)
        return np.asarray(opening + np.cumsum(rises, axis=0) - rises)

    @property
    def gains(self) -> Vector:
        """What each channel adds to the tanks in each cell."""
        return np.asarray(self.rates * self.hours * np.where(self.fills, 1, -1)[:, None])

    def busy(self, fills: bool) -> NDArray[np.bool_]:
        """By cell and tank, whether other work is in the way of one more fill, or one more draw."""
        filled, drawn = self.on[self.fills].sum(axis=0), self.on[~self.fills].sum(axis=0)
        if fills:
            inlets = [tank.max_inlets for tank in self.farm.tanks]
            return np.asarray((self.unsettled & (drawn > 0)).any(axis=1) | (filled >= inlets))
        outlets = [tank.max_outlets for tank in self.farm.tanks]
        return np.asarray((self.unsettled & (filled > 0)[:, None]).any(axis=0) | (drawn >= outlets))
