// The lower pane: the report's own charts, or the plant's diagram at the hour under the cursor.

const SVG = "http://www.w3.org/2000/svg";
let cursor = 0;

// The server's templates have escaped every name. Charts of the same shape are kept, since Plotly then only patches them.
function drawCurves() {
  const pane = byId("curves"), fresh = make("template", { innerHTML: state.html }).content;
  const shape = (root) => [...root.querySelectorAll(".names")].map((names) => names.innerHTML).join();
  if (charts.length && shape(fresh) === shape(pane)) {
    fresh.querySelectorAll(".chart script").forEach((data, i) => {
      const old = charts[i].figure.querySelector("script");
      if (old.textContent === data.textContent) return;
      old.textContent = data.textContent;
      Object.assign(charts[i], readChart(charts[i].figure), { drawn: charts[i].drawn && "outdated" });
    });
  } else {
    for (const chart of charts) Plotly.purge(chart.plot);
    pane.replaceChildren(fresh);
    charts.splice(0, charts.length, ...[...pane.querySelectorAll(".chart")].map(readChart));
  }
  for (const button of document.querySelectorAll("[data-tab]")) button.ariaSelected = button.dataset.tab === state.tab;
  redraw();
  drawPlant();
}

function tankAt(points, time) {
  const next = points.findIndex(([at]) => at >= time), b = points.at(next), a = points[Math.max(0, next - 1)];
  return [next > 0 ? between(a[1], b[1], (time - a[0]) / (b[0] - a[0])) : b[1], b[2]];
}

function drawPlant() {
  if (state.tab !== "plant") return;
  const active = state.movements.filter((move) => move.start <= cursor && cursor < move.end);
  const tanks = new Map(state.tanks.map(([name, ...rest]) => [name, rest]));
  for (const chip of byId("curves").querySelectorAll("[data-name]")) {
    const name = chip.dataset.name, frame = chip.querySelector(".chip");
    frame.classList.toggle("filling", active.some((move) => move.target === name));
    frame.classList.toggle("sending", active.some((move) => move.source === name));
    for (const bar of chip.querySelectorAll("rect:not(.chip)")) bar.remove();
    if (!tanks.has(name)) continue;
    const [capacity, points] = tanks.get(name), [level, shares] = tankAt(points, cursor);
    let x = 0;
    for (const [crude, share] of Object.entries(shares)) {
      const bar = document.createElementNS(SVG, "rect"), width = frame.width.baseVal.value * share * Math.min(1, Math.max(0, level / capacity));
      for (const [key, value] of Object.entries({ x, y: frame.height.baseVal.value - 6, width, height: 6, fill: paints.get(crude).colour })) bar.setAttribute(key, value);
      chip.append(bar);
      x += width;
    }
    chip.querySelector("title").textContent = `${name}: ${brief(level)} ${settings.unit}`;
  }
  const flows = active.map((move) => make("li", { textContent: `${move.source} → ${move.target}, ${brief(move.quantity / (move.end - move.start))} ${settings.unit}/h` }));
  byId("curves").querySelector("h2").replaceChildren(`At ${timeText(cursor)}`, make("small", { textContent: "Green sends, blue receives. Point at the chart above." }), make("ul", {}, ...flows));
}

function showLaneOf(name) {
  for (const chart of charts) {
    const place = chart.lanes.findIndex((lane) => lane.equipment.includes(name));
    if (place >= 0) return chart.figure.querySelector(".names").children[place].scrollIntoView({ block: "nearest" });
  }
}

byId("work").addEventListener("mousemove", (event) => {
  const box = byId("axis").getBoundingClientRect(), part = (event.clientX - box.left) / box.width;
  const onAxis = state && part >= 0 && part <= 1 && event.target.closest("#gantt, .chart");
  byId("hair").hidden = !onAxis;
  if (!onAxis) return;
  cursor = between(...range, part);
  byId("hair").style.left = `${event.clientX}px`;
  byId("hair").style.height = `${byId(state.tab === "plant" ? "divider" : "work").getBoundingClientRect().bottom - box.bottom}px`;
  if (!dragging) byId("cursor").value = timeText(cursor);
  drawPlant();
});
byId("work").addEventListener("mouseleave", () => (byId("hair").hidden = true));
byId("divider").addEventListener("pointerdown", (event) => {
  if (event.target.closest("button")) return;
  const follow = (to) => (byId("curves").style.height = `${Math.min(Math.max(60, innerHeight - to.clientY - 16), innerHeight - 220)}px`);
  addEventListener("pointermove", follow);
  addEventListener("pointerup", () => removeEventListener("pointermove", follow), { once: true });
});
for (const button of document.querySelectorAll("[data-tab]")) {
  button.addEventListener("click", () => {
    sessionStorage.setItem("tab", (tab = button.dataset.tab));
    inTurn(fetchState);
  });
}
