// What lies under the pointer. It is built from text nodes alone, so no name is ever read as markup.

const tip = document.getElementById("tip");

function tipLine(text, className = "") {
  return Object.assign(document.createElement("div"), { textContent: text, className });
}

function crudeLine(crude, share) {
  const { colour, ink, pattern } = paints.get(crude);
  const line = tipLine(share > 0.9995 ? crude : `${crude} ${+(100 * share).toFixed(1)}%`);
  const swatch = Object.assign(document.createElement("i"), { className: pattern });
  Object.assign(swatch.style, { backgroundColor: colour, color: ink });
  line.prepend(swatch);
  return line;
}

function pieceLines(piece, lane, time, y) {
  const part = (time - piece.start) / (piece.end - piece.start);
  const [low, high] = [0, 1].map((i) => between(piece.band[i], piece.closingBand[i], part));
  const level = piece.kind === "level";
  if (!level && piece.kind !== "rate" && (y > lane.y(low) + 1 || y < lane.y(high) - 1)) return [];
  const amount = (crude) =>
    between((piece.mix.get(crude) ?? 0) * piece.band[1], (piece.closingMix.get(crude) ?? 0) * piece.closingBand[1], part);
  const crudes = level && high <= 0 ? [] : stripes(piece).map(([crude]) => crude);
  const lasts = `${timeText(piece.start)} to ${timeText(piece.end)} (${+(piece.end - piece.start).toFixed(2)} h)`;
  return [
    tipLine(level ? `Level ${brief(high)} ${settings.unit}` : piece.tip),
    ...(["level", "area", "rate", "tip"].includes(piece.kind) ? [] : [tipLine(lasts, "quiet")]),
    ...crudes.map((crude) => crudeLine(crude, level ? amount(crude) / high : piece.mix.get(crude))),
  ];
}

function showTip(chart, [from, to], event) {
  const box = chart.plot.getBoundingClientRect(), perPixel = (to - from) / (box.width - MARGIN.l - MARGIN.r);
  const time = from + (event.clientX - box.left - MARGIN.l) * perPixel, y = event.clientY - box.top - MARGIN.t;
  const lane = chart.lanes.find((each) => each.top <= y && y < each.top + each.height);
  const lines = !lane || event.buttons || time > to + 7 * perPixel ? [] : [
    ...lane.violations.filter(([at]) => Math.abs(at - time) < 7 * perPixel).slice(0, 6).map(([, text]) => tipLine(text, "broken")),
    ...lane.marks.filter(([, at]) => Math.abs(at - time) < 7 * perPixel).slice(0, 4).map(([, , , text]) => tipLine(text)),
    ...lane.pieces.filter((each) => each.start <= time && time < each.end).flatMap((each) => pieceLines(each, lane, time, y)),
  ];
  tip.hidden = !lines.length;
  if (tip.hidden) return;
  tip.replaceChildren(tipLine(`${lane.name} · ${timeText(time)}`, "head"), ...lines);
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
  tip.style.left = "0"; // so that it is measured at its full width
  tip.style.left = beside(event.clientX, tip.offsetWidth, document.documentElement.clientWidth);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
}
