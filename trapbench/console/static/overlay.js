// Several sessions on the same axes.

import { post } from "./api.js";
import {
  announce,
  badge,
  card,
  count,
  fill,
  h,
  link,
  notice,
  number,
  scripts,
  simulatedBadge,
  table,
} from "./dom.js";
import { figureGrid } from "./plots.js";

function heading({ path, colour, simulated, outcome, warnings }) {
  const swatch = h("span.swatch");
  swatch.style.background = colour;
  const marks = [
    simulatedBadge(simulated),
    outcome !== "done" && badge(outcome),
    warnings && badge("stopped", count(warnings, "warning")),
  ];
  return h(".row.start", swatch, h("a", { href: link("session", { path }) }, path), marks);
}

export async function overlayView(root, parameters, signal) {
  const { sessions, figures } = await post("overlay", { paths: parameters.getAll("path") }, signal);
  const simulated = sessions.every((session) => session.simulated);
  const units = new Map(
    sessions.flatMap(({ values }) => values.map(({ name, unit }) => [name, unit])),
  );
  const heads = [...units].map(([name, unit]) => [name, " ", h("small", scripts(unit))]);
  const cell = (values, wanted) => number(values.find(({ name }) => name === wanted)?.text ?? "");
  const rows = sessions.map((session) => [
    heading(session),
    ...[...units.keys()].map((name) => cell(session.values, name)),
  ]);
  announce("Overlay", simulated);
  fill(
    root,
    h(".title", h("h1", "Overlay")),
    card("", h(".scroll.whole", { tabIndex: 0 }, table(["Session", ...heads], rows))),
    figures.length
      ? figureGrid(figures, simulated)
      : notice("plain", "These sessions have no axes in common. Choose sessions of one method."),
  );
}
