// Looking back, by name or by the sound of a clip.

import { address, api, clipPath, emit, latestOnly, on, titleOf } from "./api.js";
import { $, el, filled, percent, say, when } from "./dom.js";
import { row } from "./rows.js";

const ask = latestOnly();

function drawTimeline(detections) {
  const times = detections.map((detection) => Date.parse(detection.time));
  const last = Math.max(Date.now(), ...times);
  const first = Math.min(...times, last - 60_000);
  const parts = [];
  for (const [stream, mentions] of Map.groupBy(detections, (detection) => detection.source)) {
    const marks = mentions.map((detection) => {
      const label = `${when(detection.time)}, ${percent(detection.score)}`;
      const mark = el("button", { title: label, ariaLabel: label, onclick: () => emit("play", detection) });
      mark.style.left = `${(100 * (Date.parse(detection.time) - first)) / (last - first)}%`;
      mark.style.opacity = 0.3 + 0.7 * detection.score;
      return mark;
    });
    parts.push(el("span", {}, el("bdi", {}, titleOf(stream)), ` (${mentions.length})`), el("div", { className: "lane" }, ...marks));
  }
  const ticks = [first, (first + last) / 2, last].map((time) => el("span", {}, when(time)));
  $("timeline").replaceChildren(...parts, el("div", { className: "axis" }, ...ticks));
  $("timeline").hidden = false;
}

function search(path, query, what, watchable) {
  $("results").replaceChildren();
  $("timeline").hidden = $("watch").hidden = true;
  say($("verdict"), "Searching…");
  const show = ({ detections, truncated, damaged_shards: damaged }) => {
    const count = `${truncated ? "The best " : ""}${detections.length} ${detections.length === 1 ? "mention" : "mentions"}`;
    const verdict = detections.length
      ? `${count} of ${what}.`
      : `No mention of ${what}. Try weak matches, a longer span, or a spelling nearer to how it is said.`;
    say($("verdict"), verdict + (damaged.length ? " Part of the index is damaged and was left out." : ""));
    $("results").replaceChildren(...detections.map((detection) => row(detection)));
    if (detections.length) drawTimeline(detections);
    $("watch").hidden = !watchable;
    $("watch").onclick = () => emit("watch", query.name);
  };
  ask(api(path, { query }), show, (error) => say($("verdict"), error.message));
}

$("query").onsubmit = (event) => {
  event.preventDefault();
  const query = filled($("query"));
  search("api/search", query, `“\u2068${query.name}\u2069”`, true);
};

on("similar", (detection) => {
  const url = address(clipPath(detection));
  url.pathname = `${url.pathname.replace(/\/clip$/, "")}/similar`;
  location.hash = "#search";
  const query = { ...filled($("query")), name: detection.name };
  search(url, query, `what sounds like this “\u2068${detection.name}\u2069”`, false);
});
