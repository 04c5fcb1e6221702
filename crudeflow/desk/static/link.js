// The link to the server, which holds all the work. The page keeps only what it was last told.

const byId = (id) => document.getElementById(id);
const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

let state = null;
let selected = null; // the number of a movement
let tab = sessionStorage.getItem("tab") ?? "levels";
let queue = Promise.resolve();

function notify(text, bad = false) {
  Object.assign(byId("notice"), { textContent: text ?? "", hidden: !text, className: bad ? "bad" : "" });
}

async function ask(address, options) {
  let response;
  try {
    response = await fetch(address, options);
  } catch {
    throw new Error("The desk does not answer. Your work is kept: start it again, and open the address that it prints.");
  }
  const text = await response.text();
  if (response.ok) return JSON.parse(text);
  throw new Error(text.startsWith("{") ? JSON.parse(text).error : text);
}

// One request at a time, so that answers cannot overtake each other.
function inTurn(work) {
  queue = queue.then(work).catch(async (error) => {
    notify(error.message, true);
    await fetchState().catch(() => {});
  });
  return queue;
}

const fetchState = async () => draw(await ask(`/api/state?tab=${tab}`));

// The number of a movement means something only in the picture in which it was picked.
function command(name, fields = {}) {
  const seen = "movement" in fields || "outage" in fields ? state.version : null;
  return inTurn(async () => {
    const body = JSON.stringify({ do: name, with: fields, version: seen ?? state.version, tab });
    const answer = await ask("/api/command", { method: "POST", body });
    notify(answer.notice);
    draw(answer);
  });
}

// It hears of the solver's progress, and of changes in another tab.
async function listen() {
  await inTurn(async () => {
    const pulse = await ask("/api/pulse");
    if (pulse.version !== state?.version) return dragging ? null : fetchState();
    state.job = pulse.job;
    drawJob();
  });
  setTimeout(listen, state?.job?.running ? 250 : 1000);
}

// As it is typed in a field: a date on the plant's clock, or an hour.
const timeField = (time) => (settings.clock.length ? wallDate(time).toISOString().slice(0, 16).replace("T", " ") : `${+time.toFixed(3)}`);
