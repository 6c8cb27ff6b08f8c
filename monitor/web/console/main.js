// Views, keys and signing in.

import { api, emit, on, shared } from "./api.js";
import { $, el, say, when } from "./dom.js";
import "./history.js";
import { follow } from "./live.js";
import "./names.js";
import * as player from "./player.js";
import "./preferences.js";
import { detectionAt, visibleRows } from "./rows.js";
import "./search.js";
import "./wall.js";

const VIEWS = ["wall", "alerts", "search", "names"];
const SPANS = { "": "Any time", "1h": "The last hour", "6h": "The last 6 hours", "24h": "The last day", "7d": "The last week" };

function route() {
  const view = VIEWS.find((name) => location.hash === `#${name}`) ?? "wall";
  for (const name of VIEWS) $(name).hidden = name !== view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  scrollTo(0, 0);
  if (shared.status) emit("view", view);
}

function offer(name, choices) {
  for (const select of document.querySelectorAll(`select[name=${name}]`)) {
    if (select.dataset.choices === JSON.stringify(choices)) continue;
    const chosen = select.value;
    select.dataset.choices = JSON.stringify(choices);
    select.replaceChildren(...choices.map(([value, label]) => el("option", { value, selected: value === chosen }, label)));
  }
}

function move(step) {
  const rows = visibleRows();
  rows[Math.max(rows.indexOf(document.activeElement) + step, 0)]?.focus();
}

const KEYS = {
  ...Object.fromEntries(VIEWS.map((view, index) => [index + 1, () => (location.hash = `#${view}`)])),
  j: () => move(1),
  k: () => move(-1),
  p: () => (player.isOpen() ? player.toggle() : visibleRows()[0]?.click()),
  r: () => player.mark("right", detectionAt(document.activeElement)),
  w: () => player.mark("wrong", detectionAt(document.activeElement)),
  "/": () => {
    history.pushState(null, "", "#search");
    route();
    $("query").elements.name.focus();
  },
  "?": () => $("keys").showModal(),
  Escape: player.close,
};

addEventListener("keydown", (event) => {
  const typing = event.target.closest("input, select") || document.querySelector("dialog[open]");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, event.key)) return;
  event.preventDefault();
  KEYS[event.key]();
});

async function signIn(token) {
  try {
    await api("api/login", { method: "POST", body: { token } });
    $("credentials").reset();
    $("login").close();
  } catch (error) {
    say($("login-error"), error.message);
  }
}

$("credentials").onsubmit = (event) => {
  event.preventDefault();
  signIn($("credentials").elements.token.value.trim());
};
$("show-keys").onclick = KEYS["?"];
on("signed-out", () => $("login").open || $("login").showModal());
on("streams", () => offer("stream", [["", "All streams"], ...shared.titles]));
on("connected", () => {
  $("login").close();
  route();
});
addEventListener("hashchange", route);

let today = new Date().toDateString();
function tick() {
  say($("clock"), when(Date.now()));
  if (today !== (today = new Date().toDateString())) emit("new-day");
}
setInterval(tick, 500);
tick();
offer("since", Object.entries(SPANS));

// A wall display is given its token after the #, which a browser never sends to a server.
if (location.hash.startsWith("#token=")) {
  const token = decodeURIComponent(location.hash.slice("#token=".length));
  history.replaceState(null, "", "#wall");
  await signIn(token);
}
route();
follow();
