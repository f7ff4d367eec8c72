// What a run and a wafer share before they start: levels against limits, options, and the start.

import { post } from "./api.js";
import { confirmed, h, labelled, minus, notice, quantity, select, words } from "./dom.js";
import { lookForRuns } from "./header.js";

const FITTED_S = 30;
const PACES = [
  ["fit", `fit into ${FITTED_S} s`],
  ["1", "real time"],
  ...["10", "100", "1000"].map((factor) => [factor, `${factor} × real time`]),
  ["", "as fast as possible"],
];
const volts = (value) => minus(String(+value.toPrecision(4)));
export const span = (low, high) => `${low === high ? "" : `${volts(low)} to `}${volts(high)} V`;

function gauge({ low_v: low, high_v: high, limit }) {
  const [from, to] = [Math.min(low, limit.min_v), Math.max(high, limit.max_v)];
  const part = (kind, start, end) => {
    const element = h(`span.${kind}`);
    element.style.left = `${(100 * (start - from)) / (to - from || 1)}%`;
    element.style.width = `${(100 * (end - start)) / (to - from || 1)}%`;
    return element;
  };
  return h(
    ".gauge",
    part("allowed", limit.min_v, limit.max_v),
    part("zero", 0, 0),
    part("forced", low, high),
  );
}

export function levels(plan) {
  const rows = Object.entries(plan.terminals).map(([terminal, demand]) => {
    const { limit, breach, compliance_a: compliance } = demand;
    const forced = [span(demand.low_v, demand.high_v), compliance && quantity(compliance, "A")];
    const allowed = limit && [
      span(limit.min_v, limit.max_v),
      limit.current_a && quantity(limit.current_a, "A"),
    ];
    return h(
      breach ? "li.breach" : "li",
      h(".row", h("b", words(terminal)), h("span", forced.filter(Boolean).join(", "))),
      limit && gauge(demand),
      breach
        ? h("p.fault", `${breach}.`)
        : h("small", limit ? `limit ${allowed.filter(Boolean).join(", ")}` : "no limit"),
    );
  });
  const remarks = [
    plan.warnings.map((text) => notice("warning", text)),
    plan.notes.map((text) => h("p.help", text)),
  ];
  return [h("ul.levels", rows), remarks];
}

export const isWithinLimits = (plan) =>
  Object.values(plan.terminals).every(({ breach }) => !breach);

export function paceChoice(draft) {
  draft.pace ??= "fit";
  return labelled(
    "Simulated time",
    select("Simulated time", PACES, draft.pace, (pace) => (draft.pace = pace)),
  );
}

export function unattendedChoice(draft, onchange) {
  const box = h("input", { type: "checkbox", checked: draft.unattended });
  box.onchange = () => {
    draft.unattended = box.checked;
    onchange();
  };
  return h("label.inline", box, "Unattended: skip steps that need a hand");
}

/** Send an order. On a real station the user first confirms `summary`. Returns the run's path. */
export async function launch(route, order, { simulated, seconds }, summary) {
  if (
    !simulated &&
    !(await confirmed("Put volts on a real device?", summary, "Switch on and measure"))
  )
    return null;
  const pace = order.pace === "fit" ? Math.max(1, seconds / FITTED_S) : Number(order.pace);
  const { path } = await post(route, { ...order, simulated, pace: (simulated && pace) || null });
  lookForRuns();
  return path;
}

/** A draft that survives a visit to another view, and a reload. */
export function remembered(key, blank, signal) {
  const draft = { ...blank, ...JSON.parse(sessionStorage.getItem(key) ?? "{}") };
  const keep = () => sessionStorage.setItem(key, JSON.stringify(draft));
  signal.addEventListener("abort", keep);
  addEventListener("pagehide", keep, { signal });
  return draft;
}

/** Forget a choice whose file has gone. */
export function keepOffered(draft, choices, blank) {
  for (const kind of Object.keys(blank).filter((key) => key in choices)) {
    if (!choices[kind].some(({ name }) => name === draft[kind])) draft[kind] = blank[kind];
  }
}

export const isReal = (choices, station) =>
  choices.station.some(({ name, real }) => real && name === station);
