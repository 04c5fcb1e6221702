// What the other scripts share. They are joined into one, in the order that base.html gives.

const settings = JSON.parse(document.getElementById("settings").textContent);
const paints = new Map(settings.paints.map(([crude, [colour, ink, pattern]]) => [crude, { colour, ink, pattern }]));
const INK = "#18222d", QUIET = "#586573", RULE = "#d9dee4", BAD = "#b3001b";
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 11, color: QUIET };

const dataOf = (figure) => JSON.parse(figure.querySelector("script").textContent);
const between = (from, to, part) => from + (to - from) * part;
const brief = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });

// Plotly reads tags in text, so every user's name goes through this.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
