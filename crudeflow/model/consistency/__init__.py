"""Faults that lie between the fields of a case.

The checks read raw data and pass over whatever is malformed, so that they can be reported with the faults of form.
"""

from collections.abc import Mapping
from typing import Any

from crudeflow.model.consistency.assays import AssayReview
from crudeflow.model.consistency.distillers import DistillerReview
from crudeflow.model.consistency.port import PortReview
from crudeflow.model.consistency.register import Register
from crudeflow.model.consistency.site import MOST_OVERFULL, SiteReview
from crudeflow.model.consistency.terms import TermsReview
from crudeflow.model.errors import Problem

__all__ = ["MOST_OVERFULL", "contradictions"]


def contradictions(data: Any) -> list[Problem]:
    if not isinstance(data, Mapping):
        return []
    plant = Register(data)
    for review in (SiteReview, PortReview, DistillerReview, TermsReview):  # the first enters the links for the others
        review(plant).run()
    return [*plant.found, *AssayReview(data).run()]
