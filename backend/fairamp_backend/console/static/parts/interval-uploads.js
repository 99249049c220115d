// Interval data from the utility's meter data system: preview a file, store it, or withdraw it again.
import { ask, command, path } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { actorName, count, number, quantity } from "../core/format.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { confirmDialog } from "./dialog.js";
import { button, choiceField, field, form, row, submit, textField } from "./forms.js";
import { facts, figures, flag, muted, panel } from "./layout.js";
import { readingOptions } from "./reading-options.js";
import { pagedList, table } from "./table.js";

const ADDRESS = "/rewards/intervals";
const MOST_MIB = 32;
const TIMEOUT_MS = 600_000;
const UNSAID = ["", "Work it out"];

export function intervalUploads() {
  const list = (uploads) => table([
    ["File", (upload) => h("bdi", upload.file_name)],
    ["From", (upload) => dateTime(upload.starts), "time"],
    ["Until", (upload) => dateTime(upload.ends), "time"],
    ["Meters", (upload) => number(upload.meters), "number"],
    ["Uploaded", (upload) => [dateTime(upload.uploaded), h("small", actorName(upload.uploaded_by))], "time"],
    ["State", state, "controls"],
  ], uploads, { key: (upload) => upload.id, none: "No file has been uploaded. Meters that report seldom, or only next day, are settled from their interval data." });
  return panel("Interval data", [pagedList(ADDRESS, list, { everyS: 5, size: 10 }), may("rewards") && uploader()]);
}

function state({ id, file_name, state }) {
  const withdraw = () => confirmDialog(`Withdraw ${file_name}?`, "From the next preview on it does not count, and what it replaced counts again.",
    "Withdraw the file", () => command("DELETE", path`/rewards/intervals/${id}`));
  return state === "withdrawn" ? muted("Withdrawn") : may("rewards") ? button("Withdraw", withdraw) : "Counts";
}

function uploader() {
  const outcome = h("div", { tabindex: -1 });
  const fields = [
    row(
      field("CSV, xlsx, NEM12, Green Button or zip file", h("input", { type: "file", name: "file", required: true })),
      choiceField("Unit", "unit", [UNSAID, "kWh", "Wh", "kW", "W"]),
      choiceField("Values are", "values", [UNSAID, ["intervals", "For each interval"], ["counters", "Counters"]])),
    readingOptions({ times: true }),
    h("details", h("summary", "Which columns to read"),
      row(textField("Meter column", "meter_column"), textField("Time column", "time_column"),
        choiceField("Columns are", "columns_are", [UNSAID, "homes", "channels", "periods"])),
      row(textField("Import column", "column"), textField("Export column", "export_column"))),
  ];
  const chooser = form(fields, submit("Preview the file"), async ({ file, ...options }) => {
    fill(outcome);
    if (file.size > MOST_MIB * 2 ** 20) throw new Error(`${file.name} is larger than the limit of ${MOST_MIB} MiB.`);
    // The bytes that were previewed are the bytes that are stored.
    const body = new File([await file.arrayBuffer()], file.name, { lastModified: file.lastModified });
    const query = { ...options, file_name: file.name.slice(-200) };
    const store = async () => {
      const { meters } = await command("POST", ADDRESS, body, query, TIMEOUT_MS);
      fill(outcome, h("p", { role: "status" }, `Stored for ${count(meters, "meter")}. It counts from the season's next preview.`));
      outcome.focus();
    };
    fill(outcome, preview(await ask(ADDRESS, body, { ...query, preview: true }, TIMEOUT_MS), store));
    outcome.focus();
  });
  chooser.oninput = () => fill(outcome);
  return [h("h3", "Upload a file"), chooser, outcome];
}

function preview(result, store) {
  const { added, replaced, unknown_count, over_rating, measured } = result;
  const warning = (amount, text) => amount > 0 && h("p", flag("warning", text));
  return h("div.stack",
    h("h3", "What the file holds"),
    figures(["Meters", number(result.meters)], ["New intervals", number(added)], ["Replaced", number(replaced)], ["Energy", quantity(result.energy_kwh, "kWh")]),
    facts(["From", dateTime(result.starts)], ["Until", dateTime(result.ends)], ["Events", h("bdi", result.events.join(", ") || "None")]),
    result.notes.map((note) => h("p.note", h("bdi", note))),
    warning(unknown_count, `Left out: ${count(unknown_count, "unregistered meter")}, such as ${result.unknown_meters.slice(0, 5).join(", ")}.`),
    warning(over_rating, `Left out: ${count(over_rating, "interval")} above the service rating.`),
    measured > 0 && h("p.note", `Left out: ${count(measured, "interval")} that gateways have sent.`),
    added + replaced ? form([], submit(`Store ${count(added + replaced, "interval")}`), store) : h("p", "The file changes nothing."));
}
