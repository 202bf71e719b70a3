// The latest envelope spectrum with its defect frequencies, and their trend, for checking the verdict.

import { chart, frameOf, HEIGHT, linearScale, MARGIN, SHORT } from "./chart.js";
import { html, svg } from "./dom.js";
import { quiet } from "./marks.js";
import { capital, figure, MINUTE, moment, words } from "./words.js";

const PENS = ["first", "peers", "expected", "fourth"];
const HARMONICS = [1, 2, 3];

const partName = (part) => capital((words.parts[part] ?? part).replace(/^(the|a) /, ""));
const penOf = (part) => PENS[Object.keys(words.parts).indexOf(part)] ?? "ambient";

export function spectrumCharts(diagnosis) {
  const facts = [moment(diagnosis.time), `channel ${diagnosis.channel}`, figure(diagnosis.speed_rpm, 0, " rpm")];
  return [
    html("p", { class: "remark" }, capital(diagnosis.summary), " ", quiet(facts.join(" · "))),
    html("div", { class: "charts" }, spectrum(diagnosis), lineTrend(diagnosis)),
  ];
}

function spectrum({ amplitudes_g, step_hz, frequencies_hz, fault }) {
  const width = frameOf();
  const topHz = (amplitudes_g.length - 1) * step_hz;
  if (!(topHz > 0)) return null;
  const [across, up] = [linearScale([topHz]), linearScale(amplitudes_g)];
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (hz) => +(MARGIN.left + (hz / topHz) * (right - MARGIN.left)).toFixed(1);
  const y = (g) => +(bottom - up.share(g) * (bottom - MARGIN.top)).toFixed(1);
  const parts = Object.entries(frequencies_hz);
  // Only the part that was named gets its harmonics, or the marks would hide the lines.
  const marks = parts.flatMap(([part, hz]) => (part === fault ? HARMONICS : [1]).map((n) => [part, n, n * hz]));
  return html(
    "figure",
    { class: "chart spectrum" },
    html("figcaption", {}, html("h3", {}, "Envelope spectrum, g")),
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": "Envelope spectrum" },
      up.ticks.map((tick) => [
        svg("path", { class: "grid", d: `M${MARGIN.left} ${y(tick)}H${right}` }),
        svg("text", { class: "value", x: MARGIN.left - 8, y: y(tick) + 4 }, SHORT.format(tick)),
      ]),
      across.ticks
        .filter((hz) => hz <= topHz)
        .map((hz) => svg("text", { class: "time", x: x(hz), y: HEIGHT - 6 }, `${SHORT.format(hz)} Hz`)),
      marks
        .filter(([, , hz]) => hz <= topHz)
        .map(([part, n, hz]) => [
          svg("path", { class: `frequency ${penOf(part)}`, d: `M${x(hz)} ${MARGIN.top}V${bottom}` }),
          part === fault && svg("text", { class: "time", x: x(hz), y: MARGIN.top - 3 }, `${n}×`),
        ]),
      svg("path", { class: "line envelope", d: `M${amplitudes_g.map((g, at) => `${x(at * step_hz)} ${y(g)}`).join("L")}` }),
    ),
    html(
      "p",
      { class: "legend" },
      parts.map(([part, hz]) =>
        html("span", {}, html("i", { class: `key ${penOf(part)}` }), `${partName(part)} ${figure(hz, 1, " Hz")}`),
      ),
    ),
  );
}

function lineTrend({ trend, channel }) {
  const own = trend.filter((one) => one.channel === channel);
  if (own.length < 2) return null;
  const to = Date.parse(own.at(-1).time);
  return chart({
    title: "Defect frequencies, times the noise beside them",
    lines: Object.keys(words.parts).map((part) => ({
      name: partName(part),
      style: penOf(part),
      points: own.map((one) => [Date.parse(one.time), one[part]]),
      isUnbroken: true,
    })),
    from: Math.min(Date.parse(own[0].time), to - 10 * MINUTE),
    to,
    shown: (value) => figure(value, 1, "×"),
  });
}
