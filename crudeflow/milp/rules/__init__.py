"""Each rule of the format as rows of the period model, under the name that its violations have."""

from collections.abc import Callable

from crudeflow.milp.periods.states import States
from crudeflow.milp.rules import distillers, links, modes, port, qualities, tanks

RULES: tuple[tuple[str, Callable[[States], None]], ...] = (
    ("rate", links.rates),
    ("inlets", links.inlets),
    ("outlets", links.outlets),
    ("outage", links.outages),
    ("time_step", links.time_step),
    ("pipeline_balance", links.pipeline_balance),
    ("keep_moving", links.keep_moving),
    ("min_batch", links.min_batch),
    ("min_spell", links.min_spell),
    ("capacity", tanks.capacity),
    ("heel", tanks.heel),
    ("fill_and_draw", tanks.fill_and_draw),
    ("settling", tanks.settling),
    ("segregation", tanks.segregation),
    ("packet", tanks.packet),
    ("stock", tanks.stock_limits),
    ("closing_stock", tanks.closing_stock),
    ("demand", tanks.demand),
    ("berth", port.berths),
    ("berth", port.berth_gaps),
    ("berth", port.berthing_hours),
    ("berth", port.stays),
    ("cargo", port.cargo),
    ("deadline", port.deadlines),
    ("pause", port.pause),
    ("feed_rate", distillers.feed_rate),
    ("demand", distillers.demand),
    ("production", distillers.production),
    ("initial_feed", distillers.initial_feed),
    ("overlap", distillers.overlap),
    ("max_feeds", distillers.max_feeds),
    ("parcels", distillers.parcels),
    ("mode", modes.tanks_of_modes),
    ("mode", modes.changes),
    ("mode", modes.combinations),
    ("crude", qualities.allowed_crudes),
    ("usable_from", qualities.usable_from),
    ("quality", qualities.limits),
    ("derating", qualities.derating),
    ("cut_rate", qualities.cut_rates),
)
