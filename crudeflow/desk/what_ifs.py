"""What a scheduler can do to the case."""

from dataclasses import replace
from typing import Any

from crudeflow.desk.draft import Draft, Refusal
from crudeflow.desk.edits import Edit, Edited, Time, hour_in, known_name
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.model.fields import Amount, Name, Number, Whole
from crudeflow.model.plant import Plant
from crudeflow.study.news import shares_in


def _changed(draft: Draft, table: str, name: str, label: str, **fields: Any) -> Edited:
    data = draft.case.to_data()
    _row(data, table, name).update(fields)
    return Edited(replace(draft, case=Case.from_data(data)), label)


def _row(data: dict[str, Any], table: str, name: str) -> dict[str, Any]:
    rows = {row["name"]: row for row in data.get(table, ())}
    if name not in rows:
        raise InputError(unknown(table.removesuffix("s"), name, rows))
    return rows[name]  # type: ignore[no-any-return]


class Arrival(Edit):
    """The deadline moves with it."""

    vessel: Name
    at: Time

    def applied(self, draft: Draft) -> Edited:
        row, hour = _row(draft.case.to_data(), "vessels", self.vessel), hour_in(draft, self.at, "arrival")
        deadline = row["deadline"] + hour - row["arrival"] if "deadline" in row else None
        return _changed(
            draft, "vessels", self.vessel, f"the new arrival of {self.vessel}", arrival=hour, deadline=deadline
        )


class AddOutage(Edit):
    equipment: Name
    start: Time
    end: Time
    empty: bool = False

    def applied(self, draft: Draft) -> Edited:
        hours = {key: hour_in(draft, getattr(self, key), key) for key in ("start", "end")}
        plant = Plant(draft.case)
        if self.equipment not in plant.outages:
            raise InputError([Problem(unknown("equipment", self.equipment, plant.outages), place="equipment")])
        if self.empty and self.equipment not in plant.tanks:
            raise InputError([Problem(f"only a tank can be emptied, and {self.equipment} is not one", place="empty")])
        outage = {"equipment": self.equipment, "empty": self.empty, **hours}
        case = draft.case.replace(outages=[*draft.case.outages, outage])
        return Edited(replace(draft, case=case), f"the outage of {self.equipment}")


class DropOutage(Edit):
    outage: Whole

    def applied(self, draft: Draft) -> Edited:
        outages = list(draft.case.outages)
        if self.outage >= len(outages):
            raise Refusal("There is no such outage.")
        name = outages.pop(self.outage).equipment
        return Edited(replace(draft, case=draft.case.replace(outages=outages)), f"the removal of an outage of {name}")


class Level(Edit):
    """At hour 0, with the composition that it has."""

    tank: Name
    level: Amount

    def applied(self, draft: Draft) -> Edited:
        _row(draft.case.to_data(), "tanks", self.tank)
        tank = Plant(draft.case).tanks[self.tank]
        if self.level and not shares_in(tank):
            raise InputError([Problem(f"{self.tank} is empty, and the case names no crude for it", place="level")])
        contents = {crude: share * self.level for crude, share in shares_in(tank).items() if self.level}
        fields = {"contents": contents, "last_crude": None if self.level else tank.crude}
        return _changed(draft, "tanks", self.tank, f"the new level of {self.tank}", **fields)


class Limit(Edit):
    """On a quality, or without one on the rate."""

    equipment: Name
    quality: Name | None = None
    low: Number | None = None
    high: Number | None = None

    def applied(self, draft: Draft) -> Edited:
        plant, data = Plant(draft.case), draft.case.to_data()
        name = known_name(plant, self.equipment, "equipment")
        kinds = ("vessels", "streams", "tanks", "pipelines", "distillers")
        table = next(kind for kind in kinds if name in getattr(plant, kind))
        label = f"the new limit on the {self.quality or 'rate'} of {name}"
        if not self.quality:
            return _changed(draft, table, name, label, min_rate=self.low, max_rate=self.high)
        limits = _row(data, table, name).get("limits", {}) | {self.quality: [self.low, self.high]}
        return _changed(
            draft, table, name, label, limits={q: ends for q, ends in limits.items() if ends != [None, None]}
        )
