// Prepare a run: choose the files, change settings, see the plan, save and start.

import { get, latestOnly, post } from "./api.js";
import {
  action,
  announce,
  busy,
  card,
  confirmed,
  count,
  fill,
  h,
  labelled,
  link,
  notice,
  toast,
} from "./dom.js";
import { chooser, Form, labelsOf, withoutLabels } from "./forms.js";
import * as launching from "./launching.js";

const BLANK = { recipe: "ksweep", station: "", device: "", name: "", unattended: false };

function settingCards(form, { measurement, conditions, analysis, device }) {
  return [
    card(
      "Measurement",
      form.byImportance(measurement, "More settings"),
      form.folded("Chuck temperature", conditions),
    ),
    h("section.card.labels", h("h2", "Labels for the session"), form.rows(labelsOf(device))),
    card("", form.folded("Analysis", analysis), form.folded("Device", withoutLabels(device))),
  ];
}

async function saveRecipe(draft, saved) {
  const name = h("input", {
    type: "text",
    value: draft.recipe
      .split("/")
      .pop()
      .replace(/\.toml$/, ""),
  });
  const about = h(
    "p.help",
    "It holds the measurement and analysis settings. Labels and device keys are not part of a recipe.",
  );
  if (!(await confirmed("Save the recipe", [labelled("Name", name), about], "Save"))) return;
  const order = { ...draft, name: name.value };
  let reply = await post("save", order);
  if (!reply.saved) {
    if (!(await confirmed("Replace the recipe?", h("p", `${reply.recipe} exists.`), "Replace")))
      return;
    reply = await post("save", { ...order, overwrite: true });
  }
  toast(`Saved as ${reply.recipe}.`, "good");
  await saved(reply.recipe);
}

export async function measureView(root, _, signal) {
  const draft = launching.remembered("measure", { ...BLANK, changes: {} }, signal);
  let choices = await get("choices", {}, signal);
  launching.keepOffered(draft, choices, BLANK);
  const [files, settings, verdict] = [
    h(".choosers"),
    h(".stack"),
    h(".verdict", { "aria-live": "polite" }),
  ];
  let form, plan;

  const check = latestOnly(signal, 200, async (own) => {
    try {
      plan = await post("check", draft, own);
      const size = `${count(plan.points, "point")} in ${count(plan.steps, "step")}`;
      fill(
        verdict,
        h("p.headline", h("b", `About ${plan.duration}`), h("small", size)),
        launching.levels(plan),
      );
      form.showFaults();
      start.disabled = !launching.isWithinLimits(plan);
    } catch (failure) {
      if (own.aborted) return;
      fill(verdict, notice("error", failure.message));
      form?.showFaults(failure.fields);
    }
    verdict.classList.remove("outdated");
  });
  const changed = () => {
    const real = launching.isReal(choices, draft.station);
    announce("Measure", !real);
    pace.hidden = real;
    start.textContent = real ? "Start for real…" : "Start";
    start.disabled = true;
    verdict.classList.add("outdated");
    check();
  };
  const loadForm = latestOnly(signal, 0, async (own) => {
    try {
      const sections = await post("form", draft, own);
      form = new Form(draft.changes, changed);
      fill(settings, settingCards(form, sections));
      form.prune();
    } catch (failure) {
      if (own.aborted) return;
      fill(settings, notice("error", failure.message));
    }
    changed();
  });
  // Levels and geometry that were typed for one file must not carry over to another unseen.
  const choose = (kind, stale) => (name) => {
    draft[kind] = name;
    for (const key of Object.keys(draft.changes)) if (stale.test(key)) delete draft.changes[key];
    changed();
    loadForm();
  };
  const onRecipe = choose("recipe", /^(?!device\.(lot|wafer|die|notes)$)/);
  const showChoosers = () =>
    fill(
      files,
      chooser("Recipe", choices.recipe, draft.recipe, onRecipe),
      chooser(
        "Station",
        choices.station,
        draft.station,
        choose("station", /^$/),
        "the recipe's simulated one",
      ),
      chooser(
        "Device",
        choices.device,
        draft.device,
        choose("device", /^device\.(?!(lot|wafer|die|notes)$)/),
        "the recipe's simulated one",
      ),
    );

  const start = action(".primary", "Start", async () => {
    const summary = [
      h(
        "p",
        `${draft.recipe} on ${draft.device}, at ${draft.station}, for about ${plan.duration}.`,
      ),
      launching.levels(plan),
    ];
    const path = await launching.launch("start", draft, plan, summary);
    if (!path) return;
    draft.name = "";
    location.hash = link("run", { path });
  });
  const save = action("", "Save recipe…", () =>
    saveRecipe(draft, async (recipe) => {
      choices = await get("choices", {}, signal);
      choose("recipe", /^(recipe|analysis)\./)(recipe);
      showChoosers();
    }),
  );
  const pace = launching.paceChoice(draft);
  const name = h("input", { type: "text", value: draft.name, placeholder: "next free number" });
  name.oninput = () => (draft.name = name.value);
  start.disabled = true;

  const unreadable = choices.unreadable.map((text) => notice("warning", text));
  const options = [
    h(".pair", labelled("Session name", name), pace),
    launching.unattendedChoice(draft, changed),
  ];
  const side = card(
    "Levels against the device's limits",
    fill(verdict, busy("Planning")),
    h(".go", options, h(".row", save, start)),
  );
  fill(
    root,
    h("h1.unseen", "Measure"),
    h(
      ".split",
      h(".stack", card("", showChoosers(), unreadable), settings),
      h("aside.pinned", side),
    ),
  );
  await loadForm();
}
