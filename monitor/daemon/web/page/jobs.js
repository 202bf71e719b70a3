// The work list: one entry for each bearing that needs the crew, with what they can do about it.

import { acknowledge, replace, shelve, unshelve } from "./dialogs.js";
import { html } from "./dom.js";
import { adviceText, badge, lookOf, mark, quiet } from "./marks.js";
import {
  address,
  bearingAddress,
  caller,
  capital,
  figure,
  has,
  moment,
  otherRules,
  placeName,
  since,
  span,
  words,
} from "./words.js";

export function jobList(jobs, whenEmpty) {
  if (!jobs.length) return html("p", { class: "empty" }, mark("normal"), whenEmpty);
  return html("ol", { class: "jobs" }, jobs.map(entry));
}

function entry(job) {
  const { bearing, boxes, instruction } = job;
  const href = bearing ? bearingAddress(job) : boxes.length > 0 && address("train", { train: job.train });
  const name = href ? html("a", { href }, placeName(job)) : placeName(job);
  const isHeat = words.rules[instruction.rule]?.sign === "heat" && instruction.rule !== "temperature";
  const facts = [
    standingFor(job),
    isHeat && has(bearing?.temperature_c) && `the box is at ${figure(bearing.temperature_c, 1, " °C")}`,
    job.alarms.length > 1 && `also: ${otherRules(job)}`,
  ];
  return html(
    "li",
    { class: `job ${lookOf(job)} ${job.state}`, "data-key": JSON.stringify([job.train, job.position]) },
    html("div", { class: "title" }, html("h3", {}, name), badge(lookOf(job)), stateOf(job)),
    instructionText(instruction),
    bearing && html("p", {}, adviceText(bearing)),
    boxes.length > 0 && html("p", {}, `${instruction.cause ?? ""} Boxes: ${boxes.join(", ")}`),
    html("p", { class: "facts" }, quiet(facts.filter(Boolean).join(" · "))),
    signature(job.alarms[0]),
    actions(job),
  );
}

export const standingFor = ({ severity, instruction }) => `${capital(severity)} for ${span(since(instruction.since))}`;

export const instructionText = ({ action, evidence, figures }) => [
  action && html("p", { class: "action" }, action),
  html("p", { class: action && "quiet" }, evidence),
  figures && html("p", { class: "present" }, figures),
];

export const stateOf = ({ state }) => state && html("span", { class: `state ${state}` }, words.states[state]);

export function signature({ by, note, until }) {
  const parts = [until && `Shelved until ${moment(until)}`, by && html("bdi", {}, by), note && html("q", {}, note)];
  const shown = parts.filter(Boolean).map((part, at) => [at ? " · " : "", part]);
  return shown.length > 0 && html("p", { class: "signature" }, shown);
}

export const button = (text, act, subject, kind) =>
  !caller.read_only && html("button", { class: kind, onclick: () => act(subject) }, text);

// `job` is one bearing's, or all of a train's as one. `scope` then ends each button's text.
export function actions(job, scope = "") {
  const any = (...states) => job.alarms.some((alarm) => states.includes(alarm.state));
  return html(
    "div",
    { class: "actions" },
    job.alarms.some((alarm) => alarm.needs_ack) && button(`Acknowledge${scope}`, acknowledge, job, "primary"),
    any("raised", "acknowledged") && button(`Shelve${scope}`, shelve, job),
    any("shelved") && button(`Unshelve${scope}`, unshelve, job),
    job.bearing && button("Replace", replace, job),
  );
}
