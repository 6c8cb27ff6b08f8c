// The theme and the chime, which each browser remembers for itself.

import { emit, on } from "./api.js";
import { $ } from "./dom.js";

const root = document.documentElement;
let speaker = null;

function chime() {
  speaker ??= new AudioContext();
  speaker.resume();
  [880, 1320].forEach((frequency, index) => {
    const start = speaker.currentTime + index * 0.12;
    const tone = new OscillatorNode(speaker, { frequency });
    const volume = new GainNode(speaker);
    volume.gain.setValueAtTime(0.15, start).exponentialRampToValueAtTime(0.001, start + 0.4);
    tone.connect(volume).connect(speaker.destination);
    tone.start(start);
    tone.stop(start + 0.4);
  });
}

if (localStorage.theme) root.dataset.theme = localStorage.theme;
$("theme").onclick = () => {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = localStorage.theme = dark ? "light" : "dark";
  emit("theme");
};

const chiming = () => localStorage.chime === "true";
$("chime").ariaPressed = chiming();
$("chime").onclick = () => {
  $("chime").ariaPressed = localStorage.chime = !chiming();
  if (chiming()) chime();
};
on("detections", ({ detections, fresh }) => {
  if (fresh && chiming() && detections.some((detection) => !detection.held && !detection.backfill)) chime();
});
