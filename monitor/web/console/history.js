// Stored alerts, with filters and export.

import { address, api, latestOnly, on } from "./api.js";
import { $, debounced, filled, toast } from "./dom.js";
import { row } from "./rows.js";

const PAGE = 50;
const ask = latestOnly();
let next = null;

function load(before) {
  const filters = filled($("filters"));
  $("export").href = address("api/detections.csv", filters);
  const show = (page) => {
    $("history")[before ? "append" : "replaceChildren"](...page.detections.map((detection) => row(detection)));
    next = page.next;
    $("older").hidden = next === null;
    $("history-empty").hidden = $("history").children.length > 0;
  };
  const query = { ...filters, limit: PAGE, ...(before && { before }) };
  ask(api("api/detections", { query }), show, (error) => toast(error.message));
}

$("filters").oninput = debounced(() => load());
$("filters").onsubmit = (event) => event.preventDefault();
$("older").onclick = () => load(next);
on("view", (view) => view === "alerts" && load());
on("detections", ({ detections }) => {
  // Someone paging or moving through the list keeps their place.
  const busy = $("history").children.length > PAGE || $("history").contains(document.activeElement);
  if (detections.length && !$("alerts").hidden && !busy) load();
});
