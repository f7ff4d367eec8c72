// Start a wafer from a plan, and list the folder's wafers.

import { get, latestOnly, post } from "./api.js";
import {
  action,
  announce,
  badge,
  busy,
  card,
  count,
  fill,
  h,
  labelled,
  link,
  notice,
  simulatedBadge,
  table,
} from "./dom.js";
import { chooser } from "./forms.js";
import { runName } from "./header.js";
import * as launching from "./launching.js";

const BLANK = { plan: "demo", station: "", unattended: false };

function freeName(wafers) {
  const taken = new Set(wafers.map(({ path }) => runName(path)));
  for (let n = 1; ; n++) if (!taken.has(`wafer-${n}`)) return `wafer-${n}`;
}

function waferList(wafers) {
  const rows = wafers.map(({ path, lot, wafer, measurements, simulated, outcome }) => [
    h("a", { href: link("wafer", { path }) }, runName(path)),
    lot,
    wafer,
    String(measurements),
    h(".row.start", simulatedBadge(simulated), badge(outcome)),
  ]);
  return rows.length
    ? table(["Folder", "Lot", "Wafer", "Measurements", "State"], rows)
    : h("p.empty", "None yet.");
}

export async function wafersView(root, _, signal) {
  const draft = launching.remembered("wafers", BLANK, signal);
  const [choices, { wafers }] = await Promise.all([
    get("choices", {}, signal),
    get("wafers", {}, signal),
  ]);
  launching.keepOffered(draft, choices, BLANK);
  const verdict = h(".verdict", { "aria-live": "polite" }, busy("Planning"));
  const name = h("input", { type: "text", value: freeName(wafers) });
  const pace = launching.paceChoice(draft);
  let plan;

  const summary = () => [
    h(
      "p.headline",
      h("b", `About ${plan.duration}`),
      h("small", plan.dies ? count(plan.dies.length, "die") : "for each die of the prober's map"),
    ),
    plan.jobs.map((job) => [h("h3", job.name), launching.levels(job)]),
  ];
  const check = latestOnly(signal, 0, async (own) => {
    try {
      plan = await post("wafer/check", draft, own);
      fill(verdict, summary());
      start.disabled = !plan.jobs.every(launching.isWithinLimits);
    } catch (failure) {
      if (!own.aborted) fill(verdict, notice("error", failure.message));
    }
  });
  const changed = () => {
    pace.hidden = launching.isReal(choices, draft.station);
    announce("Wafers", !pace.hidden);
    start.textContent = pace.hidden ? "Start for real…" : "Start";
    start.disabled = true;
    check();
  };
  const choose = (key) => (value) => {
    draft[key] = value;
    changed();
  };
  const start = action(".primary", "Start", async () => {
    const path = await launching.launch(
      "wafer/start",
      { ...draft, name: name.value },
      plan,
      summary(),
    );
    if (path) location.hash = link("wafer", { path });
  });
  const files = h(
    ".pair",
    chooser("Plan", choices.plan, draft.plan, choose("plan")),
    chooser(
      "Station",
      choices.station,
      draft.station,
      choose("station"),
      "the plan's simulated one",
    ),
  );
  const options = [
    h(".pair", labelled("Folder name", name), pace),
    launching.unattendedChoice(draft, changed),
  ];
  const side = card(
    "Levels against the devices' limits",
    verdict,
    h(".go", options, h(".row.end", start)),
  );
  const main = h(
    ".stack",
    card("Measure a wafer", files),
    card("Wafers in this folder", waferList(wafers)),
  );
  fill(root, h("h1.unseen", "Wafers"), h(".split", main, h("aside.pinned", side)));
  changed();
}
