// Shows the view that the address names, keeps it fresh, and says so when it cannot.

import { get, Refusal, signIn, signOut, token } from "./api.js";
import { bearingView } from "./bearing.js";
import { html, patch } from "./dom.js";
import { heading, mark } from "./marks.js";
import { overview } from "./overview.js";
import { planView } from "./plan.js";
import { bearingsView, trainView } from "./train.js";
import { address, ago, caller, capital, clock, MINUTE, moment, since, span, words } from "./words.js";

const VIEWS = new Map(Object.entries({ bearing: bearingView, bearings: bearingsView, plan: planView, train: trainView }));
const REFRESH_MS = 3000;
const STALE_MS = 10000;
const NO_READINGS_MS = 15 * MINUTE;

const element = (id) => document.getElementById(id);
const signInForm = element("sign-in");

let status = null; // as of `answeredAt`
let answeredAt = Date.now();
let failed = false;
let turn = 0;
let timer, toastTimer;

async function refresh() {
  clearTimeout(timer);
  const ownTurn = ++turn;
  try {
    const fresh = await get("status");
    clock.now = Date.parse(fresh.now);
    Object.assign(caller, fresh.caller);
    if (!words.rules) Object.assign(words, await get("words"));
    const content = await viewOfAddress(fresh);
    if (ownTurn !== turn) return;
    patch(element("view"), content);
    [status, answeredAt, failed] = [fresh, Date.now(), false];
    showSignIn(false);
  } catch (error) {
    if (ownTurn !== turn) return;
    if (error.status === 401) return showSignIn(true);
    console.warn(error);
    failed = true;
  }
  showStatus();
  timer = setTimeout(refresh, document.hidden ? 5 * REFRESH_MS : REFRESH_MS);
}

async function viewOfAddress(fresh) {
  const [, name, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash);
  try {
    return await (VIEWS.get(name) ?? overview)(Object.fromEntries(new URLSearchParams(query)), fresh);
  } catch (error) {
    if (!(error instanceof Refusal && [400, 404].includes(error.status))) throw error;
    return [heading([], "Not found"), html("p", { class: "card empty" }, capital(error.message))];
  }
}

function showStatus() {
  if (!signInForm.hidden) return;
  const silentMs = Date.now() - answeredAt;
  const stale = failed || silentMs > STALE_MS;
  const banners = stale ? [["critical", staleText()]] : troubles();
  document.body.classList.toggle("stale", stale);
  patch(
    element("banners"),
    banners.map(([look, text]) => html("p", { class: `banner ${look}` }, mark(look), text)),
  );
  patch(element("pulse"), stale ? `Stale for ${span(silentMs)}` : status && `Live · ${moment(status.now)}`);
  patch(element("site"), [status?.site, caller.name, caller.read_only && "read-only"].filter(Boolean).join(" · "));
  const waiting = status?.jobs.unacknowledged;
  document.title = `${stale ? "STALE · " : waiting ? `(${waiting}) ` : ""}Bearing monitor`;
}

function staleText() {
  const age = status ? ` What you see is from ${moment(status.now)}, and may be out of date.` : "";
  return `The monitor is not answering.${age}`;
}

function troubles() {
  if (!status) return [];
  const { connected, heard, problems } = status;
  const found = problems.map(({ severity, message }) => [severity, message]);
  if (!connected && !problems.some(({ rule }) => rule === "broker")) {
    found.unshift(["warning", "The monitor is not connected to its broker, so no readings arrive."]);
  } else if (heard && since(heard) > NO_READINGS_MS) {
    found.push(["warning", `The newest reading of any train was taken ${ago(heard)}.`]);
  }
  return found;
}

function showSignIn(wanted) {
  signInForm.hidden = !wanted;
  element("search").hidden = wanted;
  element("sign-out").hidden = wanted || !token();
  if (!wanted) return;
  signInForm.querySelector(".trouble").textContent = token() ? "That token is not right." : "";
  signOut();
  for (const id of ["view", "banners", "pulse", "site"]) patch(element(id));
  element("dialog").close();
  signInForm.elements.token.focus();
}

signInForm.onsubmit = (event) => {
  event.preventDefault();
  signIn(signInForm.elements.token.value, signInForm.elements.remember.checked);
  signInForm.reset();
  signInForm.hidden = true;
  answeredAt = Date.now();
  refresh();
};

element("sign-out").onclick = () => {
  signOut();
  refresh();
};

element("search").onsubmit = (event) => {
  event.preventDefault();
  location.hash = address("bearings", { search: event.target.elements.search.value.trim() });
};

document.addEventListener("acted", ({ detail }) => {
  element("toast").textContent = detail;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => patch(element("toast")), 4000);
  refresh();
});

addEventListener("hashchange", async ({ oldURL, newURL }) => {
  const subject = (url) => url.replace(/[?&](range|jobs|trains|boxes)=\w*/g, "").replace(/\?$/, "");
  const isOther = subject(oldURL) !== subject(newURL);
  // One bearing's figures must never stand under another's address.
  if (isOther) patch(element("view"));
  await refresh();
  if (isOther) element("view").focus({ preventScroll: true });
});

document.addEventListener("visibilitychange", () => document.hidden || refresh());
setInterval(() => document.hidden || showStatus(), 1000);
refresh();
