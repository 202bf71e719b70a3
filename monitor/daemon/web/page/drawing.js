// A train seen from above: each car with its axles, and a box at each end of every axle.

import { html } from "./dom.js";
import { heardText, LOOK_NAMES, lookOf, mark } from "./marks.js";
import { bearingAddress, figure, has, words } from "./words.js";

const POSITION = /^(.+)-([0-9]{1,4})([LR])$/;

export const hasAxleMate = (position) => POSITION.test(position);

const NO_PEERS =
  "No box of this train is compared with another, so a fault shows later. " +
  "That needs several boxes, named like 2-3L or as “positions” in the settings says.";

// `bearings` are in the order of their positions. `current` is the position to point out.
export function trainDrawing(train, bearings, current) {
  const cars = new Map();
  const others = [];
  for (const bearing of bearings) {
    const [, car, axle, side] = POSITION.exec(bearing.position) ?? [];
    if (!side) {
      others.push(box(bearing, bearing.position, current));
      continue;
    }
    if (!cars.has(car)) cars.set(car, new Map());
    const axles = cars.get(car);
    const shared = train.shared_alarms.find(({ boxes }) => boxes.includes(bearing.position));
    axles.set(axle, { ...axles.get(axle), shared, [side]: box(bearing, axle + side, current) });
  }
  return html(
    "div",
    { class: "drawing" },
    cars.size > 0 &&
      html(
        "div",
        { class: "cars" },
        [...cars].map(([name, axles]) => carDrawing(name, [...axles.values()])),
      ),
    others.length > 0 && html("div", { class: "others" }, others),
    train.shared_alarms.map((alarm) =>
      html("p", { class: "shared" }, mark(lookOf(alarm), true), `${alarm.position}: ${alarm.rule} alarm, on the coloured axles`),
    ),
    !train.has_peers && html("p", { class: "shared" }, mark("advisory"), NO_PEERS),
    legend(bearings),
  );
}

function carDrawing(name, axles) {
  const gap = () => html("span", { class: "box missing" });
  const drawn = axles.map(({ L, R, shared }) =>
    html("div", { class: "axle" }, L ?? gap(), html("i", { class: shared && `alarmed ${lookOf(shared)}` }), R ?? gap()),
  );
  return html(
    "div",
    { class: "car" },
    html("div", { class: "axles" }, drawn),
    html("span", { class: "name" }, `Car ${name}`),
  );
}

function box(bearing, label, current) {
  const look = lookOf(bearing);
  const hasTemperature = has(bearing.temperature_c);
  const exact = hasTemperature
    ? figure(bearing.temperature_c, 1, " °C")
    : has(bearing.rms_g) && figure(bearing.rms_g, 2, " g");
  const title = [bearing.position, LOOK_NAMES[look], words.states[bearing.state], exact, heardText(bearing)]
    .filter(Boolean)
    .join(", ");
  return html(
    "a",
    {
      class: `box ${look} ${bearing.state ?? ""}`,
      href: bearingAddress(bearing),
      title,
      "aria-label": title,
      "aria-current": bearing.position === current && "page",
    },
    html("small", {}, label),
    html("b", {}, hasTemperature ? figure(bearing.temperature_c, 0, "°") : figure(bearing.rms_g, 1, " g")),
    look !== "normal" && mark(look),
  );
}

function legend(bearings) {
  const looks = new Set(bearings.map(lookOf));
  const shown = Object.keys(LOOK_NAMES).filter((look) => look !== "normal" && looks.has(look));
  return html(
    "p",
    { class: "legend" },
    shown.map((look) => html("span", {}, mark(look), LOOK_NAMES[look])),
    html("span", {}, "Each box shows its last reading. A filled box waits for an acknowledgement."),
  );
}
