// The work list: one entry for each bearing that needs the crew, with what they can do about it.

import { acknowledge, replace, shelve, unshelve } from "./dialogs.js";
import { html } from "./dom.js";
import { badge, lookOf, mark, quiet, STATE_NAMES } from "./marks.js";
import { ago, bearingAddress, figure, gist, has, moment, placeName, ruleNames } from "./words.js";

export function jobList(jobs, whenEmpty) {
  if (!jobs.length) return html("p", { class: "empty" }, mark("normal"), whenEmpty);
  return html("ol", { class: "jobs" }, jobs.map(entry));
}

function entry(job) {
  const [first, ...others] = job.alarms;
  const { bearing } = job;
  const name = bearing ? html("a", { href: bearingAddress(job) }, placeName(job)) : placeName(job);
  const facts = [
    `Raised ${ago(job.since)}`,
    has(bearing?.temperature_c) && `${figure(bearing.temperature_c, 1, " °C")}, read ${ago(bearing.temperature_time)}`,
    others.length && `also: ${ruleNames(others)}`,
  ];
  return html(
    "li",
    { class: `job ${lookOf(job)} ${job.state}`, "data-key": JSON.stringify([job.train, job.position]) },
    html("div", { class: "title" }, html("h3", {}, name), badge(lookOf(job)), stateOf(job)),
    html("p", {}, gist(first)),
    html("p", { class: "facts" }, quiet(facts.filter(Boolean).join(" · "))),
    signature(first),
    actions(job),
  );
}

export const stateOf = ({ state }) => state && html("span", { class: `state ${state}` }, STATE_NAMES[state]);

export function signature({ by, note, until }) {
  const parts = [until && `Shelved until ${moment(until)}`, by && html("bdi", {}, by), note && html("q", {}, note)];
  const shown = parts.filter(Boolean).map((part, at) => [at ? " · " : "", part]);
  return shown.length > 0 && html("p", { class: "signature" }, shown);
}

export function actions(job) {
  const button = (text, act, kind) => html("button", { class: kind, onclick: () => act(job) }, text);
  const any = (...states) => job.alarms.some((alarm) => states.includes(alarm.state));
  return html(
    "div",
    { class: "actions" },
    job.alarms.some((alarm) => alarm.needs_ack) && button("Acknowledge", acknowledge, "primary"),
    any("raised", "acknowledged") && button("Shelve", shelve),
    any("shelved") && button("Unshelve", unshelve),
    job.bearing && button("Replace", replace),
  );
}
