// Keeps every chart on one window of time, and wires the controls.

const charts = [...document.querySelectorAll(".chart")].map(readChart);
let range = [0, settings.horizon];
let pending = 0;

function refresh(chart) {
  const wanted = `${range} ${chart.plot.clientWidth}`, first = !chart.drawn;
  if (chart.drawn === wanted) return;
  chart.drawn = wanted;
  drawChart(chart, range);
  if (!first) return;
  chart.plot.on("plotly_relayout", () => {
    chart.drawn = "dragged";
    zoom(...chart.plot.layout.xaxis.range);
  });
  // The browser counts the clicks: Plotly's own count allows 300 ms, which a busy machine misses.
  chart.plot.addEventListener("mousedown", (event) => {
    if (event.detail === 2) addEventListener("mouseup", () => zoom(0, settings.horizon), { once: true });
  });
  chart.plot.addEventListener("mousemove", (event) => showTip(chart, range, event));
  chart.plot.addEventListener("mouseleave", () => (tip.hidden = true));
}

// The charts in sight are drawn at once and the rest one by one, so that a large plant answers as fast as a small one.
function redraw() {
  const inSight = ({ plot }) => plot.getBoundingClientRect().bottom > 0 && plot.getBoundingClientRect().top < innerHeight;
  const later = charts.filter((chart) => !inSight(chart));
  const next = () => {
    document.body.ariaBusy = later.length > 0;
    if (later.length) pending = setTimeout(() => (refresh(later.shift()), next()));
  };
  clearTimeout(pending);
  charts.filter(inSight).forEach(refresh);
  for (const each of document.querySelectorAll(".window")) each.value = `${timeText(range[0])} to ${timeText(range[1])}`;
  next();
}

function zoom(from, to) {
  const span = Math.min(Math.max(to - from, 0.1), settings.horizon);
  const start = Math.min(Math.max(from, 0), settings.horizon - span);
  range = [start, start + span];
  dispatchEvent(new Event("zoomed"));
  redraw();
}

function press(action) {
  const [from, to] = range, span = to - from;
  const moves = {
    all: [0, settings.horizon],
    in: [from + span / 4, to - span / 4],
    out: [from - span / 2, to + span / 2],
    earlier: [from - span / 2, to - span / 2],
    later: [from + span / 2, to + span / 2],
  };
  zoom(...(moves[action] ?? [from, from + Number(action)]));
}

function pointAt(row) {
  const time = Number(row.dataset.time), half = Math.min(24, settings.horizon / 8);
  const own = charts.filter((chart) => row.closest(".schedule").contains(chart.figure));
  const names = own.flatMap((chart) =>
    chart.lanes.flatMap((lane, i) => (lane.equipment.includes(row.dataset.equipment) ? [chart.figure.querySelector(".names").children[i]] : [])),
  );
  for (const name of document.querySelectorAll(".pointed")) name.classList.remove("pointed");
  // The first is the lane of all violations, which serves only when the equipment has none of its own.
  const pointed = names.length > 1 ? names.slice(1) : names;
  for (const name of pointed) name.classList.add("pointed");
  pointed[0]?.scrollIntoView({ block: "center" });
  zoom(time - half, time + half);
}

function drawPlots() {
  document.querySelectorAll(".plot").forEach(drawPlot);
}

for (const button of document.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => press(button.dataset.zoom));
for (const row of document.querySelectorAll("[data-time]")) row.addEventListener("click", () => pointAt(row));
for (const event of ["resize", "afterprint"]) {
  addEventListener(event, () => {
    if (event === "afterprint") document.body.classList.remove("printing");
    drawPlots();
    redraw();
  });
}
addEventListener("beforeprint", () => {
  document.body.classList.add("printing");
  drawPlots();
  charts.forEach(refresh);
});
drawPlots();
redraw();
