// Plots with a switch between linear and logarithmic scales on each axis.

import { h, scripts } from "./dom.js";

const CONFIG = {
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d"],
  toImageButtonOptions: { format: "svg" },
};
const plots = new Set();
let loading;

/** plotly.js is 5 MB, so Stop and the forms do not wait for it. */
export function loadPlotly() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(h("script", { src: "/static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

function withScale(figure, axis, log) {
  const name = `${axis}axis`;
  const { range, ...given } = figure.layout[name];
  const changed = log !== (given.type === "log");
  const layout = { ...given, type: log ? "log" : "-", uirevision: `${log} ${given.title.text}` };
  if (range && !changed) layout.range = range;
  const isOwn = (trace) =>
    trace.type !== "heatmap" && (axis === "x" || (trace.yaxis ?? "y") === "y");
  const isNegative = (trace) =>
    isOwn(trace) && !trace.fill && trace[axis].some((value) => value < 0);
  let { data } = figure;
  if (log && (changed || figure.magnitudes) && data.some(isNegative)) {
    const magnitudes = (values) => values.map((value) => value && Math.abs(value));
    data = data.map((trace) =>
      isOwn(trace) ? { ...trace, [axis]: magnitudes(trace[axis]) } : trace,
    );
    layout.title = { ...given.title, text: given.title.text.replace(/^.*?(?= \(|$)/, "|$&|") };
  }
  return { ...figure, data, layout: { ...figure.layout, [name]: layout } };
}

export class Plot {
  #figure;
  #chosen = {};
  #buttons = {};
  #observer = new ResizeObserver(() => this.#resize());

  constructor(selector = ".plot") {
    this.element = h(selector);
    for (const axis of ["x", "y"]) {
      const onclick = () => {
        this.#chosen[axis] = this.#buttons[axis].ariaPressed !== "true";
        this.draw();
      };
      this.#buttons[axis] = h("button.toggle", { onclick, "aria-pressed": "false" }, `log ${axis}`);
    }
    this.switches = h(".switches", Object.values(this.#buttons));
    this.#observer.observe(this.element);
    plots.add(this);
  }

  #resize() {
    const drawnWidth = this.element._fullLayout?.width;
    if (drawnWidth && this.element.clientWidth && this.element.clientWidth !== drawnWidth) {
      Plotly.Plots.resize(this.element);
    }
  }

  forgetScales() {
    this.#chosen = {};
  }

  async draw(given = this.#figure) {
    this.#figure = given;
    await loadPlotly();
    if (!given || given !== this.#figure || !this.element.isConnected) return;
    let figure = given;
    for (const axis of ["x", "y"]) {
      const log = this.#chosen[axis] ?? given.layout[`${axis}axis`].type === "log";
      this.#buttons[axis].ariaPressed = String(log);
      figure = withScale(figure, axis, log);
    }
    const { color, fontFamily: family } = getComputedStyle(document.body);
    const modebar = { orientation: "v", bgcolor: "transparent", color: "#888", activecolor: color };
    const layout = { ...figure.layout, font: { color, family, size: 12 }, modebar, uirevision: 1 };
    layout.margin = { ...layout.margin, r: 30 };
    await Plotly.react(this.element, figure.data, layout, CONFIG);
  }

  /** plotly.js keeps a plot alive until it is told otherwise. */
  static sweep() {
    for (const plot of plots) {
      if (plot.element.isConnected) continue;
      plots.delete(plot);
      plot.#observer.disconnect();
      globalThis.Plotly?.purge(plot.element);
    }
  }
}

matchMedia("(prefers-color-scheme: dark)").onchange = () => plots.forEach((plot) => plot.draw());

/** Cards for figures as the server describes them. */
export function figureGrid(figures, simulated) {
  const cards = figures.map((figure) => {
    const plot = new Plot();
    const mark = {
      text: "SIMULATED",
      xref: "paper",
      yref: "paper",
      x: 0.99,
      y: 0.99,
      showarrow: false,
    };
    if (simulated) figure.layout.annotations = [{ ...mark, font: { color: "#a565bd", size: 10 } }];
    setTimeout(() => plot.draw(figure));
    const caption = figure.caption && h("figcaption", scripts(figure.caption));
    return h(
      "figure.card",
      h(".row", h("h2", scripts(figure.title)), plot.switches),
      plot.element,
      caption,
    );
  });
  return h(".figures", cards);
}
