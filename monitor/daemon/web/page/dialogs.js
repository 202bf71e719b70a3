// The forms with which the crew acts. Each says what the person was shown, so that the daemon can
// refuse it if the alarm has grown worse, or the bearing was changed, while the form was open.

import { post, Refusal } from "./api.js";
import { html } from "./dom.js";
import { hasAxleMate } from "./drawing.js";
import { caller, date, otherRules, placeName } from "./words.js";

const NAME = "bearing-monitor-name";
const SHELVES = { "1h": "1 hour", "8h": "8 hours", "24h": "1 day", "3d": "3 days", "7d": "1 week", "30d": "30 days" };
const dialog = document.getElementById("dialog");

const hint = (text) => html("p", { class: "quiet" }, text);
const field = (label, attributes) => html("label", {}, label, html("input", attributes));
const choice = (attributes, ...text) =>
  html("label", { class: "choice" }, html("input", attributes), html("span", {}, text));
const menu = (label, attributes, options) =>
  html(
    "label",
    {},
    label,
    html(
      "select",
      attributes,
      Object.entries(options).map(([value, text]) => html("option", { value }, text)),
    ),
  );

// A whole train has `jobs`, and no position.
function alarmText(job) {
  const said = ({ instruction }) => [instruction.action, instruction.figures ?? instruction.evidence].join(" ");
  if (job.jobs) {
    const row = (one) => html("p", {}, html("b", {}, `${one.position}, ${one.severity}. `), said(one));
    return job.jobs.map(row);
  }
  return [html("p", {}, said(job)), job.alarms.length > 1 && hint(`Also: ${otherRules(job)}.`)];
}

const seen = ({ jobs, severity }) =>
  jobs ? Object.fromEntries(jobs.map((job) => [job.position, job.severity])) : severity;

export function acknowledge(job) {
  const explained = hint(
    "Reminders stop. It stays on the work list until it clears, and pages again if it gets worse.",
  );
  ask(job, "Acknowledge", "Acknowledged", "ack", [alarmText(job), explained], () => ({ seen: seen(job) }));
}

export function shelve(job) {
  const explained = hint(
    job.severity === "critical"
      ? "This is a critical alarm. While it is shelved, nobody is reminded of it. A hot box pages again only if it climbs another 20 K."
      : "It comes back by itself when the time is up. Anything worse breaks through.",
  );
  const fields = [alarmText(job), explained, menu("Shelve for", { name: "for" }, SHELVES)];
  ask(job, "Shelve", "Shelved", "shelve", fields, (form) => ({ for: form.for, seen: seen(job) }));
}

export function unshelve(job) {
  ask(job, "Unshelve", "Unshelved", "unshelve", [alarmText(job), hint("The crew is paged again.")], () => ({}));
}

export function replace(job) {
  const outcome = (value, ...text) => choice({ type: "radio", name: "outcome", value, required: true }, text);
  const part = (kinds, ...content) => html("fieldset", { "data-kinds": kinds }, content);
  const name = { maxlength: 256, autocomplete: "off", autocapitalize: "off" };
  const kinds = {
    new: "A new bearing",
    spare: "A spare that was removed earlier",
    move: "The bearing from another position",
    swap: "Swap with another position",
  };
  const fields = [
    menu("What goes in", { name: "kind", onchange: (event) => showParts(event.target.value) }, kinds),
    part("new", field("Serial number (optional)", { name: "serial", ...name })),
    part("spare", field("Its serial number", { name: "spare", required: true, ...name })),
    part(
      "move swap",
      field("Other train", { name: "train", value: job.train, required: true, ...name }),
      field("Other position", { name: "position", required: true, ...name }),
    ),
    part(
      "new spare move",
      html("legend", {}, "The bearing that came out"),
      outcome("failed", html("b", {}, "Failed. "), "It was found damaged."),
      outcome("removed", html("b", {}, "Removed. "), "It was still sound."),
      hint("The models learn from this answer."),
    ),
    hasAxleMate(job.position) &&
      part("new move swap", choice({ type: "checkbox", name: "wheelset" }, "The whole wheelset, with the axle mate")),
    field("When, if not just now", { name: "at", type: "datetime-local" }),
  ];
  ask(job, "Replace", "Replaced", "replace", fields, (form) => ({
    life: job.bearing.life,
    outcome: form.outcome,
    serial: form.serial?.trim() || null,
    spare: form.spare?.trim(),
    from: form.train ? { train: form.train, position: form.position } : null,
    swap: form.kind === "swap",
    wheelset: "wheelset" in form,
    at: form.at ? new Date(form.at).toISOString() : null,
  }));
  showParts("new");
}

export function unreplace(bearing) {
  const [last] = bearing.earlier_bearings;
  const which = last.serial ? `The bearing ${last.serial}` : "The bearing";
  const explained = [
    html("p", {}, `${which} that was recorded as ${last.outcome} on ${date(last.end)} is put back.`),
    hint("It gets its age and trends back, and the readings since. So does any other that the same order changed."),
  ];
  ask(bearing, "Undo replacement", "Put back", "unreplace", explained, () => ({ life: bearing.life }));
}

export function rebase(bearing) {
  const explained = [
    html("p", {}, "Use this when the sensor has been remounted or changed, and the bearing has not."),
    hint("Its baselines are learned again and its trend alarms clear. Wear that it already has will pass for normal."),
  ];
  ask(bearing, "Rebase", "Rebased", "rebase", explained, () => ({ life: bearing.life }));
}

function showParts(kind) {
  for (const part of dialog.querySelectorAll("[data-kinds]")) {
    part.hidden = part.disabled = !part.dataset.kinds.split(" ").includes(kind);
  }
}

function ask(job, verb, done, path, fields, orderOf) {
  const trouble = html("p", { class: "trouble", role: "alert" });
  const submit = html("button", { class: "primary" }, verb);
  const cancel = html("button", { type: "button", onclick: () => dialog.close() }, "Cancel");

  async function onsubmit(event) {
    event.preventDefault();
    const form = Object.fromEntries(new FormData(event.target));
    const signed = { train: job.train, position: job.position, by: form.by?.trim(), note: form.note.trim() || null };
    submit.disabled = true;
    try {
      await post(path, { ...signed, ...orderOf(form) });
      if (signed.by) localStorage.setItem(NAME, signed.by);
      dialog.close();
      document.dispatchEvent(new CustomEvent("acted", { detail: `${done} ${placeName(job)}` }));
    } catch (error) {
      trouble.textContent =
        error instanceof Refusal
          ? `Refused: ${error.message}`
          : "The monitor did not answer, so this may not have been recorded.";
    }
    submit.disabled = false;
  }

  const by = localStorage.getItem(NAME);
  dialog.replaceChildren(
    html(
      "form",
      { onsubmit },
      html("h2", { id: "dialog-title" }, `${verb} ${placeName(job)}`),
      fields,
      caller.name
        ? hint(`Recorded as ${caller.name}.`)
        : field("Your name or role", { name: "by", value: by, required: true, maxlength: 100 }),
      html("label", {}, "Note (optional)", html("textarea", { name: "note", rows: 2, maxlength: 1000 })),
      html("footer", {}, trouble, html("div", { class: "actions" }, submit, cancel)),
    ),
  );
  dialog.showModal();
}
