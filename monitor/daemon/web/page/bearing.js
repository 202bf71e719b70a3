// One bearing: how it is, how it got there, and who has done what.

import { get } from "./api.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { actions, signature, stateOf } from "./jobs.js";
import {
  badge,
  card,
  heading,
  heardText,
  lookOf,
  mark,
  quiet,
  remainingLife,
  stageName,
  STATE_NAMES,
  table,
} from "./marks.js";
import { trends } from "./trends.js";
import { address, ago, capital, date, figure, gist, has, moment, placeName, rough, ruleName } from "./words.js";

const PARTS = { outer: "outer race", inner: "inner race", roller: "a roller", cage: "the cage" };
const UNCALIBRATED =
  "No model has been fitted to enough failures of this fleet, so the remaining life rests on general assumptions. " +
  "Use it to compare bearings, not to plan a date.";
const OVERRULED = "Act on the alarm. The remaining life follows slow wear, and cannot foresee a sudden fault.";

let kept = {}; // the steps change far less often than the page refreshes

export async function bearingView(query) {
  const place = { train: query.train ?? "", position: query.position ?? "" };
  const [bearing, neighbours] = await Promise.all([
    get("bearing", place),
    get("bearings", { train: place.train, limit: 256 }),
  ]);
  const version = `${bearing.life} ${bearing.health?.time}`;
  const steps = kept.version === version ? kept.steps : (await get("steps", place)).steps;
  kept = { version, steps };
  const trail = [[`Train ${bearing.train}`, address("train", { train: bearing.train })]];
  return [
    heading(trail, placeName(bearing), badge(lookOf(bearing)), stateOf(bearing), actions({ ...bearing, bearing })),
    figures(bearing),
    bearing.alarms.length > 0 && card("Alarms", null, html("ol", { class: "entries" }, bearing.alarms.map(alarmEntry))),
    trends(bearing, steps, query),
    card(`On train ${bearing.train}`, null, trainDrawing(neighbours.bearings, bearing.position)),
    staysCard("Earlier bearings at this position", bearing.earlier_bearings),
    staysCard("Earlier positions of this bearing", bearing.earlier_positions),
    bearing.history.length > 0 &&
      card("History of this position", null, html("ol", { class: "entries" }, bearing.history.map(historyEntry))),
  ];
}

function figures(bearing) {
  const { health } = bearing;
  const item = (name, value, ...more) =>
    html(
      "div",
      {},
      html("dt", {}, name),
      html("dd", {}, html("b", {}, value), quiet(more.filter(Boolean).join(" · "))),
    );
  const life = health?.calibrated
    ? item(
        "Remaining life",
        remainingLife(health),
        has(health.rul_p50_km) && `${rough(health.rul_p50_km)} km`,
        has(health.rul_p50_days) && `${rough(health.rul_p50_days)} days`,
        `${figure(Math.min(100 * health.mission_reliability, 99.9), 1, "%")} to last ${figure(bearing.mission_h)} h more`,
      )
    : item("Remaining life", remainingLife(health), health && "uncalibrated");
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
        bearing.damaged_part && `points to ${PARTS[bearing.damaged_part]}`,
      ),
      item("Stage", stageName(health)),
      life,
      item(
        "Operating age",
        figure(bearing.age_h, 0, " h"),
        bearing.fitted ? `fitted ${date(bearing.fitted)}` : `first seen ${date(bearing.start)}`,
      ),
      (bearing.serial ?? bearing.class) &&
        item("Serial", bearing.serial ?? "–", bearing.class && `class ${bearing.class}`),
    ),
    health &&
      bearing.kind === "condition" &&
      bearing.severity !== "advisory" &&
      html("p", { class: "caveat" }, OVERRULED),
    health?.calibrated === false && html("p", { class: "caveat" }, UNCALIBRATED),
  );
}

function alarmEntry(alarm) {
  const state = STATE_NAMES[alarm.state === "cleared" ? "cooled" : alarm.state].toLowerCase();
  return html(
    "li",
    {},
    mark(lookOf(alarm), true),
    html(
      "div",
      {},
      html("b", {}, ruleName(alarm.rule)),
      quiet(` ${alarm.severity} · ${state} · raised ${ago(alarm.since)}`),
      html("p", {}, gist(alarm)),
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
      quiet(` ${ruleName(event.rule).toLowerCase()} · ${event.severity}`),
      !event.by && html("p", {}, gist(event)),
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
    card(title, null, table(["Outcome", "Position", "Watched", "Age", "Serial", "Recorded by"], stays.map(row)))
  );
}
