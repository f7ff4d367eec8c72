// Users' own files: drop them anywhere on the page, see what they hold, and analyse them.

import { get, latestOnly, post, upload } from "./api.js";
import {
  action,
  announce,
  busy,
  card,
  count,
  fill,
  h,
  labelled,
  link,
  notice,
  select,
  toast,
} from "./dom.js";
import { chooser, Form, labelsOf, withoutLabels } from "./forms.js";
import { figureGrid } from "./plots.js";

async function take(files) {
  try {
    const paths = [];
    files.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    for (const file of files) paths.push(await upload(file));
    if (paths.length && paths.every((path) => /\.toml$/i.test(path))) {
      dispatchEvent(new HashChangeEvent("hashchange"));
      return toast(`Kept as ${paths.join(", ")}, and on offer in the lists.`, "good");
    }
    const isOneSession = paths.length === 1 && /\.(h5|hdf5|nxs)$/i.test(paths[0]);
    if (paths.length)
      location.hash = link(
        isOneSession ? "session" : "files",
        paths.map((path) => ["path", path]),
      );
  } catch (failure) {
    toast(failure.message);
  }
}

export function acceptDrops() {
  const veil = document.querySelector("#drop");
  const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    veil.hidden = false;
  });
  addEventListener("dragleave", (event) => (veil.hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    veil.hidden = true;
    take([...event.dataTransfer.files]);
  });
}

function invitation() {
  const picker = h("input", {
    type: "file",
    multiple: true,
    hidden: true,
    onchange: () => take([...picker.files]),
  });
  return h(
    ".dropzone",
    h("h1", "Drop a file anywhere on this page"),
    h(
      "p.soft",
      "From a 4200, EasyEXPERT, IC-CAP or LabVIEW, or any table. Several files dropped together are one measurement.",
    ),
    h("button.primary", { onclick: () => picker.click() }, "Choose files…"),
    picker,
  );
}

function columnChoosers(wanted, found, chosen) {
  const options = [["", "recognise"], ...found, ...found.map((name) => [`-${name}`, `− ${name}`])];
  return wanted.map(({ name, meaning }) => {
    const choose = (column) => (column ? (chosen[name] = column) : delete chosen[name]);
    return labelled(name, select(`Column for ${name}`, options, "", choose), h("small", meaning));
  });
}

export async function filesView(root, parameters, signal) {
  const paths = parameters.getAll("path");
  announce("Analyse a file", false);
  if (!paths.length) return fill(root, invitation());
  const [file, choices] = await Promise.all([
    post("files", { paths }, signal),
    get("choices", {}, signal),
  ]);
  const order = {
    paths,
    method: file.methods[0] ?? "transfer",
    device: "",
    changes: {},
    columns: {},
  };
  const [settings, verdict] = [h("div", busy("Loading")), h("div")];
  let form;

  const loadForm = latestOnly(signal, 0, async (own) => {
    try {
      const { analysis, device, columns } = await post("files/form", order, own);
      const mapping = columnChoosers(columns, Object.keys(file.columns), (order.columns = {}));
      form = new Form(order.changes, () => {});
      fill(
        settings,
        h(
          "details",
          { open: !file.methods.includes(order.method) },
          h("summary", "Columns"),
          h(".choosers", mapping),
        ),
        form.folded("Analysis", analysis),
        form.folded("Device", withoutLabels(device)),
        form.folded("Labels", labelsOf(device)),
      );
      form.prune();
    } catch (failure) {
      if (!own.aborted) fill(settings, notice("error", failure.message));
    }
  });
  const choose = (key) => (name) => {
    order[key] = name;
    loadForm();
  };
  const analyse = action(".primary", "Analyse", async () => {
    try {
      location.hash = link("session", await post("files/analyse", order, signal));
    } catch (failure) {
      form?.showFaults(failure.fields);
      fill(verdict, notice("error", failure.message));
    }
  });
  const fitting = file.methods.length
    ? `Its columns suit ${file.methods.join(", ")}.`
    : "No method recognises its columns: name them below.";
  const size = `${file.format}, ${count(file.records, "record")}, ${count(file.rows, "row")}`;
  const choosers = h(
    ".pair",
    chooser("Method", choices.method, order.method, choose("method")),
    chooser("Device", choices.device, "", choose("device"), "none"),
  );
  announce(paths[0], file.simulated);
  fill(
    root,
    h(
      ".title",
      h("h1", paths.join(", ")),
      paths.length > 1 &&
        h(
          "a",
          {
            href: link(
              "files",
              paths.toReversed().map((path) => ["path", path]),
            ),
          },
          "Reverse their order",
        ),
    ),
    h(
      "p.byline.soft",
      `${paths.length > 1 ? "The first file: " : ""}${size}. Columns: ${Object.keys(file.columns).join(", ")}`,
    ),
    file.warnings.map((text) => notice("warning", text)),
    h(
      ".halves",
      card("", choosers, h(".row", h("p.help", fitting), analyse), verdict, settings),
      figureGrid(file.figures, file.simulated),
    ),
  );
  await loadForm();
}
