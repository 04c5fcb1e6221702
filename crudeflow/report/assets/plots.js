// The plots that are off the time axis.

function plotAxis(text, values) {
  const counts = values.every(Number.isInteger) && Math.max(...values) - Math.min(...values) < 8;
  return { title: { text }, gridcolor: RULE, zeroline: false, automargin: true, fixedrange: true, tickformat: ",~r", ...(counts && { dtick: 1 }) };
}

const PLOTS = {
  rounds({ bound, best }) {
    const x = bound.map((_, i) => i + 1);
    const trace = (name, y, color, dash) => ({ name, x, y, mode: x.length > 60 ? "lines" : "lines+markers", line: { color, dash, shape: "hv" } });
    return [
      [trace("best found", best, "#0072b2", "solid"), trace("bound", bound, "#d55e00", "dash")],
      { xaxis: plotAxis("Round", x), yaxis: plotAxis("Objective", [...bound, ...best]), hovermode: "x unified", showlegend: true },
    ];
  },
  front({ across, up, x, y }) {
    const points = new Map(); // trade-offs that differ only in other metrics share a point
    x.forEach((_, i) => points.set(`${x[i]} ${y[i]}`, [...(points.get(`${x[i]} ${y[i]}`) ?? []), i]));
    const groups = [...points.values()];
    const trace = {
      x: groups.map(([i]) => x[i]), y: groups.map(([i]) => y[i]), text: groups.map((own) => own.map((i) => i + 1).join(",")),
      mode: "markers+text", textposition: "top center", cliponaxis: false, marker: { size: 9, color: "#0072b2" },
      hovertemplate: `No. %{text}<br>${across} %{x}<br>${up} %{y}<extra></extra>`,
    };
    return [[trace], { xaxis: plotAxis(across, x), yaxis: plotAxis(up, y), showlegend: false }];
  },
};

function drawPlot(figure) {
  const [traces, layout] = PLOTS[figure.dataset.plot](dataOf(figure));
  const plot = figure.querySelector("div") ?? figure.appendChild(document.createElement("div"));
  const frame = { width: figure.clientWidth, height: figure.clientHeight, margin: { l: 56, r: 24, t: 20, b: 44 }, font: { ...FONT, size: 12 } };
  return Plotly.react(plot, traces, { ...frame, ...layout }, { displayModeBar: false });
}
