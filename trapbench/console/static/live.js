// A run as it happens: curves, progress, bias and prompts. Each reply holds all that is shown.

import { get, poll, post } from "./api.js";
import {
  action,
  announce,
  badge,
  busy,
  card,
  count,
  fill,
  h,
  labelLine,
  link,
  notice,
  quantity,
  refill,
  scripts,
  select,
  words,
} from "./dom.js";
import { span } from "./launching.js";
import { loadPlotly, Plot } from "./plots.js";

const PALETTE = [
  "#0a84c8",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#8a8a8a",
  "#a9702c",
];
const FEW_POINTS = 60;
const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt()};`);

function axis({ name, unit }, log) {
  const symbol = escaped(name).replace(
    /^(\p{L})_([a-z0-9]+)$/u,
    (_, main, sub) => `${main.toUpperCase()}<sub>${sub}</sub>`,
  );
  return {
    title: { text: unit ? `${symbol} (${escaped(unit)})` : symbol, standoff: 8 },
    type: log ? "log" : "linear",
    exponentformat: log ? "power" : "SI",
    minexponent: 2,
    showline: true,
    mirror: true,
    zeroline: false,
    ticks: "outside",
    gridcolor: "#88888826",
    linecolor: "#888888",
  };
}

function figureOf({ curves, columns, x, y, log_x, log_y }) {
  const newest = curves.at(-1);
  const data = curves
    .toSorted((a, b) => a.number - b.number)
    .map((curve) => {
      const color = PALETTE[curve.number % PALETTE.length];
      return {
        x: curve.x,
        y: curve.y,
        name: curve.name,
        showlegend: Boolean(curve.name) && curve.number > newest.number - PALETTE.length,
        mode: curve.x.length < FEW_POINTS ? "lines+markers" : "lines",
        opacity: curve.number > newest.number - PALETTE.length ? 1 : 0.3,
        line: { color, width: curve === newest ? 2.2 : 1.4 },
        marker: { color, size: 5 },
      };
    });
  const limited = (along) =>
    curves.flatMap((curve) => curve.in_compliance.map((row) => curve[along][row]));
  const cross = { symbol: "x", color: "#e0322b", size: 7 };
  const dot = { size: 9, color: PALETTE[newest.number % PALETTE.length] };
  data.push({
    x: limited("x"),
    y: limited("y"),
    name: "in compliance",
    mode: "markers",
    marker: cross,
  });
  data.push({
    x: newest.x.slice(-1),
    y: newest.y.slice(-1),
    name: "latest",
    mode: "markers",
    marker: dot,
    showlegend: false,
  });
  const layout = {
    xaxis: axis(columns[x], log_x),
    yaxis: axis(columns[y], log_y),
    margin: { l: 72, t: 34, b: 50 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    showlegend: true,
    hovermode: "closest",
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
  };
  return { data, layout, magnitudes: true };
}

export function showPrompt(holder, path, prompt) {
  refill(holder, prompt, () => {
    if (!prompt) return null;
    const answer = (done) => () => post("answer", { path, prompt: prompt.id, done });
    const decline = action("", prompt.optional ? "Skip this step" : "Stop the run", answer(false));
    const panel = h(
      ".prompt",
      { role: "alert", tabIndex: -1 },
      h("p", prompt.text),
      action(".primary", "Done", answer(true)),
      decline,
    );
    // The panel takes the focus, not its button: a stray Enter must not say "done".
    setTimeout(() => panel.focus());
    return panel;
  });
}

function biasRows({ terminals, grounded, bias_v: bias }) {
  return terminals.map((name) => {
    const forced = bias?.[name];
    const idle = grounded.includes(name) ? "ground" : bias ? "off" : "not known yet";
    return h(
      forced ? "li.on" : "li",
      h("span", words(name)),
      h("b", forced ? span(...forced) : idle),
    );
  });
}

function progressOf(run) {
  const step = run.step_number ? `Step ${run.step_number} of ${run.steps}, ` : "";
  const left = run.left && `${run.left} left${run.simulated ? " in simulated time" : ""}`;
  return [
    h("b.step", scripts(run.stopping ? "Switching off…" : run.step)),
    h("progress", { max: 1, value: run.fraction, "aria-label": "Progress of the run" }),
    h("p", left, h("small.clipped", step, count(run.points, "point"))),
  ];
}

/** The parts of a live view, for a page to arrange. */
export class LivePanel {
  #axes = { table: "", x: "", y: "" };
  #seen = -1;
  #drawn = "";
  #plot = new Plot(".plot.live");
  #choosers = h(".row.start");
  #waiting = busy("Waiting for the first point");
  prompt = h("div");
  warnings = h("div");
  progress = h(".progress");
  bias = h("ul.readout.bias");
  latest = h("ul.readout");
  curves = card(
    "",
    h(".row", this.#choosers, this.#plot.switches),
    h(".over", this.#plot.element, this.#waiting),
  );

  #choose(changes) {
    Object.assign(this.#axes, changes);
    this.#plot.forgetScales();
    this.#seen = -1;
  }

  #axisChoosers({ tables, table }) {
    const columns = Object.values(table.columns).map(({ name, unit }) => [
      name,
      unit ? `${name} (${unit})` : name,
    ]);
    const among = [["", "newest table"], ...tables];
    return [
      tables.length > 1 &&
        select("Table", among, this.#axes.table, (name) =>
          this.#choose({ table: name, x: "", y: "" }),
        ),
      select("y axis", columns, table.y, (y) => this.#choose({ y })),
      h("span.soft", "against"),
      select("x axis", columns, table.x, (x) => this.#choose({ x })),
      table.curves_begun > table.curves.length &&
        h("small", `the latest ${table.curves.length} curves`),
    ];
  }

  async #showTable(run) {
    const { table } = run;
    const shape = [
      run.tables,
      table.name,
      table.x,
      table.y,
      table.curves_begun > table.curves.length,
    ];
    refill(this.#choosers, shape, () => this.#axisChoosers(run));
    fill(
      this.latest,
      Object.values(table.columns)
        .filter(({ latest }) => latest !== null)
        .map(({ name, meaning, latest, unit }) =>
          h("li", { title: meaning }, h("span", name), h("b", scripts(quantity(latest, unit)))),
        ),
    );
    const state = JSON.stringify([run.path, shape, run.points, run.step_number]);
    if (state !== this.#drawn) await this.#plot.draw(figureOf(table));
    this.#drawn = state;
    this.#plot.element.dataset.points = run.points;
  }

  /** No journal tells the bias now, so the last one must not stay on show. */
  rest(text) {
    showPrompt(this.prompt, "", null);
    fill(this.progress, busy(text));
    refill(this.bias, "none", () => h("li.soft", "No measurement is under way."));
  }

  /** Fetch and draw what is new. Returns the run's state. */
  async advance(path, signal) {
    const axes = { ...this.#axes };
    const run = await get("watch", { path, seen: this.#seen, ...axes }, signal);
    const isCurrent = JSON.stringify(axes) === JSON.stringify(this.#axes);
    this.#seen = isCurrent ? (run.offset ?? -1) : -1;
    if (run.state !== "running") {
      this.rest(
        { starting: "Starting", analysing: "Analysing" }[run.state] ?? "Between measurements",
      );
      return run;
    }
    showPrompt(this.prompt, path, run.prompt);
    fill(this.progress, run.caught_up ? progressOf(run) : busy("Reading the run so far"));
    refill(this.bias, [run.bias_v], () => biasRows(run));
    refill(this.warnings, run.warnings, () => run.warnings.map((text) => notice("warning", text)));
    this.#waiting.hidden = Boolean(run.table) || Boolean(this.#drawn);
    if (run.table && isCurrent) await this.#showTable(run);
    return run;
  }
}

export async function runView(root, parameters, signal) {
  const path = parameters.get("path");
  const [panel, title] = [new LivePanel(), h(".title")];
  const side = h(
    "aside.stack",
    card("Progress", panel.progress),
    card("Bias now", panel.bias),
    card("Latest reading", panel.latest),
  );
  fill(root, title, panel.prompt, panel.warnings, h(".split", panel.curves, side));
  loadPlotly();
  await poll(signal, 30, async () => {
    const run = await panel.advance(path, signal);
    if (run.state === "ended") location.replace(link("session", { path }));
    if (run.state === "refused") {
      fill(
        root,
        h("h1", "The run did not start"),
        notice("error", run.error),
        h("a", { href: "#measure" }, "Back to the settings"),
      );
    }
    if (["ended", "refused"].includes(run.state)) return true;
    announce(path, run.simulated);
    refill(title, [run.state, run.labels], () => [
      h("h1", path),
      badge("running", run.state),
      labelLine(run.labels),
    ]);
    return false;
  });
}
