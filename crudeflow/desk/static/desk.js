// Draws a new state, and wires the buttons and keys.

let pickedAt = null; // the hour at which the selected bar was clicked

function draw(news) {
  if (JSON.stringify(news.settings) !== JSON.stringify(settings)) return location.reload(); // another horizon or other crudes
  if ("selected" in news) [selected, pickedAt] = [news.selected, null];
  else if (news.version !== state?.version) selected = null;
  state = news;
  drawVerdict();
  drawGantt();
  drawCurves();
  drawForms();
  drawJob();
  document.body.dataset.version = state.version;
}

function pick(movement, at) {
  [selected, pickedAt] = [movement, hourAt(at.time)];
  drawGantt();
  drawMovement();
  if (movement !== null) showLaneOf(groups.get(at.group).label);
}

function split() {
  const { start, end } = state.movements[selected], at = pickedAt === null ? null : snapped(pickedAt);
  return command("split", { movement: selected, at: at > start && at < end ? at : null });
}

function inDialog(id, act) {
  const dialog = byId(id);
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && act(dialog.querySelector("form").elements);
  dialog.showModal();
}

function upload({ at, extend, file }) {
  const query = new URLSearchParams({ at: at.value, extend: extend.value, name: file.files[0]?.name ?? "", version: state.version });
  return inTurn(async () => {
    await ask(`/api/actuals?${query}`, { method: "POST", body: file.files[0] });
    notify();
    await fetchState();
  });
}

const ACTIONS = {
  undo: () => command("undo"),
  redo: () => command("redo"),
  save: () => command("save"),
  stop: () => command("stop"),
  mend: () => command("solve", { task: "mend", seconds: byId("seconds").value }),
  optimise: () => command("solve", { task: "optimise", seconds: byId("seconds").value }),
  split,
  delete: () => command("delete", { movement: selected }),
  lock: () => command("lock", { movement: selected, locked: !state.movements[selected].locked }),
  copy: () => inDialog("copy-dialog", (fields) => command("copy", { name: fields.namedItem("name").value })),
  morning: () => {
    byId("morning-dialog").querySelector("[name=at]").value = timeField(Math.min(24, settings.horizon / 2));
    inDialog("morning-dialog", upload);
  },
};
for (const [id, act] of Object.entries(ACTIONS)) byId(id).addEventListener("click", act);

byId("scenario").addEventListener("change", (event) => command("show", { number: event.target.value }));
byId("compare").addEventListener("change", (event) => {
  if (event.target.value) open(`/compare/${event.target.value}`);
  event.target.value = "";
});
for (const link of document.querySelectorAll(".menu a")) {
  link.addEventListener("click", (event) => {
    link.closest("details").open = false;
    if (link.ariaDisabled !== "true") return;
    event.preventDefault();
    notify("The schedule breaks a rule, so it cannot go out. Mend it first.", true);
  });
}

addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase(), typing = event.target.matches("input:not([type=checkbox])");
  const withControl = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }, alone = { delete: "delete", l: "lock" };
  const id = (event.ctrlKey || event.metaKey ? withControl : event.target.matches("select") ? {} : alone)[key];
  if (!id || (typing && id !== "save") || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  byId(id).click();
});

zoom(...range);
listen();
