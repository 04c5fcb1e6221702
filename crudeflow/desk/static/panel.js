// The side panel: the simulator's verdict, the solver's progress, and the forms. Names only ever become text nodes.

const OUTCOMES = {
  optimal: "The best schedule, proved", feasible: "Done", infeasible: "Impossible", unknown: "No schedule was found",
  error: "That did not work", stopped: "Stopped",
};
const TASKS = { mend: "Mending…", optimise: "Optimising…", update: "Updating…" };
const fieldsOf = (id) => byId(id).elements;

function offer(select, choices) {
  const before = select.value;
  select.replaceChildren(...choices.map(([value, text]) => make("option", { value, textContent: text ?? value })));
  if (choices.some(([value]) => `${value}` === before)) select.value = before;
}

// What was put there is remembered, so that a figure that is shown rounded and left alone is not sent back.
function fill(id, values) {
  for (const [name, value] of Object.entries(values)) fieldsOf(id)[name].dataset.given = fieldsOf(id)[name].value = value ?? "";
}

function violationLine(violation) {
  const size = violation.size ? [make("b", { textContent: violation.size }), " · "] : [];
  return make("li", {}, make("button", { onclick: () => goTo(violation) }, ...size, violation.message));
}

function drawVerdict() {
  const box = byId("verdict"), count = state.broken;
  box.classList.toggle("invalid", count > 0);
  box.querySelector("h1").textContent = !state.movements.length ? "No schedule yet" : count ? `${count} violation${count > 1 ? "s" : ""}` : "Valid schedule";
  byId("figures").replaceChildren(...state.figures.flatMap(([name, value, unit]) => [make("dt", { textContent: name }), make("dd", { textContent: `${value} ${unit}` })]));
  const lines = state.movements.length ? state.violations : [];
  byId("violations").replaceChildren(...lines.map(violationLine));
  byId("warnings").hidden = !state.warnings.length;
  byId("warnings").querySelector("summary").textContent = `Warnings (${state.warnings.length})`;
  byId("warnings").querySelector("ul").replaceChildren(...state.warnings.map((text) => make("li", { textContent: text })));
  for (const link of document.querySelectorAll(".needs-valid")) link.ariaDisabled = count > 0;
}

function goTo({ time, equipment }) {
  const half = Math.min(36, (range[1] - range[0]) / 2);
  zoom(time - half, time + half);
  [...byId("gantt").querySelectorAll(".vis-label b")].find((label) => label.textContent === groups.get(rowOf(equipment))?.label)?.scrollIntoView({ block: "center" });
  showLaneOf(equipment);
}

let jobDrawn = "";
function drawJob() {
  const job = state.job, box = byId("job"), running = Boolean(job?.running), own = state.scenarios.find(({ id }) => id === state.scenario);
  for (const id of ["mend", "optimise", "morning", "save", "copy", "scenario"]) byId(id).disabled = running;
  for (const way of ["undo", "redo"]) Object.assign(byId(way), { disabled: running || !own[way], title: own[way] ? `${byId(way).textContent} ${own[way]}` : "" });
  byId("stop").disabled = !running;
  if (jobDrawn === (jobDrawn = JSON.stringify(job))) return;
  box.hidden = !job;
  if (!job) return;
  const { status, reason = "", news = [], gauges = [] } = job.outcome;
  box.className = running ? "running" : status;
  box.querySelector("h2").textContent = running ? (status === "infeasible" ? "Impossible. Looking for repairs…" : TASKS[job.task]) : OUTCOMES[status];
  box.querySelector(".reason").textContent = reason;
  box.querySelector(".progress").replaceChildren(...(running ? job.lines : news).map((text) => make("li", { textContent: text })));
  const repairs = job.repairs.map((text, number) => make("button", { className: "repair", textContent: `Apply: ${text}`, disabled: running, onclick: () => command("repair", { number }) }));
  const row = (tag, cells, className = "") => make("tr", { className }, ...cells.map((text) => make(tag, { textContent: text })));
  const table = make("table", {}, row("th", ["Tank", "Planned", "Measured"]), ...gauges.map(([tank, a, b, doubtful]) => row("td", [tank, brief(a), brief(b)], doubtful ? "doubtful" : "")));
  box.querySelector(".more").replaceChildren(...repairs, ...(gauges.length ? [table] : []));
}

function drawMovement() {
  const move = state.movements[selected];
  for (const button of byId("movement").querySelectorAll("button:not([value=add])")) button.disabled = !move;
  byId("lock").textContent = move?.locked ? "Unlock" : "Lock";
  fieldsOf("movement").rate.value = move ? brief(move.quantity / (move.end - move.start)) : "";
  if (move) fill("movement", { source: move.source, target: move.target, start: timeField(move.start), end: timeField(move.end), quantity: +move.quantity.toPrecision(7) });
}

function drawBerth() {
  const fields = fieldsOf("berth"), vessel = vesselNamed(fields.vessel.value);
  byId("berth").hidden = !vessel;
  if (!vessel) return;
  offer(fields.berth, vessel.berths.map((name) => [name]));
  fields.berth.value = vessel.berth ?? vessel.berths[0];
}

function drawWhatIf() {
  const vessel = vesselNamed(fieldsOf("arrival").vessel.value), limit = state.limits[fieldsOf("limit").which.value];
  const tank = state.rows.find(({ name }) => name === fieldsOf("level").tank.value);
  byId("arrival").hidden = !vessel;
  byId("limit").hidden = !limit;
  const { equipment, empty } = fieldsOf("add-outage");
  empty.disabled = empty.parentElement.hidden = !isTank(rowOf(equipment.value));
  if (vessel) fill("arrival", { at: timeField(vessel.arrival) });
  if (limit) fill("limit", { low: limit.low, high: limit.high });
  fill("level", { level: +tank.level.toPrecision(7) });
}

function drawForms() {
  const names = (rows) => rows.map(({ name }) => [name]), all = names([...state.vessels, ...state.rows.filter(({ kind }) => kind !== "berth")]);
  for (const select of [fieldsOf("movement").source, fieldsOf("movement").target]) offer(select, all);
  offer(fieldsOf("add-outage").equipment, names(state.rows));
  offer(fieldsOf("arrival").vessel, names(state.vessels));
  offer(fieldsOf("berth").vessel, names(state.vessels.filter(({ berths }) => berths.length > 1)));
  offer(fieldsOf("level").tank, names(state.rows.filter(({ kind }) => kind === "tank")));
  offer(fieldsOf("limit").which, state.limits.map((own, i) => [i, `${own.equipment}: ${own.quality ?? "rate"}`]));
  offer(byId("scenario"), state.scenarios.map(({ id, name }) => [id, name]));
  offer(byId("compare"), [["", "Compare with…"], ...state.scenarios.filter(({ id }) => id !== state.scenario).map(({ id, name }) => [id, name])]);
  byId("scenario").value = state.scenario;
  byId("compare").disabled = state.scenarios.length < 2;
  fill("freeze", { until: timeField(state.frozen) });
  byId("outages").replaceChildren(...state.outages.map((own, outage) => make("li", {},
    `${own.equipment}: ${timeText(own.start)} to ${timeText(own.end)}${own.every ? `, every ${own.every} h` : ""}${own.empty ? ", emptied first" : ""} `,
    make("button", { textContent: "Remove", onclick: () => command("drop-outage", { outage }) }))));
  drawMovement();
  drawBerth();
  drawWhatIf();
}

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act(Object.fromEntries(new FormData(event.target)), event.submitter?.value);
  });
}

onSubmit("movement", (values, action) => {
  const lock = byId("autolock").checked;
  if (action === "add") return command("add", { ...values, lock });
  const changed = Object.entries(values).filter(([name, value]) => value !== fieldsOf("movement")[name].dataset.given);
  return command("change", { movement: selected, quantity: state.movements[selected].quantity, ...Object.fromEntries(changed), lock });
});
for (const id of ["berth", "freeze", "arrival", "level", "add-outage"]) onSubmit(id, (values) => command(id, values));
onSubmit("limit", ({ which, low, high }) => {
  const { equipment, quality } = state.limits[which];
  return command("limit", { equipment, quality, low: low || null, high: high || null });
});
fieldsOf("berth").vessel.addEventListener("change", drawBerth);
for (const select of byId("what-if").querySelectorAll("select")) select.addEventListener("change", drawWhatIf);
