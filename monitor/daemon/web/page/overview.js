// The first view: the work list, the train that needs the crew most, and the rest of the fleet.

import { get } from "./api.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { jobList } from "./jobs.js";
import { adviceText, card, heardText, LOOK_NAMES, lookOf, mark, offsetOf, pager, quiet, remainingLife } from "./marks.js";
import { trainFacts } from "./train.js";
import { address, bearingAddress, capital, figure, placeName, plural } from "./words.js";

const JOBS = 25;
const TRAINS = 24;
const SEVERITIES = ["critical", "warning", "advisory", "shelved"];
const KINDS = ["condition", "sensor", "system"];

export async function overview(query, status) {
  if (!status.bearings && !status.alarms) return welcome();
  const chosen = Object.fromEntries(["severity", "kind", "train"].filter((key) => query[key]).map((key) => [key, query[key]]));
  const [work, fleet, shortest] = await Promise.all([
    get("work-list", { ...chosen, offset: offsetOf(query, "jobs"), limit: JOBS }),
    get("trains", { offset: offsetOf(query, "trains"), limit: TRAINS }),
    get("bearings", { sort: "rul", limit: 5 }),
  ]);
  const first = fleet.trains.find(({ train }) => train === chosen.train) ?? fleet.trains[0];
  const drawn = first && (await get("bearings", { train: first.train, limit: 256 }));
  return [
    html("h1", { class: "unseen" }, "Work list"),
    tallies(status),
    html(
      "div",
      { class: "columns" },
      card(
        "Work list",
        quiet("worst first"),
        filters(chosen, work.trains),
        jobList(work.jobs, Object.keys(chosen).length ? "No job matches these filters." : "Nothing needs the crew."),
        pager("", query, "jobs", work.total, JOBS),
      ),
      first &&
        html(
          "div",
          { class: "stack" },
          card(
            html("a", { href: address("train", { train: first.train }) }, `Train ${first.train}`),
            trainFacts(first),
            trainDrawing(first, drawn.bearings),
          ),
          card(
            "Trains",
            quiet(figure(fleet.total)),
            html("div", { class: "trains" }, fleet.trains.map(trainTile)),
            pager("", query, "trains", fleet.total, TRAINS),
          ),
          outlook(shortest.bearings.filter((bearing) => bearing.health)),
        ),
    ),
  ];
}

function filters(chosen, trains) {
  const menu = (key, values, nameOf = capital) => {
    const onchange = ({ target }) => {
      const { [key]: _, ...others } = chosen;
      location.hash = address("", target.value ? { ...others, [key]: target.value } : others);
    };
    const option = (value) => html("option", { value, selected: value === chosen[key] }, nameOf(value));
    const offered = [...new Set([...values, chosen[key]])].filter(Boolean);
    return html("select", { "aria-label": capital(key), onchange }, html("option", { value: "" }, chosen[key] ? "Any" : capital(key)), offered.map(option));
  };
  return html(
    "div",
    { class: "filters" },
    menu("severity", SEVERITIES),
    menu("kind", KINDS),
    menu("train", trains, String),
  );
}

function welcome() {
  const code = (text) => html("code", {}, text);
  return html(
    "section",
    { class: "card welcome" },
    html("h1", {}, "No bearing has reported yet"),
    html("p", {}, "Each appears here with its first reading. Sensors publish to the broker like this:"),
    html("p", {}, code('rail/T01/2-3L/temperature {"temperature_c": 41.5}')),
    html("p", {}, "To see it with a simulated fleet, run ", code("bearing-monitor demo"), "."),
  );
}

function tallies({ jobs, bearings, trains }) {
  const tally = (kind, count, ...name) =>
    html("div", { class: `tally ${kind}` }, html("b", {}, figure(count)), html("span", {}, name));
  return html(
    "div",
    { class: "tallies" },
    SEVERITIES.map((look) =>
      tally(jobs[look] ? look : "none", jobs[look], mark(look), LOOK_NAMES[look]),
    ),
    tally("fleet", bearings, `bearings on ${plural(trains, "train")}`),
  );
}

function trainTile(train) {
  const look = lookOf(train);
  const summary = train.jobs ? plural(train.jobs, "job") : look === "normal" ? "no alarm" : heardText(train);
  const remark = train.has_peers ? "" : " · no peers";
  return html(
    "a",
    { class: `tile ${look}`, href: address("train", { train: train.train }) },
    mark(look, true),
    html("b", {}, train.train),
    quiet(summary + remark),
  );
}

function outlook(bearings) {
  if (!bearings.length) return null;
  const row = (bearing) =>
    html(
      "li",
      {},
      mark(lookOf(bearing), true),
      html("a", { href: bearingAddress(bearing) }, placeName(bearing)),
      html(
        "span",
        {},
        html("b", {}, adviceText(bearing)),
        html("div", { class: "quiet" }, remainingLife(bearing)),
      ),
    );
  const calibrated = bearings.every((bearing) => bearing.health.calibrated);
  // With a fitted model, age alone can put a sound bearing first.
  const shown = bearings.filter((bearing) => calibrated || bearing.health.stage === "degrading");
  return card(
    html("a", { href: address("bearings", { sort: "rul" }) }, "Shortest remaining life"),
    quiet(calibrated ? "operating hours" : "uncalibrated: a rough guide only"),
    shown.length ? html("ol", { class: "rows" }, shown.map(row)) : html("p", { class: "remark" }, "No bearing shows wear."),
  );
}
