"""What is on the desk at one step."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from crudeflow.model.case import Case
from crudeflow.model.schedule import Schedule


@dataclass(frozen=True)
class Draft:
    """The schedule need not be valid. The solver changes nothing before hour `frozen`."""

    case: Case
    schedule: Schedule
    frozen: float = 0.0

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Draft":
        return cls(Case.from_data(data["case"]), Schedule.from_data(data["schedule"]), data["frozen"])

    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.to_data(), sort_keys=True).encode()).hexdigest()

    def to_data(self) -> dict[str, Any]:
        return {"case": self.case.to_data(), "schedule": self.schedule.to_data(), "frozen": self.frozen}


class Refusal(Exception):
    """Of a request that is well formed, but cannot be met just now."""
