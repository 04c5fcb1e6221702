"""A case that is changed step by step, for a solver's own use."""

from typing import Any

from crudeflow.model.case import Case, Outage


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
        self.update(outages=(*self.case.outages, Outage(equipment=name, start=max(0, start), end=end)))
