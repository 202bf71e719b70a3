// A chart of values over time. A point is [time, value]; a band's is [time, low, high].

import { html, patch, svg } from "./dom.js";
import { capital, DAY, day, has, HOUR, MINUTE, moment, timeOfDay } from "./words.js";

export const HEIGHT = 180;
export const MARGIN = { left: 44, right: 14, top: 16, bottom: 24 };
const TICKS_MS = [
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  ...[1, 2, 7, 14, 30, 90, 365].map((n) => n * DAY),
];
export const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

const TWO_COLUMNS_PX = 900;

export function frameOf(isAlone) {
  const room = document.getElementById("view").clientWidth - 64;
  return Math.round(innerWidth >= TWO_COLUMNS_PX && !isAlone ? room / 2 - 20 : room);
}

// lines: [{name, points, style}]; limits: {warning, critical}; `shown` words a value.
// A chart that explains an alarm says when it was `raised`, and keeps its limits in view.
export function chart({ title, lines, band, limits = {}, logarithmic, from, to, shown, raised, isAlone }) {
  const width = frameOf(isAlone);
  const usable = (point) => point[0] >= from && point.slice(1).every(has);
  lines = lines.map((line) => ({ ...line, points: line.points.filter(usable) })).filter((line) => line.points.length);
  if (!lines.length) return null;
  const banded = band?.points.filter(usable) ?? [];
  const values = [...lines.flatMap((line) => line.points), ...banded].flatMap((point) => point.slice(1));
  const scale = (logarithmic ? logScale : linearScale)([...values, ...(raised ? Object.values(limits).filter(has) : [])]);
  const right = width - MARGIN.right;
  const bottom = HEIGHT - MARGIN.bottom;
  const x = (time) => +(MARGIN.left + ((time - from) / (to - from)) * (right - MARGIN.left)).toFixed(1);
  const y = (value) => +(bottom - scale.share(value) * (bottom - MARGIN.top)).toFixed(1);
  const across = (value, kind) => svg("path", { class: kind, d: `M${MARGIN.left} ${y(value)}H${right}` });
  const trace = (points, at = 1) => points.map((point) => `${x(point[0])} ${y(point[at])}`).join("L");

  const levels = Object.entries(limits).filter(
    ([, level]) => has(level) && level >= scale.ticks[0] && level <= scale.ticks.at(-1),
  );

  const nearest = (points, time) => points.reduce((a, b) => (Math.abs(b[0] - time) <= Math.abs(a[0] - time) ? b : a));
  const key = (style, ...text) => html("span", {}, html("i", { class: `key ${style}` }), text);
  const readOut = (time) => moment(nearest(lines[0].points, time)[0]);
  const legend = (time) => [
    lines.map(({ name, style, points }) => key(style, name, " ", html("b", {}, shown(nearest(points, time)[1])))),
    banded.length > 0 && key("band", band.name),
    levels.map(([name, level]) => key(`limit ${name}`, `${capital(name)} limit `, html("b", {}, shown(level)))),
  ];
  const readAt = (event, time) => {
    const figure = event.currentTarget.parentNode;
    patch(figure.querySelector(".read-out"), readOut(time));
    patch(figure.querySelector(".legend"), legend(time));
  };
  const picture = svg(
    "svg",
    {
      viewBox: `0 0 ${width} ${HEIGHT}`,
      role: "img",
      "aria-label": title,
      onpointerleave: (event) => readAt(event, to),
      onpointermove: (event) => {
        const frame = event.currentTarget.getBoundingClientRect();
        const pointerX = ((event.clientX - frame.left) / frame.width) * width;
        readAt(event, from + ((pointerX - MARGIN.left) / (right - MARGIN.left)) * (to - from));
      },
    },
    scale.ticks.map((tick) => [
      across(tick, "grid"),
      svg("text", { class: "value", x: MARGIN.left - 8, y: y(tick) + 4 }, SHORT.format(tick)),
    ]),
    timeTicks(from, to, width / 90).map(([time, text]) =>
      svg("text", { class: "time", x: x(time), y: HEIGHT - 6 }, text),
    ),
    banded.length > 0 &&
      svg("path", { class: `band ${band.style}`, d: `M${trace(banded)}L${trace([...banded].reverse(), 2)}z` }),
    levels.map(([name, level]) => across(level, `limit ${name}`)),
    raised > from && raised <= to && [
      svg("path", { class: "raised", d: `M${x(raised)} ${MARGIN.top}V${bottom}` }),
      svg("text", { class: "value", x: x(raised) + 14, y: MARGIN.top - 4 }, "raised"),
    ],
    [...lines].reverse().map((line) =>
      svg("path", {
        class: `line ${line.style}`,
        d: (line.isUnbroken ? [line.points] : runs(line.points))
          .map((run) => `M${trace(run)}h0`)
          .join(""),
      }),
    ),
  );
  return html(
    "figure",
    { class: isAlone ? "chart alone" : "chart" },
    html("figcaption", {}, html("h3", {}, title), html("span", { class: "read-out quiet" }, readOut(to))),
    picture,
    html("p", { class: "legend" }, legend(to)),
  );
}

// A line breaks where the train stood, and not where old steps have merely been thinned out.
function runs(points) {
  const gap = (at) => (points[at] && points[at - 1] ? points[at][0] - points[at - 1][0] : 0);
  const found = [];
  points.forEach((point, at) => {
    if (!at || gap(at) > Math.max(2 * HOUR, 5 * gap(at - 1), 5 * gap(at + 1))) found.push([]);
    found.at(-1).push(point);
  });
  return found;
}

function extent(values) {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

// From zero, so that noise does not fill the chart and pass for a trend.
export function linearScale(values) {
  const [least, most] = extent([0, ...values]);
  const size = (most - least || 1) / 5;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(size))).find((one) => one >= size);
  const [low, high] = [Math.floor(least / step), Math.max(Math.ceil(most / step), 1)];
  return { ticks: range(low, high).map((n) => n * step), share: (value) => (value / step - low) / (high - low) };
}

function logScale(values) {
  const power = (value) => Math.min(Math.max(Math.log10(value), -2), 7);
  const [least, most] = extent(values.map(power));
  const [low, high] = [Math.floor(least), Math.floor(most) + 1];
  return { ticks: range(low, high).map((n) => 10 ** n), share: (value) => (power(value) - low) / (high - low) };
}

const range = (low, high) => Array.from({ length: high - low + 1 }, (_, at) => low + at);

function timeTicks(from, to, most) {
  const step = TICKS_MS.find((one) => (to - from) / one <= most) ?? (to - from) / most;
  const zone = new Date(to).getTimezoneOffset() * MINUTE;
  return range(Math.ceil((from - zone) / step), Math.floor((to - zone) / step)).map((n) => {
    const time = n * step + zone;
    return [time, step >= DAY || (n * step) % DAY === 0 ? day(time) : timeOfDay(time)];
  });
}
