// Forms for the fields that the server reads off a model. Only changes are sent back.

import { count, fill, h, scripts, select } from "./dom.js";

const isLabel = (field) => ["lot", "wafer", "die", "name", "notes"].includes(field.name);
export const labelsOf = (fields) => fields.filter(isLabel);
export const withoutLabels = (fields) => fields.filter((field) => !isLabel(field));

function control(field, value) {
  if (field.kind === "flag") return h("input", { type: "checkbox", checked: value === "true" });
  if (field.kind === "choice" && !field.several) {
    return select(
      field.name,
      [...(field.optional ? [["", "not set"]] : []), ...field.choices],
      value,
    );
  }
  const placeholder =
    field.kind === "file" ? "a file in this folder" : field.optional ? "not set" : "";
  return h("input", { type: "text", value, placeholder, spellcheck: false, autocomplete: "off" });
}

function helpFor(field) {
  const among = field.choices.length ? `Any of ${field.choices.join(", ")}.` : "";
  return [field.help, field.several && among].filter(Boolean).join(" ");
}

export class Form {
  #rows = new Map();

  /** `changes` maps a field's key to its text, and is kept up to date. */
  constructor(changes, onchange) {
    this.changes = changes;
    this.onchange = onchange;
  }

  #row(field) {
    const id = field.key;
    const input = control(field, this.changes[id] ?? field.value);
    const fault = h("p.fault", { id: `${id}-fault` });
    const help = h("p.help", { id: `${id}-help` }, scripts(helpFor(field)));
    const undo = h(
      "button.undo",
      { type: "button", title: `Back to ${field.value || "empty"}` },
      "undo",
    );
    const hint = [
      field.several && "list",
      field.several && field.unit && ", ",
      scripts(field.unit),
    ];
    const label = h("label", { htmlFor: id }, field.name, h("small", hint));
    const row = h(".field", label, input, h("div", fault, help), undo);
    const take = (text) => {
      if (text === field.value) delete this.changes[id];
      else this.changes[id] = text;
      row.classList.toggle("changed", id in this.changes);
    };
    input.id = id;
    input.setAttribute("aria-describedby", `${fault.id} ${help.id}`);
    input.oninput = () => {
      take(field.kind === "flag" ? String(input.checked) : input.value);
      this.onchange();
    };
    undo.onclick = () => {
      Object.assign(
        input,
        field.kind === "flag" ? { checked: field.value === "true" } : { value: field.value },
      );
      input.oninput();
      input.focus();
    };
    take(this.changes[id] ?? field.value);
    this.#rows.set(id, { input, fault });
    return row;
  }

  rows(fields) {
    return h(
      ".fields",
      fields.map((field) => this.#row(field)),
    );
  }

  /** Fields under a heading that opens, as it does by itself on a change or a fault. */
  folded(title, fields) {
    if (!fields.length) return null;
    const open = fields.some((field) => field.key in this.changes);
    const summary = h("summary", title, h("small", count(fields.length, "setting")));
    return h("details", { open }, summary, this.rows(fields));
  }

  /** What the file sets comes first, and the defaults are folded away. */
  byImportance(fields, moreTitle) {
    const given = fields.filter((field) => field.given);
    const first = given.length ? given : fields.slice(0, 6);
    return [
      this.rows(first),
      this.folded(
        moreTitle,
        fields.filter((field) => !first.includes(field)),
      ),
    ];
  }

  /** Drop changes that belong to no field, as after another recipe was chosen. */
  prune() {
    for (const key of Object.keys(this.changes)) if (!this.#rows.has(key)) delete this.changes[key];
  }

  showFaults(faults = {}) {
    for (const [key, { input, fault }] of this.#rows) {
      const text = faults[key] ?? "";
      fill(fault, text);
      input.ariaInvalid = String(Boolean(text));
      for (let fold = input; text && (fold = fold.parentElement.closest("details"));)
        fold.open = true;
    }
  }
}

/** A list of the folder's own files, then the shipped ones, with the summary of the chosen one. */
export function chooser(label, offers, value, onchange, none) {
  const option = ({ name, real }) => h("option", { value: name }, real ? `${name} (real)` : name);
  const group = (title, members) =>
    members.length && h("optgroup", { label: title }, members.map(option));
  const list = h(
    "select",
    { "aria-label": label },
    none && h("option", { value: "" }, none),
    group(
      "In this folder",
      offers.filter((offer) => offer.shipped === false),
    ),
    group(
      "Shipped",
      offers.filter((offer) => offer.shipped !== false),
    ),
  );
  const about = h("small");
  const describe = () =>
    fill(about, scripts(offers.find(({ name }) => name === list.value)?.summary ?? ""));
  list.value = value;
  list.onchange = () => {
    describe();
    onchange(list.value);
  };
  return h("label.stacked", h("span", label), list, describe());
}
