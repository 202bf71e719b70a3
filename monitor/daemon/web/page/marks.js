// Small parts that every view shares. Each state has a shape and a word as well as a colour.

import { html, svg } from "./dom.js";
import { address, ago, capital, date, figure, has, HOUR, rough, since } from "./words.js";

const RING = "M10 1.5a8.5 8.5 0 1 0 0 17a8.5 8.5 0 1 0 0-17z";
const SHAPES = {
  critical: ["M6.3 1h7.4L19 6.3v7.4L13.7 19H6.3L1 13.7V6.3z", "M7.5 5.5v5.5M7.5 14.4v.1M12.5 5.5v5.5M12.5 14.4v.1"],
  warning: ["M10 1.5L19.3 18H.7z", "M10 7.8v4.2M10 15.2v.1"],
  advisory: [RING, "M10 9.5v4.7M10 6v.1"],
  sensor: ["M10 .5l9.5 9.5l-9.5 9.5L.5 10z", "M7.8 8.2a2.2 2.2 0 1 1 2.2 2.4M10 14v.1"],
  normal: [RING, "M6.2 10.3l2.6 2.6l5-5.5"],
  unheard: [RING, "M6.5 10h7"],
  shelved: ["M2 2h16v16H2z", "M7.5 6.5v7M12.5 6.5v7"],
};
export const LOOK_NAMES = {
  critical: "Critical",
  warning: "Warning",
  advisory: "Advisory",
  sensor: "Sensor fault",
  normal: "No alarm",
  unheard: "Not heard",
  shelved: "Shelved",
};
const QUIET_MS = HOUR;

// Of a job, a bearing or a train. No news is not shown as good news.
export function lookOf({ severity, kind, heard }) {
  if (severity) return kind === "sensor" && severity !== "critical" ? "sensor" : severity;
  return heard && since(heard) < QUIET_MS ? "normal" : "unheard";
}

export function mark(look, titled = false) {
  const [shape, sign] = SHAPES[look].map((d) => svg("path", { d }));
  const meaning = titled ? { role: "img", "aria-label": LOOK_NAMES[look] } : { "aria-hidden": "true" };
  return svg("svg", { class: `mark ${look}`, viewBox: "0 0 20 20", ...meaning }, shape, sign);
}

export const badge = (look) => html("span", { class: `badge ${look}` }, mark(look), LOOK_NAMES[look]);
export const quiet = (...text) => html("span", { class: "quiet" }, text);
export const heardText = ({ heard }) => (heard ? `heard ${ago(heard)}` : "not heard yet");

export function card(title, aside, ...content) {
  return html("section", { class: "card" }, html("header", {}, html("h2", {}, title), aside), content);
}

export function folded(title, aside, open, ...content) {
  const summary = html("summary", {}, html("h2", {}, title), aside && quiet(aside));
  return html("details", { class: "card", open, "data-key": title }, summary, content);
}

export const caveat = (...text) => html("p", { class: "caveat" }, text);

export function heading(trail, title, ...rest) {
  const links = [["Work list", "#/"], ...trail].map(([name, href]) => html("a", { href }, name));
  return html("div", { class: "heading" }, html("nav", {}, links), html("h1", {}, title), rest);
}

export function table(titles, rows) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const body = html(
    "tbody",
    {},
    rows.map((row) => line("td", row)),
  );
  return html("div", { class: "scroller" }, html("table", {}, html("thead", {}, line("th", titles)), body));
}

// Links to the pages on either side. `name` is the key of the offset in the address.
export function pager(view, query, name, total, size) {
  const offset = offsetOf(query, name);
  if (total <= size && !offset) return null;
  const link = (text, to) => html("a", { class: "button", href: address(view, { ...query, [name]: to }) }, text);
  return html(
    "footer",
    { class: "pager" },
    quiet(`${figure(Math.min(offset + 1, total))} to ${figure(Math.min(offset + size, total))} of ${figure(total)}`),
    offset > 0 && link("Previous", Math.max(offset - size, 0)),
    offset + size < total && link("Next", offset + size),
  );
}

export const offsetOf = (query, name) => Math.max(parseInt(query[name]) || 0, 0);

// Without wear, a forecast says only what is usual, and an alarm has shown that this bearing is not.
export function remainingLife({ health, is_sound, is_hot }) {
  if (is_sound) return "no sign of wear";
  return health && health.stage !== "degrading" && (is_hot || !health.calibrated) ? "not known" : forecast(health);
}

// An uncalibrated forecast gets no single figure, which would look surer than it is.
export function forecast(health) {
  if (!has(health?.rul_p50_h)) return "–";
  const range = `${rough(health.rul_p10_h)} to ${rough(health.rul_p90_h)} h`;
  return health.calibrated ? `${rough(health.rul_p50_h)} h (${range})` : range;
}

// Beside a hot box, a date would be a second instruction.
export const adviceName = ({ health, is_hot }) => (is_hot ? "See the alarm" : capital(health?.advice ?? "–"));
export const dueDate = ({ health, is_hot }) => (health?.due && !is_hot ? date(health.due) : null);
export const adviceText = (bearing) => dueDate(bearing) && `${adviceName(bearing)}, due ${dueDate(bearing)}`;
export const stageName = (health) => (health ? capital(health.stage) : "–");
