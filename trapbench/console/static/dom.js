// Building the page. Text only ever becomes text nodes, so no user's text can become markup.

/** h("a.big", {href}, "text"): properties are assigned, and names with a dash become attributes. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  return fill(element, rest);
}

/** Replace an element's children. Lists are flattened, and false, null and "" left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

const lastDrawn = new WeakMap();

/** Fill an element only when `state` has changed, which keeps the focus and any selection. */
export function refill(element, state, draw) {
  const key = JSON.stringify(state ?? null);
  if (lastDrawn.get(element) === key) return;
  lastDrawn.set(element, key);
  fill(element, draw());
}

export const minus = (text) => text.replace(/(^|[\s(e])-(?=\d)/g, "$1−");

/** Set D_it with a subscript and cm^-2 with a superscript. */
export function scripts(text) {
  const parts = text.split(/(?<![\w./-])([Δδd]?\p{L})_([A-Za-z0-9]+)(?!\w)|\^(-?\d+(?:\.\d+)?)/u);
  const kinds = [String, String, (part) => h("sub", part), (part) => h("sup", minus(part))];
  return parts.map((part, index) => part && kinds[index % 4](part));
}

/** Set "(4.07 ± 0.23)e11" with a power of ten. */
export function number(text) {
  const found = /^(.*[\d)])e\+?(-?)0*(\d+)$/.exec(text);
  return found ? [`${minus(found[1])} × 10`, h("sup", minus(found[2] + found[3]))] : minus(text);
}

export function quantity(value, unit) {
  if (value === null) return "none";
  const prefixed = ["V", "A", "F", "S", "Hz", "ohm"].includes(unit) || (unit === "s" && value < 1);
  const isPlain = !prefixed || !value || (Math.abs(value) >= 0.1 && Math.abs(value) < 1000);
  const thousands = isPlain
    ? 0
    : Math.max(-6, Math.min(3, Math.floor(Math.log10(Math.abs(value)) / 3)));
  const scaled = value / 1000 ** thousands;
  const digits = Number.isInteger(scaled) ? scaled : +scaled.toPrecision(4);
  return minus(`${digits} ${"afpnµm kMG"[thousands + 6].trim()}${unit}`.trim());
}

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");
export const link = (view, values) => `#${view}?${new URLSearchParams(values)}`;
export const card = (title, ...content) => h("section.card", title && h("h2", title), content);
export const notice = (kind, ...content) => h(`p.notice.${kind}`, content);
export const badge = (kind, text = kind) => h(`span.badge.${kind}`, text);
export const simulatedBadge = (simulated) => simulated && badge("simulated", "SIMULATED");
export const busy = (text) => h("p.busy", { role: "status" }, text);
export const labelled = (text, control, ...more) =>
  h("label.stacked", h("span", text), control, more);

export function labelLine(labels) {
  const given = Object.entries(labels ?? {}).filter(([, text]) => text);
  return given.map(([name, text]) => h("span.label", h("small", name), " ", text));
}

export function table(heads, rows) {
  const head = h(
    "thead",
    h(
      "tr",
      heads.map((content) => h("th", { scope: "col" }, content)),
    ),
  );
  return h(
    "table",
    head,
    h(
      "tbody",
      rows.map((row) =>
        h(
          "tr",
          row.map((cell) => h("td", cell)),
        ),
      ),
    ),
  );
}

export function select(label, options, value, onchange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const items = pairs.map(([name, text]) =>
    h("option", { value: name, selected: name === value }, text),
  );
  return h(
    "select",
    { "aria-label": label, onchange: (event) => onchange?.(event.target.value) },
    items,
  );
}

export function toast(text, kind = "error") {
  const close = h("button", { "aria-label": "Dismiss", onclick: () => shown.remove() }, "×");
  const shown = notice(kind, h("span", text), close);
  fill(document.querySelector("#toasts"), shown);
  if (kind !== "error") setTimeout(() => shown.remove(), 5000);
}

/** A button that ignores further presses while its action runs, and reports its failure. */
export function action(selector, text, act) {
  const button = h(`button${selector}`, { type: "button" }, text);
  button.onclick = async () => {
    if (button.ariaBusy === "true") return;
    button.ariaBusy = "true";
    try {
      await act();
    } catch (failure) {
      if (failure.name !== "AbortError") toast(failure.message);
    }
    button.ariaBusy = "false";
  };
  return button;
}

/** Ask for a yes. The dialog is not modal, so that Stop stays within reach. */
export function confirmed(title, content, yes) {
  return new Promise((resolve) => {
    const no = h("button", { onclick: () => dialog.close() }, "Cancel");
    const agree = h("button.primary", { onclick: () => dialog.close("yes") }, yes);
    const dialog = h(
      "dialog",
      { "aria-label": title },
      h("h2", title),
      content,
      h(".row.end", no, agree),
    );
    const view = document.querySelector("main > .view");
    const opener = document.activeElement;
    dialog.onkeydown = (event) => {
      const answer = { Escape: "no", Enter: event.target.matches("input") && "yes" }[event.key];
      if (!answer) return;
      event.preventDefault();
      dialog.close(answer);
    };
    dialog.onclose = () => {
      view.inert = false;
      dialog.remove();
      opener.focus();
      resolve(dialog.returnValue === "yes");
    };
    view.after(dialog);
    view.inert = true;
    dialog.show();
    (dialog.querySelector("input") ?? no).focus();
  });
}

const tab = { title: "trapbench", asks: false };

/** A prompt shows in the tab's title, for someone who has turned to other work. */
export function retitle(changes) {
  Object.assign(tab, changes);
  document.title = `${tab.asks ? "Needs you: " : ""}${tab.title}`;
}

/** Say whether the view shows simulated data, in the banner and in the tab's title. */
export function announce(title, simulated) {
  document.querySelector("#simulated").hidden = !simulated;
  retitle({ title: `${simulated ? "SIMULATED " : ""}${title} · trapbench` });
}
