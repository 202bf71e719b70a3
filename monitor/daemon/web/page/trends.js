// A bearing's charts, from its stored model steps.

import { chart } from "./chart.js";
import { html } from "./dom.js";
import { card } from "./marks.js";
import { address, DAY, figure, has, MINUTE, rough } from "./words.js";

const RANGES = { day: ["24 hours", DAY], week: ["7 days", 7 * DAY], life: ["Whole life", Infinity] };
const STYLES = ["first", "second", "third"];
const TWO_COLUMNS_PX = 900;

export function trends(bearing, steps, query) {
  const range = Object.hasOwn(RANGES, query.range ?? "") ? query.range : "life";
  const tabs = Object.entries(RANGES).map(([key, [name]]) =>
    html("a", { href: address("bearing", { ...query, range: key }), "aria-current": key === range && "true" }, name),
  );
  const charts = steps.length ? chartsOf(bearing, steps, RANGES[range][1]).filter(Boolean) : [];
  const content = charts.length
    ? html("div", { class: "charts" }, charts)
    : html("p", { class: "empty" }, "Trends appear once this bearing has run.");
  return card("Trends", html("nav", { class: "tabs" }, tabs), content);
}

function chartsOf(bearing, steps, rangeMs) {
  const times = steps.map((step) => Date.parse(step.time));
  const heard = Date.parse(bearing.heard);
  const to = Math.max(times.at(-1), heard || 0);
  const from = Math.min(Math.max(times[0], to - rangeMs), to - 10 * MINUTE);
  const room = document.getElementById("view").clientWidth - 64;
  const frame = { from, to, width: Math.round(innerWidth >= TWO_COLUMNS_PX ? room / 2 - 20 : room) };

  const points = (...picks) => steps.map((step, at) => [times[at], ...picks.map((pick) => pick(step))]);
  const line = (name, style, pick) => ({ name, style, points: points(pick) });
  const channels = [...new Set(steps.flatMap((step) => Object.keys(step.vibration)))];
  const byChannel = (key) =>
    channels.map((name, at) => line(name, STYLES[at % 3], (step) => step.vibration[name]?.[key]));
  // A step is a median of several minutes, and a hot box climbs faster than that.
  const box = line("Axle box", "first", (step) => step.temperature_c);
  const read = Date.parse(bearing.temperature_time);
  if (read > times.at(-1) && bearing.kind !== "sensor") box.points.push([read, bearing.temperature_c]);
  const calibrated = bearing.health?.calibrated;
  const { limits } = bearing;

  return [
    {
      title: "Temperature, °C",
      lines: [
        box,
        line("Same side of the train", "second", (step) =>
          has(step.above_side_k) ? step.temperature_c - step.above_side_k : null,
        ),
        line("Ambient", "third", (step) => step.ambient_c),
      ],
      limits: limits.temperature,
      shown: (value) => figure(value, 1),
    },
    {
      title: `Remaining life, operating hours${calibrated ? "" : " (uncalibrated)"}`,
      lines: [line("Median", calibrated ? "first" : "unsure", (step) => step.rul_p50_h)],
      band: {
        name: "10% to 90%",
        style: calibrated ? "" : "unsure",
        points: points(
          (step) => step.rul_p10_h,
          (step) => step.rul_p90_h,
        ),
      },
      logarithmic: true,
      shown: rough,
    },
    { title: "Vibration RMS, g", lines: byChannel("rms_g"), limits: limits.rms, shown: (value) => figure(value, 2) },
    { title: "Kurtosis", lines: byChannel("kurtosis"), limits: limits.kurtosis, shown: (value) => figure(value, 1) },
  ].map((one) => chart({ ...frame, ...one }));
}
