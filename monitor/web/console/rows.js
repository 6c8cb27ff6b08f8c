// A detection as a row in a list.

import { emit, on, shared, titleOf } from "./api.js";
import { el, percent, when } from "./dom.js";

const shown = new WeakMap();

function chips(detection) {
  const mark = shared.marks.get(detection.id);
  const stored = detection.clip.endsWith("/clip");
  const labels = [mark, detection.held && "held", stored && detection.backfill && "looked back", !detection.alert && "weak"];
  return labels.filter(Boolean).map((label) => el("span", { className: `chip ${label === mark ? mark : ""}` }, label));
}

export function row(detection, fresh = false) {
  const button = el(
    "button",
    { className: fresh ? "fresh" : "", title: "Play", onclick: () => emit("play", detection) },
    el("time", { dateTime: detection.time }, when(detection.time)),
    el("span", { className: "name" }, el("bdi", {}, detection.name)),
    el("span", { className: "chips" }, ...chips(detection)),
    el("bdi", { className: "source" }, titleOf(detection.source)),
    el("span", { className: "score" }, percent(detection.score)),
  );
  button.onanimationend = () => button.classList.remove("fresh");
  shown.set(button, detection);
  return el("li", {}, button);
}

export const detectionAt = (node) => shown.get(node);
export const visibleRows = () => [...document.querySelectorAll("section:not([hidden]) .rows button")];

function eachRow(action) {
  for (const button of document.querySelectorAll(".rows button")) action(button, shown.get(button));
}

on("marked", () => eachRow((button, detection) => button.querySelector(".chips").replaceChildren(...chips(detection))));
on("play", ({ id }) => eachRow((button, detection) => (button.ariaCurrent = detection.id === id ? "true" : null)));
on("new-day", () => eachRow((button, detection) => (button.querySelector("time").textContent = when(detection.time))));
