// A bearing's charts, from its stored model steps. Each knows the alarms that it explains.

import { chart } from "./chart.js";
import { html } from "./dom.js";
import { address, capital, DAY, figure, has, HOUR, MINUTE, rough, since, words } from "./words.js";

const RANGES = { hours: ["6 h", 6 * HOUR], day: ["24 h", DAY], week: ["7 days", 7 * DAY], life: ["Life", Infinity] };
const CHANNEL_PENS = ["first", "fourth", "peers"];

// `why` has the charts behind the bearing's instruction, and `others` the rest.
export function trends(bearing, steps, mateSteps, query) {
  // A forecast is explained by the heat or vibration that it rests on.
  const given = bearing.alarms.find(({ rule }) => rule === bearing.instruction.rule);
  const lead = isForecast(given) ? (bearing.alarms.find(isMeasured) ?? given) : given;
  const fitting = Object.keys(RANGES).find((key) => lead && since(lead.since) < RANGES[key][1] / 2);
  const range = Object.hasOwn(RANGES, query.range ?? "") ? query.range : (fitting ?? "life");
  const link = ([key, [name]]) =>
    html("a", { href: address("bearing", { ...query, range: key }), "aria-current": key === range && "true" }, name);
  const tabs = () => html("nav", { class: "tabs" }, Object.entries(RANGES).map(link));
  if (!steps.length) return { tabs, why: [], others: [] };

  // A step is dated by its end, which for the latest may be still to come.
  const heard = Date.parse(bearing.heard) || Infinity;
  const timeOf = (step) => Math.min(Date.parse(step.time), heard);
  const to = Math.max(timeOf(steps.at(-1)), Date.parse(bearing.heard) || 0);
  const from = Math.min(Math.max(timeOf(steps[0]), to - RANGES[range][1]), to - 10 * MINUTE);
  const line = (name, style, pick, source = steps) => ({
    name,
    style,
    points: source.map((step) => [timeOf(step), pick(step)]),
  });
  const plans = [
    heatChart(bearing, lead, line, mateSteps),
    ...vibrationCharts(bearing, lead, line, steps),
    lifeChart(bearing, given, line),
  ];
  const drawn = (explains) =>
    plans
      .filter((plan) => Boolean(plan.explains) === explains)
      .map((plan, _, { length }) => {
        const raised = explains && Date.parse((plan.alarm ?? lead).since);
        return chart({ from, to, raised, isAlone: length === 1, ...plan });
      })
      .filter(Boolean);
  return { tabs, why: drawn(true), others: drawn(false) };
}

const isForecast = (alarm) => ["life", "advice"].includes(words.rules[alarm?.rule]?.sign);
const isMeasured = (alarm) => ["heat", "vibration"].includes(words.rules[alarm.rule]?.sign);
const sum = (a, b) => (has(a) && has(b) ? a + b : null);
const sideOf = (step) => sum(step.temperature_c, has(step.above_side_k) ? -step.above_side_k : null);
const levelOf = (alarm) => (alarm.severity === "critical" ? "critical" : "warning");

function heatChart(bearing, lead, line, mateSteps) {
  // A step is a median of several minutes, and a hot box climbs faster than that.
  const box = line("Axle box", "first", (step) => step.temperature_c);
  const read = Date.parse(bearing.temperature_time);
  if (read >= box.points.at(-1)[0] && bearing.kind !== "sensor") box.points.push([read, bearing.temperature_c]);
  const explains = words.rules[lead?.rule]?.sign === "heat" || lead?.rule === "temperature_sensor";
  const mate = (step) => step.temperature_c;

  // A limit on a difference is drawn above what the box is compared with.
  const level = lead && levelOf(lead);
  const above = (pick, source) =>
    line(`${capital(level)} limit`, `limit ${level}`, (step) => sum(pick(step), bearing.limits[lead.rule][level]), source);
  const limitLines = {
    rise: () => above((step) => step.ambient_c),
    peers: () => above(sideOf),
    axle_mate: () => above(mate, mateSteps),
    temperature_trend: () => line("Warning limit", "limit warning", (step) => sum(step.expected_c, step.trend_limit_k)),
  };
  return {
    title: "Temperature, °C",
    lines: [
      box,
      line("Expected", "expected", (step) => step.expected_c),
      line("Same-side boxes", "peers", sideOf),
      line("Axle mate", "fourth", mate, mateSteps),
      line("Ambient", "ambient", (step) => step.ambient_c),
      limitLines[lead?.rule]?.(),
    ].filter(Boolean),
    limits: lead?.rule in limitLines ? {} : bearing.limits.temperature,
    shown: (value) => figure(value, 1, " °C"),
    explains,
  };
}

function vibrationCharts(bearing, lead, line, steps) {
  const channels = [...new Set(steps.flatMap((step) => Object.keys(step.vibration)))];
  return Object.entries(words.features).flatMap(([name, { label, unit }]) => {
    const [rule] = Object.entries(words.rules).find(([, { feature }]) => feature === name) ?? [];
    const ratio = (key) => (step) => step.over_baseline[name]?.[key];
    const measured = {
      title: `Vibration ${label}${unit && `, ${unit}`}`,
      lines: channels.map((channel, at) =>
        line(`Channel ${channel}`, CHANNEL_PENS[at % 3], (step) => step.vibration[channel]?.[name]),
      ),
      limits: bearing.limits[rule],
      shown: (value) => figure(value, 2, unit && ` ${unit}`),
      explains: rule && rule === lead?.rule,
    };
    // What shakes the whole train is taken out, so the limit rides on the peers.
    const limit = (step) => step.over_baseline[name] && ratio("limit")(step) * (ratio("peers")(step) ?? 1);
    const compared = {
      title: `Vibration ${label}, times its baseline`,
      lines: [
        line("This box", "first", ratio("ratio")),
        line("Expected", "expected", (step) => step.over_baseline[name] && 1),
        line("The train's other boxes", "peers", ratio("peers")),
        line("Warning limit", "limit warning", limit),
      ],
      shown: (value) => figure(value, 1, "×"),
      explains: lead?.rule === "vibration_trend" && lead.message.includes(`vibration ${label} `),
    };
    return [measured, compared];
  });
}

function lifeChart(bearing, lead, line) {
  const calibrated = bearing.health?.calibrated;
  const [low, high] = ["rul_p10_h", "rul_p90_h"].map((key) => line("", "", (step) => step[key]).points);
  return {
    title: `Remaining life, operating hours${calibrated ? "" : " (uncalibrated)"}`,
    lines: [line("Median", calibrated ? "first" : "unsure", (step) => step.rul_p50_h)],
    band: {
      name: "10% to 90%",
      style: calibrated ? "" : "unsure",
      points: low.map((point, at) => [...point, high[at][1]]),
    },
    limits: lead?.rule === "rul" ? bearing.limits.rul : {},
    logarithmic: true,
    shown: (value) => `${rough(value)} h`,
    explains: isForecast(lead),
    alarm: lead,
  };
}
