// One train, and lists of bearings.

import { get } from "./api.js";
import { html } from "./dom.js";
import { trainDrawing } from "./drawing.js";
import { jobList } from "./jobs.js";
import {
  badge,
  card,
  heading,
  heardText,
  lookOf,
  offsetOf,
  pager,
  quiet,
  remainingLife,
  stageName,
  table,
} from "./marks.js";
import { ago, bearingAddress, figure, has, placeName, plural } from "./words.js";

const JOBS = 25;
const BOXES = 256;
const ROWS = 50;

export async function trainView(query) {
  const train = query.train ?? "";
  const [fleet, found, work] = await Promise.all([
    get("trains", { train }),
    get("bearings", { train, offset: offsetOf(query, "boxes"), limit: BOXES }),
    get("work-list", { train, offset: offsetOf(query, "jobs"), limit: JOBS }),
  ]);
  return [
    heading([], `Train ${train}`),
    card(
      "Axle boxes",
      trainFacts(fleet.trains[0]),
      trainDrawing(found.bearings),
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
  return quiet([speed, ambient, heardText(train)].filter(Boolean).join(" · "));
}

function bearingTable(bearings) {
  const row = (bearing) => [
    html("a", { href: bearingAddress(bearing) }, placeName(bearing)),
    badge(lookOf(bearing)),
    figure(bearing.temperature_c, 1, " °C"),
    figure(bearing.rms_g, 2, " g"),
    figure(bearing.age_h, 0, " h"),
    stageName(bearing.health),
    [remainingLife(bearing.health), bearing.health?.calibrated === false && quiet(" uncalibrated")],
    bearing.serial ?? "–",
    ago(bearing.heard),
  ];
  return table(
    ["Bearing", "State", "Temperature", "Vibration", "Age", "Stage", "Remaining life", "Serial", "Heard"],
    bearings.map(row),
  );
}
