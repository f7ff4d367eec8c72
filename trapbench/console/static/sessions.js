// The folder's sessions: search them, open one, or tick several to overlay.

import { get, latestOnly, poll } from "./api.js";
import {
  announce,
  badge,
  busy,
  card,
  count,
  fill,
  h,
  link,
  notice,
  number,
  refill,
  scripts,
  simulatedBadge,
  table,
} from "./dom.js";
import { remembered } from "./launching.js";

const MOST_OVERLAID = 8;
const PAGE = 200;
const WHEN = new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "short" });

function cells(session, tick) {
  const { path, result, outcome, warnings } = session;
  const started = new Date(session.started_utc);
  const place = ["lot", "wafer", "die"].map((key) => session[key] || "–").join(" / ");
  return [
    outcome !== "unreadable" && tick,
    [
      h("a", { href: link(outcome === "running" ? "run" : "session", { path }) }, path),
      h("small.clipped", session.notes || session.name),
    ],
    session.method,
    h("span.whole", isNaN(started) ? "" : WHEN.format(started)),
    place !== "– / – / –" && place,
    result &&
      h(
        "span.whole",
        h("small", result.name),
        " ",
        number(result.text),
        " ",
        h("small", scripts(result.unit)),
      ),
    h(
      ".row.start",
      simulatedBadge(session.simulated),
      badge(outcome ?? "unreadable"),
      warnings && badge("stopped", count(warnings, "warning")),
    ),
  ];
}

export async function sessionsView(root, _, signal) {
  announce("Sessions", false);
  const state = remembered("sessions", { words: "", ticked: [] }, signal);
  const list = h(".scroll", busy("Reading the folder"));
  const overlay = h("button.primary", {
    onclick: () =>
      (location.hash = link(
        "overlay",
        state.ticked.map((path) => ["path", path]),
      )),
  });
  const untick = h("button", "Clear");
  const more = h("button", { hidden: true }, "Show more");
  let most = PAGE;

  const showTicked = () => {
    const n = state.ticked.length;
    overlay.textContent =
      n < 2
        ? "Tick sessions to overlay"
        : n > MOST_OVERLAID
          ? `At most ${MOST_OVERLAID} at once`
          : `Overlay ${n} sessions`;
    overlay.disabled = n < 2 || n > MOST_OVERLAID;
    untick.hidden = !n;
  };
  const tick = ({ path }) =>
    h("input", {
      type: "checkbox",
      checked: state.ticked.includes(path),
      "aria-label": `Overlay ${path}`,
      onchange: (event) => {
        state.ticked = [
          ...state.ticked.filter((other) => other !== path),
          ...(event.target.checked ? [path] : []),
        ];
        showTicked();
      },
    });
  const load = async (own) => {
    const { words } = state;
    const found = await get("sessions", { words, most }, own);
    if (words !== state.words) return;
    const heads = [
      h("span.unseen", "Overlay"),
      "Session",
      "Method",
      "Started",
      "Lot / wafer / die",
      "Result",
      "State",
    ];
    const none = words
      ? "No session matches."
      : "This folder holds no session yet. Measure, or drop a file on the page.";
    refill(list, [found, none], () =>
      found.sessions.length
        ? table(
            heads,
            found.sessions.map((s) => cells(s, tick(s))),
          )
        : h("p.empty", none),
    );
    more.hidden = !found.more;
  };
  const search = latestOnly(signal, 150, (own) =>
    load(own).catch((failure) => own.aborted || fill(list, notice("error", failure.message))),
  );
  const box = h("input.search", {
    type: "search",
    value: state.words,
    "aria-label": "Search",
    placeholder: "Search names, methods, lots, notes, dates",
  });
  box.oninput = () => {
    state.words = box.value;
    search();
  };
  more.onclick = () => {
    most += PAGE;
    search();
  };
  untick.onclick = () => {
    state.ticked = [];
    for (const ticked of list.querySelectorAll("input")) ticked.checked = false;
    showTicked();
  };
  showTicked();
  fill(
    root,
    h(".title", h("h1", "Sessions"), box, h(".row.end", untick, overlay)),
    card("", list, more),
  );
  await poll(signal, 3000, () => load(signal));
}
