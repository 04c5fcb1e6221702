// Draws a chart of lanes (see lanes.py). All lanes share one pair of axes, in hours and pixels, and all areas of
// one paint are one trace: a subplot for each of 55 tanks would take seconds to zoom.

const MARGIN = { l: 7, r: 56, t: 24, b: 0 };
const LANE_PADDING = 3, LABEL_SIZE = 10;
const CROWDED = 600; // pieces or strokes of one lane in view
const PATTERNS = { plain: "", dots: ".", bars: "|", slant: "\\", grid: "+" };
const hatch = (shape, bgcolor, fgcolor, fgopacity = 0.8) => ({ shape, bgcolor, fgcolor, fgopacity, size: 5, solidity: 0.2 });
const edge = (color, width) => ({ color, width, simplify: false });
const STYLES = new Map([
  ["outage", { fillpattern: hatch("x", "#d3d8de", "#6d7a88") }],
  ["settling", { fillpattern: hatch("/", "#eef1f4", "#8b97a4") }],
  ["rate", { fillcolor: "rgba(77,98,120,0.18)" }],
  ["open", { fillcolor: "#fdeeb3", line: edge("#d9b641", 1) }],
  ["restricted", { fillpattern: hatch("|", "#ffe2c2", "#b35900", 1), line: edge("#b35900", 1) }],
  ["waiting", { fillcolor: "#fff", line: edge("#8b97a4", 1) }],
  ["berthed", { fillcolor: "#cfd6de", line: edge("#fff", 1) }],
  ["mode", { fillcolor: "#b7c2ce", line: edge("#fff", 1) }],
  ["other mode", { fillcolor: "#dde2e8", line: edge("#fff", 1) }],
  ["recipe", { fillcolor: "#cfe8dd", line: edge("#fff", 2) }],
  ["paused", { fillcolor: "#e4dcf3", line: edge("#8f7bb8", 1) }],
  ["steady", { fillcolor: "#dde2e8", line: edge("#fff", 1) }],
  ["overlap", { fillcolor: "rgba(255,255,255,0.45)", line: edge(INK, 1.5) }],
]);
const STROKES = {
  limit: { color: BAD, width: 1, dash: "4px,3px" },
  target: { color: "#007a5a", width: 1.5, dash: "8px,3px" },
  derating: { color: "#0072b2", width: 1.5, dash: "1.5px,2.5px" },
  value: { color: INK, width: 1.6 },
};
// What holds or happens at one moment is a mark, which keeps its size at any zoom.
const MARKS = {
  most: { symbol: "triangle-down", size: 11, color: "#fff", line: { color: BAD, width: 2 } },
  least: { symbol: "triangle-up", size: 11, color: "#fff", line: { color: BAD, width: 2 } },
  step: { symbol: "circle", size: 6, color: INK },
};

function readChart(figure) {
  let top = 0;
  const lanes = dataOf(figure).map((lane) => {
    const [low, high] = lane.scale, bottom = top + lane.height - LANE_PADDING;
    const pieces = lane.pieces.map(([kind, start, end, band, mix, label, tip, closingBand, closingMix]) => ({
      kind, start, end, band, label, tip,
      closingBand: closingBand ?? band,
      mix: new Map(Object.entries(mix ?? {})),
      closingMix: new Map(Object.entries(closingMix ?? mix ?? {})),
    }));
    const y = (value) => bottom - ((value - low) / (high - low)) * (lane.height - 2 * LANE_PADDING);
    top += lane.height;
    return { ...lane, pieces, y, top: top - lane.height };
  });
  const plot = figure.querySelector(".lanes");
  plot.style.height = `${top + MARGIN.t}px`;
  return { figure, plot, lanes, height: top };
}

// Each crude of a piece, with its lower and upper share at the start and at the end.
function stripes(piece) {
  let opening = 0, closing = 0;
  return [...paints.keys()]
    .filter((crude) => piece.mix.has(crude) || piece.closingMix.has(crude))
    .map((crude) => [
      crude,
      [opening, (opening += piece.mix.get(crude) ?? 0)],
      [closing, (closing += piece.closingMix.get(crude) ?? 0)],
    ]);
}

function oilStyle(crude) {
  const { colour, ink, pattern } = paints.get(crude);
  return { fillcolor: colour, fillpattern: hatch(PATTERNS[pattern], colour, ink, 0.55) };
}

function laneTraces(chart, [from, to], width) {
  const traces = new Map();
  const add = (key, layer, style, x, y) => {
    if (!traces.has(key)) traces.set(key, { layer, mode: "lines", hoverinfo: "none", x: [], y: [], ...style() });
    traces.get(key).x.push(...x, null);
    traces.get(key).y.push(...y, null);
  };
  const area = (key, layer, style, { start, end }, [a, b], [c, d]) =>
    add(key, layer, () => ({ fill: "toself", line: edge("#fff", 0), ...style() }), [start, start, end, end, start], [a, b, d, c, a]);
  const labels = { layer: 6, mode: "text", hoverinfo: "none", x: [], y: [], text: [], textfont: { size: LABEL_SIZE, color: [] } };
  const perHour = width / (to - from);

  for (const lane of chart.lanes) {
    for (const piece of visiblePieces(lane, from, to, 1 / perHour)) {
      const opening = piece.band.map(lane.y), closing = piece.closingBand.map(lane.y);
      const left = Math.max(from, piece.start), right = Math.min(to, piece.end), wide = (right - left) * perHour;
      if (STYLES.has(piece.kind)) {
        const layer = piece.kind === "overlap" || piece.kind === "restricted" ? 3 : 0;
        // A frame round a sliver would be a black stroke that hides the crude.
        const thin = piece.kind === "overlap" && wide < 4;
        const style = () => ({ ...STYLES.get(piece.kind), ...(thin && { line: edge(INK, 0.5) }) });
        area(piece.kind + thin, layer, style, piece, opening, closing);
      }
      for (const [crude, first, last] of stripes(piece)) {
        const part = (edges, shares) => shares.map((share) => between(...edges, share));
        area(`oil ${crude}`, 1, () => oilStyle(crude), piece, part(opening, first), part(closing, last));
      }
      if (piece.kind === "bar" && wide > 5) {
        add("seams", 2, () => ({ line: edge("#fff", 1) }), [piece.start, piece.end, piece.end], [opening[0], ...opening]);
      }
      if (piece.label && opening[0] - opening[1] >= 10 && wide > textWidth(piece.label) + (inkOn(piece) ? 4 : 18)) {
        const x = (left + right) / 2, y = between(...opening, 0.5), ink = inkOn(piece);
        const half = (textWidth(piece.label) / 2 + 2) / perHour, plate = [y + 5, y - 5];
        if (!ink) area("plates", 5, () => ({ fillcolor: "rgba(255,255,255,0.9)" }), { start: x - half, end: x + half }, plate, plate);
        labels.x.push(x);
        labels.y.push(y + 0.5);
        labels.text.push(plain(piece.label));
        labels.textfont.color.push(ink ?? INK);
      } else if (piece.kind === "berthed") { // a stay that is too short for its vessel's name has it in front, if there is room
        const needed = (textWidth(piece.label) + 6) / perHour;
        const free = lane.pieces.every((other) => other.band[1] <= piece.band[0] || other.start >= piece.start || other.end <= piece.start - needed);
        if (free && piece.start - needed >= from) {
          labels.x.push(piece.start - needed / 2);
          labels.y.push(between(...opening, 0.5) + 0.5);
          labels.text.push(plain(piece.label));
          labels.textfont.color.push(INK);
        }
      }
    }
    for (const [kind, start, end, value] of thinnedStrokes(joinedStrokes(lane.strokes), from, to, 1 / perHour)) {
      add(kind, 4, () => ({ line: STROKES[kind] }), [start, end], value.map(lane.y));
    }
    const shown = lane.marks.filter(([, time]) => from <= time && time <= to);
    const byPixel = new Map(shown.map((mark) => [`${mark[0]} ${Math.round(mark[1] * perHour)} ${Math.round(lane.y(mark[2]))}`, mark]));
    for (const [kind, time, value] of byPixel.values()) {
      const y = lane.y(value);
      if (kind === "change") add(kind, 5, () => ({ line: edge(INK, 1.5) }), [time, time], [y - 10, y + 10]);
      else add(kind, 5, () => ({ mode: "markers", marker: MARKS[kind], cliponaxis: false }), [time], [y]);
    }
    const marked = new Set();
    for (const [time] of lane.violations) {
      const pixel = Math.round((time - from) * perHour);
      if (marked.has(pixel)) continue;
      marked.add(pixel);
      const marker = { symbol: "diamond", size: 12, color: BAD, line: { color: "#fff", width: 1.5 } };
      const at = Math.min(Math.max(time, 0), settings.horizon);
      add("flagpoles", 7, () => ({ line: edge(BAD, 2) }), [at, at], [lane.top, lane.top + lane.height]);
      add("violations", 8, () => ({ name: "violations", mode: "markers", marker, cliponaxis: false }), [at], [lane.top + lane.height / 2]);
    }
  }
  return [...traces.values(), labels].sort((a, b) => a.layer - b.layer);
}

// In a crowded lane, the first piece in each pixel stands for the others of its kind. Zooming in shows them all.
function visiblePieces(lane, from, to, pixel) {
  const shown = lane.pieces.filter((piece) => piece.end >= from && piece.start <= to && piece.kind !== "tip");
  if (shown.length < CROWDED) return shown;
  const taken = new Set();
  return shown.flatMap((piece) => {
    if (piece.end - piece.start >= pixel) return [piece];
    const column = Math.floor(piece.start / pixel), row = piece.kind === "level" || piece.kind === "rate" ? 0 : piece.band.map(lane.y).map((y) => Math.round(y / 8));
    const key = `${piece.kind} ${column} ${row}`;
    if (taken.has(key)) return [];
    taken.add(key);
    return [{ ...piece, start: column * pixel, end: (column + 1) * pixel }];
  });
}

// Strokes within one pixel become an upright line over all their values, so that no peak is lost.
function thinnedStrokes(strokes, from, to, pixel) {
  const shown = strokes.filter(([, start, end]) => end >= from && start <= to);
  if (shown.length < CROWDED) return shown;
  const columns = new Map();
  for (const [kind, start, , value] of shown.filter(([, start, end]) => end - start < pixel)) {
    const key = `${kind} ${Math.floor(start / pixel)} ${kind === "value" || value[0]}`, seen = [...(columns.get(key)?.[3] ?? []), ...value];
    columns.set(key, [kind, start, start + pixel, [Math.min(...seen), Math.max(...seen)]]);
  }
  return [...shown.filter(([, start, end]) => end - start >= pixel), ...columns.values()];
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${LABEL_SIZE}px ${FONT.family}` });
const textWidth = (text) => ruler.measureText(text).width;

// No ink reads on stripes or a pattern, so there a label needs a plate.
function inkOn(piece) {
  if (!piece.mix.size) return INK;
  const paint = paints.get([...piece.mix.keys()][0]);
  return piece.mix.size === 1 && paint.pattern === "plain" ? paint.ink : null;
}

// Strokes that follow each other become one line, with a riser where a value steps.
function joinedStrokes(strokes) {
  const whole = [], open = new Map();
  let last = null;
  for (const [kind, start, end, value] of strokes) {
    const same = open.get(`${kind} ${value}`);
    if (kind === "value" && last && start - last[0] < 1e-4 && last[1] !== value) whole.push([kind, start, start, [last[1], value]]);
    if (kind === "value") last = [end, value];
    if (same && Math.abs(start - same[2]) < 1e-4) same[2] = end;
    else open.set(`${kind} ${value}`, whole[whole.push([kind, start, end, [value, value]]) - 1]);
  }
  return whole;
}

function drawChart(chart, range) {
  const width = chart.plot.clientWidth, inner = width - MARGIN.l - MARGIN.r;
  const ticks = chart.lanes.flatMap((lane) => lane.ticks.map(([value, text]) => [lane, value, text]));
  const inside = (lane, y) => Math.min(Math.max(y, lane.top + 6), lane.top + lane.height - 6);
  const { tickvals, ticktext } = timeTicks(range, inner);
  const layout = {
    width, height: chart.height + MARGIN.t, margin: MARGIN, font: FONT, showlegend: false, hovermode: false,
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    xaxis: {
      range: [...range], side: "top", tickvals, tickangle: 0, gridcolor: RULE, zeroline: false, showline: true, linecolor: "#8b97a4",
      // A label at the very left would be cut in half.
      ticktext: ticktext.map((text, i) => (((tickvals[i] - range[0]) / (range[1] - range[0])) * inner + MARGIN.l < 3.3 * text.length ? "" : text)),
    },
    yaxis: {
      range: [chart.height, 0], fixedrange: true, side: "right", showgrid: false, zeroline: false, tickfont: { size: 10 },
      tickvals: ticks.map(([lane, value]) => inside(lane, lane.y(value))), ticktext: ticks.map(([, , text]) => `\u00a0${text}`),
    },
    shapes: chart.lanes.filter((_, i) => i % 2 === 0).map((lane) => ({
      type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0: lane.top, y1: lane.top + lane.height,
      fillcolor: "rgba(77,98,120,0.06)", line: { width: 0 },
    })),
  };
  const config = { displayModeBar: false, showTips: false, doubleClick: false, showAxisRangeEntryBoxes: false };
  return Plotly.react(chart.plot, laneTraces(chart, range, inner), layout, config);
}
