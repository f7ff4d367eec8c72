// A stored session: how its run ended, its results and figures, another analysis, and exports.

import { address, download, get, pause, post } from "./api.js";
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
  number,
  scripts,
  select,
  table,
} from "./dom.js";
import { Form } from "./forms.js";
import { launch } from "./launching.js";
import { figureGrid, Plot } from "./plots.js";

const FORMATS = [
  ["csv", "CSV"],
  ["xlsx", "Excel"],
  ["json", "JSON"],
  ["mdm", "IC-CAP mdm"],
  ["pdf", "Figures, PDF"],
  ["svg", "Figures, SVG"],
  ["png", "Figures, PNG"],
];
const MOST_TILES = 4;

function ending({ ending: end, outcome }) {
  if (!end || outcome === "done") return null;
  if (end.outputs_off)
    return notice(
      outcome === "stopped" ? "good" : "error",
      h("b", "The run ended with all outputs off. "),
      end.message,
    );
  return notice(
    "error",
    h("b", "The outputs were not confirmed off. "),
    end.message,
    " `trapbench check` switches them off.",
  );
}

function results({ values, withheld, error, analysing }) {
  const tile = (value) =>
    h(
      ".card.tile",
      h("span.soft", value.name),
      h("p", h("b", number(value.text)), " ", h("small", scripts(value.unit))),
      h("small", scripts(value.meaning)),
    );
  const rest = values
    .slice(MOST_TILES)
    .map((value) => [
      value.name,
      h("b.whole", number(value.text)),
      h("span.whole", scripts(value.unit)),
      scripts(value.meaning),
    ]);
  return [
    analysing && busy("Analysing"),
    error && notice("error", h("b", "No result. "), error),
    values.length && h(".tiles", values.slice(0, MOST_TILES).map(tile)),
    rest.length &&
      card(
        "",
        h(
          "details",
          h(
            "summary",
            "More results",
            h(
              "small",
              values
                .slice(MOST_TILES)
                .map(({ name }) => name)
                .join(", "),
            ),
          ),
          table(["Result", "Value", "Unit", "Meaning"], rest),
        ),
      ),
    Object.entries(withheld).map(([name, reason]) =>
      notice("plain", h("b", `${name} is not given. `), reason),
    ),
  ];
}

function record({ path, simulated, has_readings, notes, tables, settings }) {
  const raw = h("details", h("summary", "Raw data"));
  raw.addEventListener(
    "toggle",
    async () => {
      raw.append(
        await get("session/raw", { path }).then(
          ({ figures }) => figureGrid(figures, simulated),
          (failure) => notice("error", failure.message),
        ),
      );
    },
    { once: true },
  );
  const shownTable = ({ name, heads, rows, total_rows: total }) => {
    const size =
      count(total, "row") + (total > rows.length ? `, the first ${rows.length} shown` : "");
    const titles = heads.map(([column, unit]) => [column, " ", h("small", scripts(unit))]);
    return h(
      "details",
      h("summary", `Table: ${name}`, h("small", size)),
      h(".scroll.short", { tabIndex: 0 }, table(titles, rows)),
    );
  };
  const sections = Object.entries(settings).map(([title, pairs]) => table([title, ""], pairs));
  return card(
    "",
    notes.map((text) => h("p.help", text)),
    has_readings && raw,
    tables.map(shownTable),
    h("details", h("summary", "Settings and record"), h(".columns", sections)),
  );
}

async function openAnalysisForm(holder, path, show) {
  const { analysis, device } = await get("session/form", { path });
  const form = new Form({}, () => {});
  const verdict = h("div");
  const analyse = action(".primary", "Analyse", async () => {
    try {
      const added = await post("session/analyse", { path, changes: form.changes });
      if (added.path !== path) location.hash = link("session", added);
      else await show().then(() => document.querySelector("main").focus());
    } catch (failure) {
      form.showFaults(failure.fields);
      fill(verdict, notice("error", failure.message));
    }
  });
  const close = h("button", { onclick: () => fill(holder) }, "Close");
  const about = h(
    "span.help",
    "The new analysis is added to the session. Raw data and earlier analyses stay as they are.",
  );
  fill(
    holder,
    card(
      "Analyse again",
      form.rows(analysis),
      form.folded("Device", device),
      verdict,
      h(".row", about, h(".row.end", close, analyse)),
    ),
  );
  holder.querySelector("input, select, summary").focus();
}

function tools(session, again) {
  const { path } = session;
  const format = select("Format", FORMATS, "csv");
  const resume = async () => {
    const summary = h(
      "p",
      `${path} carries on after its last complete step. The needles must be on the same device.`,
    );
    if (await launch("resume", { path }, session, summary)) location.hash = link("run", { path });
  };
  return h(
    ".row.end",
    session.ending && session.outcome !== "done" && action("", "Resume", resume),
    session.method && session.has_readings && action("", "Analyse again", again),
    h(
      "a.button",
      { href: address("report", { path }), target: "_blank", rel: "noopener" },
      "Report",
    ),
    session.has_readings &&
      h(
        ".joined",
        format,
        action("", "Export", () => download("export", { path, format: format.value })),
      ),
  );
}

export async function sessionView(root, parameters, signal) {
  const path = parameters.get("path");
  const show = async () => {
    const session = await get("session", { path }, signal);
    if (session.outcome === "running") return location.replace(link("run", { path }));
    const holder = h("div");
    const about = [session.method, session.analyses > 1 && `analysis ${session.analyses}`]
      .filter(Boolean)
      .join(", ");
    const wafer = /^(.*\/|)dies\/x-?\d+_y-?\d+\/[^/]+$/.exec(path);
    announce(path, session.simulated);
    fill(
      root,
      h(
        ".title",
        h("h1", path),
        badge(session.outcome),
        tools(session, () => openAnalysisForm(holder, path, show)),
      ),
      h(
        "p.byline",
        wafer && h("a", { href: link("wafer", { path: `${wafer[1]}wafer.json` }) }, "Wafer map"),
        h("span.soft", { title: session.summary }, about),
        labelLine(session.labels),
      ),
      ending(session),
      session.warnings.map((text) => notice("warning", text)),
      holder,
      results(session),
      figureGrid(session.figures, session.simulated),
      record(session),
    );
    Plot.sweep();
    if (session.analysing) await pause(700).then(show);
  };
  await show();
}
