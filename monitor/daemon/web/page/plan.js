// The plan: which wheelset to change at which depot visit. It is made to be printed, too.

import { download, get } from "./api.js";
import { html } from "./dom.js";
import { card, heading, mark, quiet, table } from "./marks.js";
import { address, bearingAddress, capital, figure, has, plural, rough } from "./words.js";

const LOOKS = { plan: "advisory", replace: "warning", withdraw: "critical" };
const REMARKS = {
  "no visit": "May not reach the next visit",
  "no slot": "No slot is free in time",
  earlier: "Moved earlier, for lack of slots",
  assumed: "The visit is assumed",
};
// The plan's dates are the depot's own, whatever the browser's zone.
const DAY = { weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };
const day = (date) => new Date(date).toLocaleDateString("en-GB", DAY).replace(",", "");

export async function planView(query) {
  const asked = query.train ? { train: query.train } : {};
  const plan = await get("plan", asked);
  const unfit = plan.wheelsets.filter((one) => !one.visit);
  const placed = plan.wheelsets.filter((one) => one.visit);
  const button = (text, onclick) => html("button", { type: "button", onclick }, text);
  const save = (format) => () => download("plan", { ...asked, format }, `plan.${format}`);
  const buttons = [button("Print", () => print()), button("CSV", save("csv")), button("Calendar", save("ics"))];
  return html(
    "div",
    { class: "stack plan" },
    heading([], query.train ? `Plan for train ${query.train}` : "Plan", html("div", { class: "actions" }, buttons)),
    html("p", { class: "quiet" }, facts(plan)),
    unfit.length > 0 && html("div", { class: "unfit" }, changes("Does not fit", "Change by", unfit)),
    placed.length > 0 && changes("At depot visits", "Visit", placed),
    plan.wheelsets.length ? spares(plan.spares) : html("p", { class: "card empty" }, "No wheelset needs changing."),
  );
}

function facts({ site, now, risk, timezone, wheelsets, unknown_trains: unknown }) {
  return [
    `Site ${site}, as of ${now.slice(0, 16).replace("T", " ")} UTC.`,
    `The accepted risk of a failure in service is ${Number((risk * 100).toPrecision(3))}%.`,
    timezone !== "UTC" && `Dates are in ${timezone}.`,
    wheelsets.some((one) => !one.calibrated) && "The forecast is uncalibrated, so the dates are a rough guide.",
    unknown.length > 0 && `The visits table lists trains that have not been heard: ${unknown.slice(0, 10).join(", ")}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function changes(title, when, wheelsets) {
  const row = ({ train, ...one }) => [
    html("b", {}, day(one.date)),
    [html("a", { href: address("train", { train }) }, train), ` wheelset ${one.wheelset}`],
    one.bearings.map(({ position, serial }) =>
      html("div", {}, html("a", { href: bearingAddress({ train, position }) }, position), serial && quiet(` ${serial}`)),
    ),
    html("span", { class: `badge ${LOOKS[one.advice]}` }, mark(LOOKS[one.advice]), capital(one.advice)),
    has(one.km) ? `${one.km < 10 ? 0 : rough(one.km)} km` : "–",
    REMARKS[one.fit] ?? "",
  ];
  const titles = [when, "Train and wheelset", "Bearings", "Advice", "Distance", "Remark"];
  const content = html("div", { class: "changes" }, table(titles, wheelsets.map(row)));
  return card(title, quiet(plural(wheelsets.length, "wheelset")), content);
}

function spares(weeks) {
  const classes = (week) => Object.entries(week.classes).map(([name, count]) => `${count} ${name}`);
  const row = (week) => [day(week.week), [figure(week.wheelsets), " ", quiet(classes(week).join(", "))]];
  return card("Spare wheelsets", null, table(["Week of", "Needed"], weeks.map(row)));
}
