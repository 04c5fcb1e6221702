// The chart that can be touched. Each movement has a bar in the row of its source and one in the row of its target.

const PORT = "port", ARRIVALS = "arrivals";
const vesselNamed = (name) => state.vessels.find((vessel) => vessel.name === name);

// A vessel's movements lie in the row of its named berth, if it has one.
function rowOf(name) {
  const vessel = vesselNamed(name);
  return vessel && !vessel.berth ? PORT : `row ${vessel?.berth ?? name}`;
}

const hourAt = (date) => +date / HOUR;
const items = new vis.DataSet(), groups = new vis.DataSet();
let dragging = false;
let drawn = new Map(); // what each item was last given

let numbers = new Map(); // the movement of each bar, whose own id stays when others come and go

const [horizonSeen, rangeSeen] = JSON.parse(sessionStorage.getItem("range") ?? "[]");
range = horizonSeen === settings.horizon ? rangeSeen : [0, settings.horizon > 360 ? 168 : settings.horizon];

const timeline = new vis.Timeline(byId("gantt"), items, groups, {
  min: 0, max: settings.horizon * HOUR, start: range[0] * HOUR, end: range[1] * HOUR, zoomMin: HOUR / 10,
  orientation: { axis: "none", item: "top" }, showCurrentTime: false, showTooltips: false, zoomKey: "ctrlKey",
  stack: false, margin: { axis: 2, item: { horizontal: 0, vertical: 2 } }, groupOrder: "order", groupHeightMode: "fixed",
  editable: { updateTime: true, updateGroup: true }, itemsAlwaysDraggable: { item: true, range: true }, snap: null,
  template: (item) => make("span", { textContent: item.label ?? "" }),
  groupTemplate: (group) => make("b", { textContent: group?.label ?? "", title: group?.label ?? "" }),
  onMoving: (item, accept) => {
    dragging = true;
    tip.hidden = true;
    byId("cursor").value = item.end ? `${timeText(hourAt(item.start))} to ${timeText(hourAt(item.end))}` : timeText(hourAt(item.start));
    accept(mayLieIn(items.get(item.id), item.group) ? item : { ...item, group: items.get(item.id).group });
  },
  onMove: (item, accept) => {
    const before = items.get(item.id);
    dragging = false;
    drawn.delete(item.id);
    accept(item);
    dropped(before, item);
  },
});

const isTank = (group) => groups.get(group)?.kind === "tank";
const isBerthFor = (item, group) => (vesselNamed(item.owner)?.berths ?? []).some((berth) => rowOf(berth) === group);
const mayLieIn = (item, group) => group === item.group || (isTank(item.group) && isTank(group)) || isBerthFor(item, group);

// To the edge of another bar if that is within a few pixels, so that feeds meet exactly; else to a round time.
function snapped(time, own) {
  const pixel = (range[1] - range[0]) / byId("axis").clientWidth;
  const edges = [0, settings.horizon, ...state.movements.flatMap((move) => (move.start === own?.start && move.end === own?.end ? [] : [move.start, move.end]))];
  const nearest = edges.reduce((a, b) => (Math.abs(a - time) <= Math.abs(b - time) ? a : b));
  const step = state.step ?? [1 / 60, 1 / 12, 0.25, 0.5, 1].find((each) => each >= 6 * pixel) ?? 1;
  return !state.step && Math.abs(nearest - time) < 3 * pixel ? nearest : Math.round(time / step) * step;
}

function dropped(before, item) {
  if (before.vessel !== undefined) return command("arrival", { vessel: before.vessel, at: Math.max(0, snapped(hourAt(item.start))) });
  if (item.group !== before.group && isBerthFor(before, item.group)) return command("berth", { vessel: before.owner, berth: groups.get(item.group).label });
  const move = state.movements[numbers.get(before.id)], fields = { movement: numbers.get(before.id), lock: byId("autolock").checked };
  const [early, late] = [item.start - before.start, item.end - before.end], pixel = ((range[1] - range[0]) * HOUR) / byId("axis").clientWidth;
  if (item.group !== before.group) fields[before.side] = groups.get(item.group).label;
  if (Math.abs(early - late) > 2) {
    const key = Math.abs(early) > Math.abs(late) ? "start" : "end";
    fields[key] = snapped(hourAt(item[key]), move);
  } else if (Math.abs(early) > (item.group === before.group ? 0 : 8 * pixel)) { // a hand that changes rows also wavers
    fields.start = snapped(hourAt(item.start), move);
    fields.end = fields.start + move.end - move.start;
  }
  return command("change", fields);
}

function barItems() {
  const ends = new Map(); // by row and way, when each track is free again
  const bars = state.movements.map((move, movement) => ({ ...move, movement })).sort((a, b) => a.start - b.start);
  numbers = new Map();
  return bars.flatMap((move) =>
    ["target", "source"].map((side) => {
      const group = rowOf(move[side]), afloat = Boolean(vesselNamed(move[side])), way = afloat || side === "target" ? "a" : "b";
      const tracks = ends.get(group + way) ?? ends.set(group + way, []).get(group + way);
      const free = tracks.findIndex((end) => end <= move.start + 1e-4), track = free < 0 ? tracks.length : free;
      tracks[track] = move.end;
      const paint = paints.get(move.crude) ?? { colour: "#8b97a4", ink: "#fff", pattern: "plain" };
      const held = move.locked ? "locked" : "";
      let id = JSON.stringify([side, move.source, move.target, move.start]);
      while (numbers.has(id)) id += "+";
      numbers.set(id, move.movement);
      return {
        id, side, group, owner: move[side], subgroup: way + track, type: "range",
        start: Math.round(move.start * HOUR), end: Math.round(Math.max(move.end, move.start) * HOUR),
        label: afloat ? `${move.source} → ${move.target}` : side === "target" ? `${move.source} →` : `→ ${move.target}`,
        className: `move ${side} ${held} ${move.movement === selected ? "picked" : ""}`,
        style: `background-color: ${paint.colour}; color: ${paint.ink}`,
      };
    }),
  );
}

function otherItems() {
  const span = (id, group, start, end, className) => ({ id, group, start: start * HOUR, end: end * HOUR, type: "background", className });
  const perPixel = (range[1] - range[0]) / byId("axis").clientWidth;
  const marked = state.violations.filter((own) => groups.get(rowOf(own.equipment)));
  const time = (own) => Math.min(Math.max(own.time, 0), settings.horizon - 3 * perPixel);
  return [
    ...state.vessels.map(({ name, arrival }, i) => ({
      id: `arrival ${name}`, vessel: name, label: name, group: ARRIVALS, subgroup: `a${i % (state.vessels.length > 12 ? 3 : 2)}`,
      start: Math.round(arrival * HOUR), type: "point", className: "arrival",
    })),
    ...state.rows.flatMap((row) => row.out.map(([start, end], i) => span(`outage ${i} ${row.name}`, rowOf(row.name), start, end, "outage"))),
    ...marked.map((own, i) => span(`violation ${i}`, rowOf(own.equipment), time(own), time(own) + 3 * perPixel, "violation")),
    ...(state.frozen ? [span("frozen", undefined, 0, state.frozen, "frozen")] : []),
  ];
}

function drawGantt() {
  const port = state.vessels.length ? [{ id: ARRIVALS, label: "Arrivals", kind: "port" }] : [];
  const label = state.rows.some(({ kind }) => kind === "berth") ? "Other vessels" : "Vessels";
  if (state.vessels.some((vessel) => !vessel.berth)) port.push({ id: PORT, label, kind: "port" });
  const rows = [...port, ...state.rows.map(({ name, kind }) => ({ id: rowOf(name), label: name, kind }))];
  if (rows.length !== groups.length || rows.some((row) => !groups.get(row.id))) {
    groups.clear();
    groups.add(rows.map((row, order) => ({ ...row, order, className: `${row.kind} ${order % 2 ? "" : "odd"}`, subgroupOrder: (a, b) => a.subgroup.localeCompare(b.subgroup) })));
  }
  const wanted = [...barItems(), ...otherItems()], texts = new Map(wanted.map((item) => [item.id, JSON.stringify(item)]));
  const stale = items.getIds().filter((id) => drawn.get(id) !== texts.get(id) || !texts.has(id));
  items.remove(stale);
  const kept = new Set(items.getIds());
  items.add(wanted.filter((item) => !kept.has(item.id)));
  drawn = texts;
}

function drawAxis() {
  const axis = byId("axis"), { tickvals, ticktext } = timeTicks(range, axis.clientWidth);
  const left = (time) => `${(100 * (time - range[0])) / (range[1] - range[0])}%`;
  axis.replaceChildren(...tickvals.map((time, i) => Object.assign(make("span", { textContent: ticktext[i] }), { style: `left: ${left(time)}` })));
}

function ganttTip(event) {
  const at = timeline.getEventProperties(event);
  const move = state.movements[numbers.get(at.item)], near = (6 * (range[1] - range[0])) / byId("axis").clientWidth;
  const broken = state.violations.filter((own) => rowOf(own.equipment) === at.group && Math.abs(own.time - hourAt(at.time)) < near);
  const lines = broken.slice(0, 4).map((own) => tipLine(own.message, "broken"));
  if (move) {
    lines.push(tipLine(`${move.source} → ${move.target}${move.locked ? " · locked" : ""}`, "head"));
    lines.push(tipLine(`${brief(move.quantity)} ${settings.unit} at ${brief(move.quantity / (move.end - move.start))} ${settings.unit}/h`));
    lines.push(tipLine(`${timeText(move.start)} to ${timeText(move.end)}`, "quiet"));
    if (move.crude) lines.push(crudeLine(move.crude, 1));
  }
  tip.hidden = !lines.length || event.buttons > 0;
  tip.replaceChildren(...lines);
  Object.assign(tip.style, { left: `${Math.min(event.clientX + 14, innerWidth - 390)}px`, top: `${event.clientY + 16}px` });
}

// With Shift, a drag along a row draws an outage, and the timeline does not hear of it.
function sketchOutage(event) {
  const from = timeline.getEventProperties(event), row = groups.get(from.group);
  if (!event.shiftKey || !row || row.kind === "port") return;
  event.stopPropagation();
  event.preventDefault();
  const hours = (to) => [hourAt(from.time), hourAt(timeline.getEventProperties(to).time)].map((time) => Math.max(0, snapped(time))).sort((a, b) => a - b);
  const follow = (to) => items.update({ id: "sketch", group: row.id, type: "background", className: "outage", start: hours(to)[0] * HOUR, end: hours(to)[1] * HOUR });
  addEventListener("pointermove", follow);
  addEventListener("pointerup", (to) => {
    removeEventListener("pointermove", follow);
    items.remove("sketch");
    const [start, end] = hours(to);
    if (end > start) command("add-outage", { equipment: row.label, start, end });
  }, { once: true });
}

byId("gantt").addEventListener("pointerdown", sketchOutage, true);
byId("gantt").addEventListener("mousemove", (event) => state && ganttTip(event));
byId("gantt").addEventListener("mouseleave", () => (tip.hidden = true));
timeline.on("click", (at) => at.what !== "group-label" && pick(numbers.get(at.item) ?? null, at));
timeline.on("rangechange", ({ start, end, byUser }) => byUser && zoom(hourAt(start), hourAt(end)));
addEventListener("zoomed", () => {
  timeline.setWindow(range[0] * HOUR, range[1] * HOUR, { animation: false });
  drawAxis();
  sessionStorage.setItem("range", JSON.stringify([settings.horizon, range]));
});
addEventListener("resize", drawAxis);
