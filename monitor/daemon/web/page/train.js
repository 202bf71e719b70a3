// One train, and lists of bearings.

import { get } from "./api.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { actions, jobList } from "./jobs.js";
import {
  adviceName,
  badge,
  card,
  dueDate,
  heading,
  heardText,
  lookOf,
  offsetOf,
  pager,
  quiet,
  remainingLife,
  table,
} from "./marks.js";
import { ago, bearingAddress, figure, has, placeName, plural } from "./words.js";

const JOBS = 256;
const BOXES = 256;
const ROWS = 50;

export async function trainView(query) {
  const train = query.train ?? "";
  const [fleet, found, work] = await Promise.all([
    get("trains", { train }),
    get("bearings", { train, offset: offsetOf(query, "boxes"), limit: BOXES }),
    get("work-list", { train, offset: offsetOf(query, "jobs"), limit: JOBS }),
  ]);
  const { jobs } = work;
  const whole = { train, jobs, severity: fleet.trains[0].severity, alarms: jobs.flatMap((job) => job.alarms) };
  return [
    heading([], `Train ${train}`, jobs.length > 1 && actions(whole, " all")),
    card(
      "Axle boxes",
      trainFacts(fleet.trains[0]),
      trainDrawing(fleet.trains[0], found.bearings),
      pager("train", query, "boxes", found.total, BOXES),
    ),
    card(
      "Work list",
      null,
      jobList(work.jobs, "Nothing on this train needs the crew."),
      pager("train", query, "jobs", work.total, JOBS),
    ),
    card("Bearings", null, bearingTable(found.bearings)),
  ];
}

export async function bearingsView(query) {
  const { search = "", sort = "position" } = query;
  const found = await get("bearings", { search, sort, offset: offsetOf(query, "rows"), limit: ROWS });
  const content = found.total
    ? bearingTable(found.bearings)
    : html("p", { class: "empty" }, "No train, position or serial number matches.");
  return [
    heading(
      [],
      search ? `Bearings that match “${search}”` : sort === "rul" ? "Shortest remaining life" : "All bearings",
    ),
    card(plural(found.total, "bearing"), null, content, pager("bearings", query, "rows", found.total, ROWS)),
  ];
}

export function trainFacts(train) {
  const speed = train.speed_kmh === 0 ? "standing" : has(train.speed_kmh) && figure(train.speed_kmh, 0, " km/h");
  const ambient = has(train.ambient_c) && `${figure(train.ambient_c, 0, " °C")} outside`;
  const isAway = train.coverage === "depot" && lookOf({ heard: train.heard }) === "unheard";
  return quiet([isAway ? "away from the depot" : speed, ambient, heardText(train)].filter(Boolean).join(" · "));
}

function bearingTable(bearings) {
  const row = (bearing) => [
    html("a", { href: bearingAddress(bearing) }, placeName(bearing)),
    badge(lookOf(bearing)),
    adviceName(bearing),
    dueDate(bearing) ?? "–",
    [remainingLife(bearing), bearing.health?.stage === "degrading" && !bearing.health.calibrated && quiet(" uncalibrated")],
    figure(bearing.temperature_c, 1, " °C"),
    figure(bearing.rms_g, 2, " g"),
    figure(bearing.age_h, 0, " h"),
    bearing.serial ?? "–",
    ago(bearing.heard),
  ];
  return table(
    ["Bearing", "State", "Advice", "Due", "Remaining life", "Temperature", "Vibration RMS", "Age", "Serial", "Heard"],
    bearings.map(row),
  );
}
