// One bearing: how it is, how it got there, and who has done what.

import { get } from "./api.js";
import { rebase, unreplace } from "./dialogs.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { actions, button, instructionText, signature, standingFor, stateOf } from "./jobs.js";
import {
  adviceName,
  badge,
  card,
  caveat,
  dueDate,
  folded,
  forecast,
  heading,
  heardText,
  lookOf,
  mark,
  quiet,
  remainingLife,
  stageName,
  table,
} from "./marks.js";
import { spectrumCharts } from "./spectrum.js";
import { trends } from "./trends.js";
import { address, ago, caller, capital, date, figure, gist, has, moment, placeName, plural, rough, words } from "./words.js";

const UNCALIBRATED =
  "Too few failures of this fleet are known, so the remaining life and the due date rest on general assumptions.";
const OVERRULED = "Act on the alarm. The remaining life follows slow wear, and cannot foresee a sudden fault.";

let kept = {}; // the steps change far less often than the page refreshes

export async function bearingView(query) {
  const place = { train: query.train ?? "", position: query.position ?? "" };
  const [bearing, neighbours, fleet] = await Promise.all([
    get("bearing", place),
    get("bearings", { train: place.train, limit: 256 }),
    get("trains", { train: place.train }),
  ]);
  const { alarms, diagnosis, history, instruction } = bearing;
  const { tabs, why, others } = trends(bearing, ...(await stepsOf(bearing)), query);
  const spectrumExplains = diagnosis && words.rules[instruction?.rule]?.sign === "vibration" && !why.length;
  const charts = (list) => html("div", { class: "charts" }, list);
  const noTrends = html("p", { class: "empty" }, "Trends appear once this bearing has run.");
  const trail = [[`Train ${bearing.train}`, address("train", { train: bearing.train })]];
  return [
    heading(trail, placeName(bearing), badge(lookOf(bearing)), stateOf(bearing), actions({ ...bearing, bearing })),
    instruction && instructionCard(bearing),
    figures(bearing, fleet.trains[0]),
    why.length > 0 && card("Why", tabs(), charts(why)),
    diagnosis && folded("Envelope spectrum", words.parts[diagnosis.fault], spectrumExplains, spectrumCharts(diagnosis)),
    alarms.length > 0 &&
      folded("Alarms", plural(alarms.length, "rule"), false, html("ol", { class: "entries" }, alarms.map(alarmEntry))),
    folded(why.length ? "Other trends" : "Trends", null, !instruction, others.length ? [tabs(), charts(others)] : noTrends),
    folded(`On train ${bearing.train}`, null, false, trainDrawing(fleet.trains[0], neighbours.bearings, bearing.position)),
    staysCard("Earlier bearings at this position", bearing.earlier_bearings),
    staysCard("Earlier positions of this bearing", bearing.earlier_positions),
    history.length > 0 &&
      folded("History of this position", null, false, html("ol", { class: "entries" }, history.map(historyEntry))),
    html(
      "div",
      { class: "actions corrections", "data-key": "corrections" },
      !caller.read_only && quiet("Correct the record:"),
      button("Rebase", rebase, bearing),
      bearing.can_unreplace && button("Undo replacement", unreplace, bearing),
    ),
  ];
}

// The bearing's own, and its mate's where they explain an alarm.
async function stepsOf({ train, position, mate, life, health, instruction }) {
  const positions = [position, instruction?.rule === "axle_mate" && mate];
  const version = JSON.stringify([life, health?.time, positions]);
  const fetched = async (one) => (one ? (await get("steps", { train, position: one })).steps : []);
  if (kept.version !== version) kept = { version, steps: await Promise.all(positions.map(fetched)) };
  return kept.steps;
}

const item = (name, value, ...more) =>
  html("div", {}, html("dt", {}, name), html("dd", {}, html("b", {}, value), quiet(more.filter(Boolean).join(" · "))));

function instructionCard(bearing) {
  const { deadline, cause } = bearing.instruction;
  const isDated = words.rules[bearing.instruction.rule]?.sign === "advice" && dueDate(bearing);
  return html(
    "section",
    { class: `card instruction ${lookOf(bearing)}`, "data-key": "instruction" },
    instructionText(bearing.instruction),
    html(
      "dl",
      {},
      deadline && item("Deadline", capital(deadline) + (isDated ? `, ${dueDate(bearing)}` : "")),
      cause && item("Likely cause", cause),
      item("How long", standingFor(bearing)),
    ),
    signature(bearing.alarms[0]),
  );
}

function figures(bearing, train) {
  const { health, is_sound, is_hot } = bearing;
  const more = health?.calibrated && !is_hot && [
    is_sound && `by its age, ${forecast(health)}`,
    has(health.rul_p50_km) && `${rough(health.rul_p50_km)} km`,
    has(health.rul_p50_days) && `${rough(health.rul_p50_days)} days`,
    `${figure(Math.min(100 * health.mission_reliability, 99.9), 1, "%")} to last ${figure(bearing.mission_h)} h more`,
  ];
  const isUnsure = health?.stage === "degrading" && !health.calibrated;
  return html(
    "section",
    { class: "card" },
    html(
      "dl",
      { class: "figures" },
      item(
        "Temperature",
        figure(bearing.temperature_c, 1, " °C"),
        bearing.temperature_time ? `read ${ago(bearing.temperature_time)}` : heardText(bearing),
      ),
      item(
        "Vibration RMS",
        figure(bearing.rms_g, 2, " g"),
        bearing.damaged_part && `points to ${words.parts[bearing.damaged_part]}`,
      ),
      item("Stage", stageName(health)),
      dueDate(bearing) && item("Advice", adviceName(bearing), `due ${dueDate(bearing)}`),
      item("Remaining life", capital(remainingLife(bearing)), ...(more || [isUnsure && "uncalibrated"])),
      item(
        "Operating age",
        figure(bearing.age_h, 0, " h"),
        bearing.fitted ? `fitted ${date(bearing.fitted)}` : `first seen ${date(bearing.start)}`,
      ),
      (bearing.serial ?? bearing.class) &&
        item("Serial", bearing.serial ?? "–", bearing.class && `class ${bearing.class}`),
    ),
    train.shared_alarms
      .filter(({ boxes }) => boxes.includes(bearing.position))
      .map(({ position, rule }) =>
        caveat(html("a", { href: address("train", { train: train.train }) }, `${position} has a ${rule} alarm`), ", which this box feels."),
      ),
    health?.stage === "degrading" && is_hot ? caveat(OVERRULED) : isUnsure && caveat(UNCALIBRATED),
  );
}

function alarmEntry(alarm) {
  const state = words.states[alarm.state === "cleared" ? "cooled" : alarm.state].toLowerCase();
  return html(
    "li",
    {},
    mark(lookOf(alarm), true),
    html(
      "div",
      {},
      html("b", {}, capital(alarm.label)),
      quiet(` ${alarm.severity} · ${state} · raised ${ago(alarm.since)}`),
      html("p", {}, gist(alarm, alarm.evidence)),
      alarm.figures && html("p", {}, quiet(alarm.figures)),
      signature(alarm),
    ),
  );
}

function historyEntry(event) {
  return html(
    "li",
    {},
    html("time", { datetime: event.time }, moment(event.time)),
    html(
      "div",
      {},
      html("b", {}, capital(event.action)),
      quiet(` ${event.label} · ${event.severity}`),
      !event.by && html("p", {}, gist(event, event.message)),
      signature(event),
    ),
  );
}

function staysCard(title, stays) {
  const row = (stay) => [
    capital(stay.outcome),
    placeName(stay),
    `${date(stay.start)} to ${date(stay.end)}`,
    figure(stay.age_h, 0, " h"),
    stay.serial ?? "–",
    signature(stay),
  ];
  return (
    stays.length > 0 &&
    folded(title, null, false, table(["Outcome", "Position", "Watched", "Age", "Serial", "Recorded by"], stays.map(row)))
  );
}
