"""A case that is changed step by step, for a solver's own use."""

from typing import Any, ClassVar

from crudeflow.model.case import Case, Outage


class _Stop(Outage):
    """The given plant does not have it, so its start is no free change for `min_hold`."""

    under_way: ClassVar[bool] = True


class ChangedCase:
    """The changes are not validated, since a stand-in plant may hold what no user may write."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def update(self, **fields: Any) -> None:
        self.case = self.case.model_copy(update=fields)

    def change(self, table: str, name: str, **fields: Any) -> None:
        """Sets fields of one row."""
        rows = getattr(self.case, table)
        self.update(**{table: tuple(row.model_copy(update=fields) if row.name == name else row for row in rows)})

    def shut(self, name: str, start: float, end: float) -> None:
        self.update(outages=(*self.case.outages, _Stop(equipment=name, start=max(0, start), end=end)))
