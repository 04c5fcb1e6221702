"""The notes and drop-down lists of a case's workbook. A column without a note of its own gets one from its kind."""

from crudeflow.files.cells import Page
from crudeflow.files.layout import columns_of
from crudeflow.files.schema import MEASURES, Shape

_NOTES = {
    "case.name": "What you call this plant or plan.",
    "case.start": "The date and time of hour 0, such as 2026-03-01 06:00. With it, any time may be a date.",
    "format": "Always 1.",
    "source": "Where the figures come from.",
    "assumptions": "A figure that was guessed. Repeat the row for more.",
    "unit": "The unit of every quantity that names none.",
    "time_zone": "Such as Europe/Berlin. Needed if the clocks change within the horizon.",
    "horizon": "Where the schedule ends.",
    "time_step": "Everything starts and ends on a multiple of it. Blank: at any time.",
    "berths": "How many vessels that name no berth can be alongside. Blank: 1.",
    "arrival_order": "Whether vessels must berth in the order that they arrive.",
    "max_feeds": "The most feed spells, over all distillers.",
    "objective": "The metrics to optimise, the most important first.",
    "name": "Vessels, streams, tanks, pipelines, distillers and berths must all have different names.",
    "margin": "Earned per unit distilled, or with a unit: 2.5/bbl.",
    "usable_from": "No distiller gets it earlier.",
    "keep_moving": "Waxy: a pipeline with some in it may not stand still.",
    "density": "In t/m3. This or api_gravity converts between mass and volume.",
    "api_gravity": "Degrees API. If density is given too, the two must agree.",
    "quality": "Any name, such as sulfur, spelt alike on every sheet.",
    "value": "Qualities blend linearly by quantity.",
    "arrival": "It berths no earlier. Its cargo is on the sheet cargo.",
    "deadline": "It is empty and gone by then. Blank: it may be left unfinished.",
    "berth_time": "The least time alongside.",
    "may_pause": "Whether unloading may have gaps. Blank: yes.",
    "waiting_cost": "Per hour at anchor.",
    "berth_cost": "Per hour alongside.",
    "fee": "Paid once if it berths.",
    "laytime": "The time from arrival to departure that is free of demurrage.",
    "demurrage": "Per hour beyond the laytime.",
    "cargo.crude": "A vessel's rows are unloaded from the top down.",
    "linefill.crude": "A pipeline's rows run from its outlet back. Their sum is its holdup.",
    "parcels.crude": "Optional: the distiller gets exactly these, from the top down.",
    "contents.quantity": "At hour 0, with the heel.",
    "capacity": "The highest level. What it holds at hour 0 is on the sheet contents.",
    "heel": "Nothing is drawn below this level.",
    "last_crude": "What an empty tank last held.",
    "mixing": "Yes: crudes blend in it. Blank: it holds one crude at a time.",
    "crudes": "The crudes that it may take, with commas between. Blank: any.",
    "settling": "From the end of a fill to the next draw.",
    "ready_at": "It is not drawn earlier.",
    "running": "Whether it may receive and send at once.",
    "demand": "A bound on all that a tank sends, or a distiller gets.",
    "closing_stock": "A bound on the level at the horizon.",
    "packet": "Every spell out of it is a multiple of this.",
    "holding_cost": "Per unit held and hour.",
    "max_inlets": "How many sources it can use at once. Blank: 1.",
    "max_outlets": "How many targets it can use at once. Blank: 1.",
    "min_rate": "The least rate: of a distiller always, of others while oil moves.",
    "max_rate": "The highest rate.",
    "min_batch": "The least quantity of a spell out of it.",
    "feeding": "The tank that feeds it at hour 0.",
    "overlap": "How long both tanks feed at a change of tank.",
    "switch_cost": "Per change of tank.",
    "limit": "Above it the top rate falls to max_rate x limit / value.",
    "cost": "Per unit of an allowed crude, or each time that one crude follows another.",
    "tanks": "The tanks that feed in this mode, or the header through which they do.",
    "min_run": "The least time in this mode.",
    "never_after": "The modes that it may not directly follow.",
    "combination": "Rows with the same number are modes that may run together.",
    "from": "Oil moves only along links: from each of these to each under 'to'.",
    "hourly_cost": "While a pair is in use.",
    "equipment": "Nothing enters or leaves it from start to end. It may be a named berth.",
    "every": "The outage repeats at this interval. Blank: it does not.",
    "alongside": "Whether it is at a berth at hour 0.",
    "unloading": "Whether it is pumping at hour 0, so that it must go on if it may not pause.",
    "packet_sent": "What it has sent of the packet that is under way at hour 0.",
    "batch_sent": "What it has sent of the batch that is under way at hour 0.",
    "last_tank": "The tank that fed it last, or is feeding it, at hour 0. Another counts as a switch.",
    "distillers.last_crude": "The crude of that feed. Another counts as a changeover.",
    "on_line": "Whether last_tank is still feeding at hour 0, so that a change of tank needs an overlap.",
    "outgoing": "The tank that is handing over to last_tank, if an overlap is under way at hour 0.",
    "overlap_left": "What is left of that overlap.",
    "distillers.mode": "The mode that it is in at hour 0.",
    "mode_hours": "How long it has been in that mode.",
    "cut": "Any name, such as naphtha, spelt alike on every sheet.",
    "share": "Of the quantity distilled: 0.3, or 30 %.",
    "made_of.crude": "A sample or a blend. It has its own qualities, and counts as its parts in all else.",
    "made_of.share": "The shares of its parts add up to 1.",
    "spare_links.from": "A vessel that the actuals bring later lifts from these, or unloads to those under 'to'.",
    "basis": "Whether it blends by mass or by volume. Blank: by the case's unit.",
    "index": "Blank: it blends linearly, or as the sheet blending_index says.",
    "power": "(value + offset) to this power blends linearly.",
    "targets.cost": "Per unit distilled, and per unit of the quality by which the feed is off its range.",
    "production.quantity": "A bound on what is yielded of the cut, or distilled of the crudes, from start to end.",
    "production.end": "Blank: the horizon.",
    "restrictions.restriction": "Any label. The sheet restriction_limits refers to it.",
    "restrictions.equipment": "From start to end, these rates and limits replace its own. A later row wins.",
    "restrictions.every": "The restriction repeats at this interval. Blank: it does not.",
    "stock_limits.tanks": "Their levels count together.",
    "stock_limits.quantity": "A bound on their total, at every moment from start to end.",
    "links.cost": "Per unit moved.",
    "min_spell": "The least time that a pair stays in use.",
    "spell_hours": "How long the spell under way at hour 0 has lasted; 0 if there is none. Blank: long enough.",
    "in_hand": "The hours of settled feed with which a schedule must end.",
    "safe_for": "For how long the plant must be able to run on after the horizon.",
    "berth_gap": "How long a berth stays taken after a vessel leaves.",
    "taken_berths.end": "One berth is taken until then, by the gap after a vessel that has left.",
    "berthing_hours.start": "The vessel may come alongside only from start to end.",
    "berthing_hours.every": "They repeat at this interval: 24 for daylight, 12.42 for tides.",
    "needs_berth": "No: it stands for a pipeline or rail receipt. Blank: yes.",
    "lifts": "What it loads, in place of a cargo. Its limits are on the sheet vessel_limits.",
    "berth": "Its berth, or those that it may use. Each holds one vessel. Blank: one of the case's berths.",
    "spare_links.berth": "The named berth that this link serves.",
    "under_way": "Yes: it began before hour 0, which is then no free change for min_hold.",
    "taken_berths.berth": "The named berth that is taken. Blank: one of the case's berths.",
    "laytime_pauses.start": "From start to end, laytime and demurrage stop or slow. Pauses may not overlap.",
    "laytime_pauses.every": "The pause repeats at this interval: 168 for Sundays. Blank: it does not.",
    "counts": "The share of these hours that counts: 0.5, or 50 %. Blank: none.",
    "streams.name": "An endless supply, such as slop or trucks. It needs a row on the sheet links.",
    "streams.min_rate": "It sends at least this at every moment outside an outage.",
    "empty": "Whether the tank must be at its heel or below when the outage begins, as for an inspection.",
    "stock_limits.start": "Blank: hour 0.",
    "stock_limits.end": "Blank: the horizon.",
    "production.cut": "The cut that is counted, such as naphtha. Leave it blank in a row that names crudes.",
    "production.crudes": "The crudes that are counted together. A month's plan has a row for each crude and unit.",
    "production.distillers": "Only these count. Blank: all.",
    "production.start": "Blank: hour 0.",
    "production.cost": "Paid for each unit outside the range, or with a unit: 2/bbl. Blank: the range must be met.",
    "recipes.distiller": "Whenever it is fed, its feed meets at least one of its recipes.",
    "recipes.name": "The sheets recipe_shares and recipe_limits refer to it. Blank: its number at the distiller.",
    "recipes.max_rate": "The highest feed rate under this recipe.",
    "recipe": "A name from the sheet recipes.",
    "recipe_shares.": "Of the feed: 0.4, or 40 %. A crude that has no row is free.",
    "min_hold": "The least time between two changes of the rates into it.",
    "held_hours": "The time since the last such change, at hour 0. Blank: long enough.",
    "pipeline_last_rates.from": "What was sending to it just before hour 0. Another rate at hour 0 is a change.",
    "distiller_last_rates.from": "What was feeding it just before hour 0. Another rate at hour 0 is a change.",
    "last_rates": "(none) means that nothing entered it just before hour 0.",
    "last_qualities.value": "Of the feed when it was last fed. The first step is measured from it.",
    "max": "The largest jump in this quality of the feed. Blank: any.",
    "steps.cost": "Per unit of the quality by which the feed jumps or drifts.",
    "stock_value": "Per unit that is left at the horizon, or with a unit: 70/bbl.",
}
ASSAYS = (
    "Paste a table with a row for each crude, or a column for each. Name its figures as qualities, or as density, "
    "API, margin, or a yield such as 'naphtha yield (%)'."
)
_MEASURES = {
    "time": "Hours from the start, or a date and time if the case has a start.",
    "duration": "In hours, or with a unit: 2 d.",
    "quantity": "In the case's unit, or with its own: 250 kbbl.",
    "rate": "In the case's unit per hour, or with its own: 12 kt/d.",
    "per_hour": "Or with a unit: 24000/d.",
    "per_unit_hour": "Or with a unit: 0.01/bbl/d.",
}
_KINDS = {"flag": "Yes or no.", "names": "Names with commas between.", "range": "Blank: no bound."}
_SHEETS = dict.fromkeys(("crude", "last_crude", "followed_by", "part"), "crudes")
_SHEETS |= dict.fromkeys(("feeding", "last_tank", "outgoing"), "tanks")
_SHEETS |= {name: f"{name}s" for name in ("vessel", "tank", "pipeline", "distiller")}
_CHOICES = {column: f"{sheet}!$A$2:$A$1000" for column, sheet in _SHEETS.items()}
_CHOICES |= {"unit": '"t,kt,m3,bbl,kbbl"', "basis": '"mass,volume"', "index": '"viscosity"'}


def guided(page: Page, fields: dict[str, Shape]) -> Page:
    keys = {column: Shape("text") for column in page.columns if page.name != "case"}
    for name, shape in (keys | fields).items():
        measure = _MEASURES.get(MEASURES.get(name, "")) if shape.kind != "date" else None
        parts = (_NOTES.get(f"{page.name}.{name}") or _NOTES.get(name), measure, _KINDS.get(shape.kind))
        listing = f"A name from the sheet {_SHEETS[name]}." if name in _SHEETS else ""
        for column in columns_of(name, shape):
            if note := " ".join(filter(None, (*parts, listing))):
                page.notes[column] = note
            if choice := '"yes,no"' if shape.kind == "flag" else _CHOICES.get(name):
                page.choices[column] = choice
    return page
