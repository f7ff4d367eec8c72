// The runs under way, each with its Stop button, on every view.

import { get, pause, post } from "./api.js";
import { action, fill, h, link, refill, retitle, simulatedBadge } from "./dom.js";

const holder = document.querySelector("#runs");
const offline = document.querySelector("#offline");
const idle = h(
  ".run",
  h("span.soft", "Nothing is running"),
  h("button.stop", { disabled: true }, "Stop"),
);
const chips = new Map();
let wake = () => {};

export const runLink = (run) => link(run.wafer ? "wafer" : "run", { path: run.path });
export const runName = (path) => path.replace(/\/wafer\.json$/, "");

function chip(run) {
  const name = h("a", { href: runLink(run) });
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const stop = action(".stop", "Stop", async () => {
    await post("stop", { path: run.path });
    wake();
  });
  stop.title = `Switch the outputs off and end ${runName(run.path)}`;
  const update = ({ simulated, prompt, session_prompt, stopping, state, fraction }) => {
    const asks = Boolean(prompt || session_prompt);
    refill(name, [simulated, asks], () => [
      simulatedBadge(simulated),
      asks && h("span.badge.asks", "Needs you"),
      h("span.name", runName(run.path)),
    ]);
    bar.value = state === "analysing" ? 1 : (fraction ?? 0);
    stop.textContent = stopping ? "Stopping…" : "Stop";
  };
  return { element: h(".run", name, bar, stop), update };
}

function show(runs) {
  for (const path of chips.keys()) if (!runs.some((run) => run.path === path)) chips.delete(path);
  for (const run of runs) {
    if (!chips.has(run.path)) chips.set(run.path, chip(run));
    chips.get(run.path).update(run);
  }
  retitle({ asks: runs.some((run) => run.prompt || run.session_prompt) });
  const elements = runs.map((run) => chips.get(run.path).element);
  refill(holder, [...chips.keys()], () => (runs.length ? elements : idle));
}

/** Show a run at once, so that it can be stopped before the next look at the folder. */
export const lookForRuns = () => wake();

export async function watchRuns() {
  fill(holder, idle);
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    try {
      show((await get("runs")).runs);
      offline.hidden = true;
    } catch (failure) {
      const advice =
        "Runs carry on, but this page can neither show nor stop them. Start " +
        "`trapbench serve` again, and open the address that it prints.";
      offline.textContent = failure.status ? failure.message : `${failure.message} ${advice}`;
      offline.hidden = false;
    }
    document.body.classList.toggle("stale", !offline.hidden);
    await Promise.race([pause(document.hidden ? 5000 : 700), woken]);
  }
}
