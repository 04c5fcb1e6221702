// The time axis runs in hours from the start. Dates are only its labels, so a clock change bends nothing.

const HOUR = 3600e3;
const STEPS = [1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 120, 168, 336, 672, 1344, 2688, 8736];

// Hours since 1970 on the plant's wall clock.
const wallHours = (time) => time + (settings.clock.findLast(([from]) => from <= time) ?? settings.clock[0])[1];
const wallDate = (time) => new Date(Math.round(wallHours(time) * 60) * 60e3);
const clockText = (date) => date.toISOString().slice(11, 16);
const dayText = (date) => date.toUTCString().slice(0, 11).replace(/, 0?/, " ");

function timeText(time) {
  if (!settings.clock.length) return `hour ${+time.toFixed(2)}`;
  return `${dayText(wallDate(time))} ${clockText(wallDate(time))}`;
}

function timeTicks([from, to], width) {
  const least = ((to - from) * 84) / width;
  const step = STEPS.find((each) => each >= least) ?? Math.ceil(least / 24) * 24;
  const dated = settings.clock.length > 0;
  const monday = 96; // 1970 began on a Thursday
  const wall = dated ? (time) => wallHours(time) - monday : (time) => time;
  const ticks = { tickvals: [], ticktext: [] };
  for (let i = Math.ceil(wall(from) / step - 1e-9); i * step <= wall(to) + 1e-9; i++) {
    const guess = i * step - wall(0);
    const time = guess + i * step - wall(guess);
    if (ticks.tickvals.some((other) => Math.abs(other - time) < step * 0.7)) continue; // the clocks went forward
    ticks.tickvals.push(time);
    ticks.ticktext.push(dated ? dateTick(wallDate(time), to - from) : hourTick(time, step));
  }
  return ticks;
}

const dateTick = (date, span) =>
  clockText(date) === "00:00" ? dayText(date) : span > 24 ? clockText(date) : `${dayText(date).slice(0, 3)} ${clockText(date)}`;
const hourTick = (time, step) => (step >= 72 ? `${time / 24} d · ${time} h` : `${+time.toFixed(2)} h`);
