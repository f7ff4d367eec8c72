// One wafer: its map filling in, beside the curves of the die that is being measured.

import { download, get, pause, poll } from "./api.js";
import {
  action,
  announce,
  badge,
  busy,
  card,
  fill,
  h,
  labelLine,
  link,
  notice,
  number,
  refill,
  scripts,
  select,
  table,
} from "./dom.js";
import { runName } from "./header.js";
import { launch } from "./launching.js";
import { LivePanel, showPrompt } from "./live.js";

const VIRIDIS = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"];
const SIGNS = { dead: "✕", "no contact": "○", "no result": "?", skipped: "–" };
const MOST_LABELLED_COLUMNS = 12;

function colourAt(position) {
  const along = Math.min(position, 0.9999) * (VIRIDIS.length - 1);
  const [from, to] = VIRIDIS.slice(Math.floor(along));
  return `color-mix(in srgb, ${to} ${100 * (along % 1)}%, ${from})`;
}

const short = (value) => {
  const plain = !value || (Math.abs(value) >= 0.01 && Math.abs(value) < 1000);
  return plain ? value.toPrecision(3) : value.toExponential(2).replace("+", "");
};
const extent = (numbers) => [Math.min(...numbers), Math.max(...numbers)];

/** Dies are updated in place, so that the keyboard's focus stays while the map fills in. */
class WaferMap {
  #cells = new Map();
  #grid = h(".wafer");
  #scale = h(".scale");
  element = h("div", this.#grid, this.#scale);

  #layOut(dies) {
    const [[left, right], [bottom, top]] = ["x", "y"].map((axis) =>
      extent(dies.map((die) => die[axis])),
    );
    this.#cells = new Map(dies.map((die) => [die.session, h("a")]));
    for (const { session, x, y } of dies)
      this.#cells.get(session).style.gridArea = `${top - y + 1} / ${x - left + 1}`;
    this.#grid.style.setProperty("--columns", right - left + 1);
    this.#grid.style.setProperty("--rows", top - bottom + 1);
    this.#grid.classList.toggle("dense", right - left >= MOST_LABELLED_COLUMNS);
    return [...this.#cells.values()];
  }

  show({ dies, quantity, current }) {
    refill(
      this.#grid,
      dies.map((die) => die.session),
      () => this.#layOut(dies),
    );
    const [low, high] = extent(dies.map((die) => die.value).filter((value) => value !== null));
    for (const die of dies) {
      const cell = this.#cells.get(die.session);
      const position =
        die.value === null ? null : high > low ? (die.value - low) / (high - low) : 0.5;
      const kinds = [
        die.status.replace(" ", "-"),
        die.session === current && "current",
        die.outlier && "outlier",
      ];
      cell.className = kinds.filter(Boolean).join(" ");
      cell.style.background = position === null ? "" : colourAt(position);
      cell.style.color = position === null ? "" : position > 0.55 ? "#000" : "#fff";
      const text = position === null ? (SIGNS[die.status] ?? "") : short(die.value);
      refill(cell, text, () => h(position === null ? "b" : "span", text));
      const said = die.text
        ? `${die.text} ${quantity.unit}${die.outlier ? ", outlier" : ""}`
        : `${die.status}. ${die.reason}`;
      cell.title = cell.ariaLabel = `Die (${die.x}, ${die.y}): ${said}`;
      if (!["pending", "skipped"].includes(die.status))
        cell.href = link("session", { path: die.session });
    }
    refill(this.#scale, [low, high, quantity], () => {
      const ramp = h("span.ramp");
      ramp.style.background = `linear-gradient(to right, ${VIRIDIS})`;
      return (
        low <= high && [
          h("span", number(short(low))),
          ramp,
          h("span", number(short(high)), " ", scripts(quantity.unit)),
        ]
      );
    });
  }
}

function findings({ quantity, counts, dies, left, simulated }) {
  const odd = dies.filter((die) => die.outlier || die.status in SIGNS);
  const rows = odd.map((die) => [
    h("span.whole", `(${die.x}, ${die.y})`),
    h("span.whole", die.outlier ? "outlier" : `${SIGNS[die.status]} ${die.status}`),
    die.outlier ? number(die.text) : h("small", die.reason),
  ]);
  return [
    quantity &&
      h(
        "p.headline",
        h("b", number(quantity.median), " ", h("small", scripts(quantity.unit))),
        h("small", `median ${quantity.name}; standard deviation `, number(quantity.spread)),
      ),
    h(
      "p",
      Object.entries(counts)
        .map(([status, n]) => `${n} ${status}`)
        .join(", "),
      left && `; about ${left} left${simulated ? " in simulated time" : ""}`,
    ),
    rows.length && h(".scroll.short", { tabIndex: 0 }, table(["Die", "State", ""], rows)),
  ];
}

function tools({ path, outcome, simulated }, resumed) {
  const resume = async () => {
    const summary = h(
      "p",
      `${runName(path)} carries on with the dies that are left. The same wafer must be on the chuck.`,
    );
    if (await launch("wafer/resume", { path }, { simulated }, summary)) resumed();
  };
  return h(
    ".row.end",
    outcome !== "done" && action("", "Resume", resume),
    action("", "Export table", () => download("wafer/table", { path })),
  );
}

export async function waferView(root, parameters, signal) {
  const asked = { path: parameters.get("path"), group: "", quantity: "" };
  const [map, panel] = [new WaferMap(), new LivePanel()];
  const [title, prompt, message, choosers, found] = [
    h(".title"),
    h("div"),
    h("div"),
    h(".row.start"),
    h("div"),
  ];
  const live = h(
    ".stack.compact",
    panel.curves,
    h(".pair", card("This die", panel.progress), card("Bias now", panel.bias)),
  );
  const body = h(
    ".halves",
    card("", choosers, map.element),
    h(".stack", live, card("Over the wafer", found)),
  );
  let current;
  fill(root, title, prompt, panel.prompt, message, body);

  const refresh = async () => {
    const wafer = await get("wafer", asked, signal);
    const { state, outcome, groups, group, quantities, quantity } = wafer;
    current = wafer.current;
    announce(runName(asked.path), wafer.simulated);
    refill(title, [state, outcome, wafer.labels], () => [
      h("h1", runName(asked.path)),
      badge(outcome ?? "running", outcome ?? state),
      labelLine(wafer.labels),
      state === "ended" && tools(wafer, refresh),
    ]);
    showPrompt(prompt, asked.path, wafer.prompt);
    const killed =
      outcome === "killed" &&
      "Its process ended without switching off, so a device may still be biased.";
    const trouble = wafer.error || killed || (state === "ended" && wafer.message);
    refill(message, [state, trouble], () =>
      state === "starting"
        ? busy("Starting")
        : trouble && notice(outcome === "stopped" ? "warning" : "error", trouble),
    );
    body.hidden = !wafer.dies;
    live.hidden = state !== "running";
    if (!wafer.dies) return;
    const choose = (key) => (value) => {
      asked[key] = value;
      refresh();
    };
    refill(choosers, [groups, group, quantities], () => [
      groups.length > 1 ? select("Measurement", groups, group, choose("group")) : h("h2", group),
      quantities.length && select("Result", quantities, quantity.name, choose("quantity")),
    ]);
    map.show(wafer);
    refill(found, [quantity, wafer.counts, wafer.left, group], () => findings(wafer));
  };
  const follow = async () => {
    if (!current) panel.rest("Between measurements");
    if (!current || (await panel.advance(current, signal)).state !== "running") await pause(100);
  };
  await Promise.all([poll(signal, 400, refresh), poll(signal, 30, follow)]);
}
