// Chooses the view that the address names.

import { get } from "./api.js";
import { announce, busy, fill, h, notice } from "./dom.js";
import { acceptDrops, filesView } from "./files.js";
import { runLink, watchRuns } from "./header.js";
import { runView } from "./live.js";
import { measureView } from "./measure.js";
import { overlayView } from "./overlay.js";
import { Plot } from "./plots.js";
import { sessionView } from "./session.js";
import { sessionsView } from "./sessions.js";
import { waferView } from "./wafer.js";
import { wafersView } from "./wafers.js";

// Each view, with the tab under which it lies.
const VIEWS = new Map([
  ["measure", [measureView, "measure"]],
  ["run", [runView, "measure"]],
  ["wafers", [wafersView, "wafers"]],
  ["wafer", [waferView, "wafers"]],
  ["sessions", [sessionsView, "sessions"]],
  ["session", [sessionView, "sessions"]],
  ["overlay", [overlayView, "sessions"]],
  ["files", [filesView, "files"]],
]);
const main = document.querySelector("main");
let leaving = new AbortController();

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [name, query] = location.hash.slice(1).split("?");
  const [view, tab] = VIEWS.get(name) ?? VIEWS.get("measure");
  for (const anchor of document.querySelectorAll("nav a"))
    anchor.ariaCurrent = anchor.hash === `#${tab}` ? "page" : null;
  const root = h(".view", busy("Loading"));
  fill(main, root).focus({ preventScroll: true });
  fill(document.querySelector("#toasts"));
  scrollTo(0, 0);
  Plot.sweep();
  try {
    await view(root, new URLSearchParams(query), signal);
  } catch (failure) {
    if (signal.aborted) return;
    announce("Error", false);
    fill(root, notice("error", failure.message));
    if (failure.status === undefined) reportError(failure);
  }
}

try {
  const { runs } = await get("runs");
  if (!location.hash && runs.length) history.replaceState(null, "", runLink(runs[0]));
  addEventListener("hashchange", show);
  acceptDrops();
  watchRuns();
  show();
} catch (failure) {
  fill(main, h(".view", h("h1", "No access"), notice("error", failure.message)));
}
