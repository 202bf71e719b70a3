// Figures and times in words. "Now" is the daemon's, since a phone's clock may be anything.

export const clock = { now: Date.now() };

// The daemon's own words for rules, features, parts and states, and who it takes us to be.
export const words = { rules: null, features: {}, parts: {}, states: {} };
export const caller = { name: null, read_only: false };

export const MINUTE = 60e3;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const has = (value) => value !== null && value !== undefined;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const plural = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;

const numbers = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
export const figure = (value, digits = 0, unit = "") => (has(value) ? numbers[digits].format(value) + unit : "–");

// A forecast is good to two figures at best.
export function rough(value) {
  if (!has(value)) return "–";
  return value >= 1e6 ? "over 1 million" : figure(Number(value.toPrecision(2)), value < 10 ? 1 : 0);
}

export function span(ms) {
  if (ms < MINUTE) return `${Math.max(Math.round(ms / 1000), 0)} s`;
  if (ms < 2 * HOUR) return `${Math.round(ms / MINUTE)} min`;
  return ms < 2 * DAY ? `${Math.round(ms / HOUR)} h` : `${figure(ms / DAY)} days`;
}

export const since = (stamp) => clock.now - Date.parse(stamp);

export function ago(stamp) {
  if (!stamp) return "never";
  return since(stamp) < MINUTE ? "just now" : `${span(since(stamp))} ago`;
}

const layout = (options) => (time) => new Date(time).toLocaleString("en-GB", options);
const DATE = { day: "numeric", month: "short" };
const TIME = { hour: "2-digit", minute: "2-digit" };
export const day = layout(DATE);
export const date = layout({ ...DATE, year: "numeric" });
export const timeOfDay = layout(TIME);
export const moment = layout({ ...DATE, ...TIME });

// The rules that stand beside the one that gives the instruction.
export function otherRules({ alarms, instruction }) {
  const labels = alarms.filter(({ rule }) => rule !== instruction.rule).map(({ label }) => label);
  return labels.length > 3 ? `${labels.slice(0, 2).join(", ")} and ${labels.length - 2} more` : labels.join(", ");
}

// The heading already names the bearing.
export function gist({ train, position }, message) {
  const prefix = [`${train} ${position}: `, `${train}: `, `${position}: `].find((one) => message.startsWith(one));
  return prefix ? capital(message.slice(prefix.length)) : message;
}

export const address = (view, query = {}) => `#/${view}?${new URLSearchParams(query)}`;
export const bearingAddress = ({ train, position }) => address("bearing", { train, position });
export const placeName = ({ train, position }) =>
  position ? `${train} ${position === "all" ? "whole train" : position}` : `all of train ${train}`;
