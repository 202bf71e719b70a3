// The first view: the work list, the train that needs the crew most, and the rest of the fleet.

import { get } from "./api.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { jobList } from "./jobs.js";
import { card, heardText, LOOK_NAMES, lookOf, mark, offsetOf, pager, quiet, remainingLife } from "./marks.js";
import { trainFacts } from "./train.js";
import { address, bearingAddress, figure, placeName, plural } from "./words.js";

const JOBS = 25;
const TRAINS = 24;

export async function overview(query, status) {
  if (!status.bearings && !status.alarms) return welcome();
  const [work, fleet, shortest] = await Promise.all([
    get("work-list", { offset: offsetOf(query, "jobs"), limit: JOBS }),
    get("trains", { offset: offsetOf(query, "trains"), limit: TRAINS }),
    get("bearings", { sort: "rul", limit: 5 }),
  ]);
  const [first] = fleet.trains;
  const drawn = first && (await get("bearings", { train: first.train, limit: 256 }));
  return [
    html("h1", { class: "unseen" }, "Work list"),
    tallies(status),
    html(
      "div",
      { class: "columns" },
      card(
        "Work list",
        quiet("most urgent first"),
        jobList(work.jobs, "Nothing needs the crew."),
        pager("", query, "jobs", work.total, JOBS),
      ),
      first &&
        html(
          "div",
          { class: "stack" },
          card(
            html("a", { href: address("train", { train: first.train }) }, `Train ${first.train}`),
            trainFacts(first),
            trainDrawing(drawn.bearings),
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
    ["critical", "warning", "advisory", "shelved"].map((look) =>
      tally(jobs[look] ? look : "none", jobs[look], mark(look), LOOK_NAMES[look]),
    ),
    tally("fleet", bearings, `bearings on ${plural(trains, "train")}`),
  );
}

function trainTile(train) {
  const look = lookOf(train);
  const summary = train.jobs ? plural(train.jobs, "job") : look === "normal" ? "no alarm" : heardText(train);
  return html(
    "a",
    { class: `tile ${look}`, href: address("train", { train: train.train }) },
    mark(look, true),
    html("b", {}, train.train),
    quiet(summary),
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
      html("span", {}, remainingLife(bearing.health)),
    );
  const aside = bearings.every((bearing) => bearing.health.calibrated)
    ? "operating hours"
    : "uncalibrated: a rough guide only";
  return card(
    html("a", { href: address("bearings", { sort: "rul" }) }, "Shortest remaining life"),
    quiet(aside),
    html("ol", { class: "rows" }, bearings.map(row)),
  );
}
