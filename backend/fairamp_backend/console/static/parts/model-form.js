// The form that starts a market job, built from the API's description of its model.
import { command, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { number, sentence, words } from "../core/format.js";
import { go } from "../core/router.js";
import { readContracts } from "./fleet-contracts.js";
import { checkField, choiceField, field, form, numberField, row, submit, textField } from "./forms.js";
import { READING_OPTIONS, readingOptions } from "./reading-options.js";

// Encoded, this much fits the API's limit of 32 MiB.
const MOST_BYTES = 23 * 2 ** 20;

export function modelForm(model) {
  const [switches, others] = [true, false].map((wanted) => model.options.filter(({ kind }) => (kind === "boolean") === wanted));
  return form([
    h("h3", "Files"),
    checkField("Use the example for any file that is not chosen", "example", true),
    model.files.map(fileField),
    model.files.some(({ name }) => name === "contracts") && checkField("Use this fleet's volunteers as the contracts", "fleet"),
    readingOptions({ times: true }),
    h("h3", "Options"),
    row(others.map(optionField)),
    switches.map((option) => checkField(sentence(option.help), `option ${option.name}`, option.default)),
  ], submit("Run"), async (values) => {
    const job = await command("POST", path`/markets/${model.id}/jobs`, await orderOf(model, values));
    go(path`/markets/${model.id}/${job.id}`);
  });
}

function fileField({ name, title, example, required }) {
  const hint = `${sentence(title)}${required ? "" : " Optional."}${example ? ` Example: ${example}.` : ""}`;
  // Made-up data joins somebody's own only if they ask for it again.
  const onchange = ({ target }) => (target.form.elements.example.checked = false);
  return field(`${words(name)} file`, h("input", { type: "file", name: `file ${name}`, onchange }), hint);
}

function optionField({ name, kind, help, default: value, least, most, choices }) {
  const label = words(name).replace(/ mw$/, " (MW)").replace(/ s$/, " (s)");
  const key = `option ${name}`;
  const range = least === null ? "" : ` From ${number(least, 0, 6)} to ${number(most, 0, 6)}.`;
  const hint = `${sentence(help)}${range}${kind === "list" ? " Separate several with commas." : ""}`;
  if (kind === "choice") return choiceField(label, key, choices, { value, hint });
  if (kind === "number" || kind === "integer") return numberField(label, key, { value, hint, signed: least === null || least < 0 });
  return textField(label, key, { value, hint, type: kind === "date" && "date" });
}

function optionValue({ name, kind }, values) {
  const text = values[`option ${name}`];
  if (kind === "boolean") return Boolean(text);
  if (!text) return null;
  if (kind === "list") return text.split(",").map((item) => item.trim()).filter(Boolean);
  return kind === "number" || kind === "integer" ? Number(text) : text;
}

async function orderOf(model, values) {
  const files = new Map(model.files.map(({ name }) => [name, values[`file ${name}`]]).filter(([, file]) => file.name));
  if (values.fleet) {
    if (files.has("contracts")) throw new Error("Choose a contracts file or the fleet's volunteers, not both.");
    files.set("contracts", new File([(await readContracts()).toml], "fleet.toml"));
  }
  if ([...files.values()].reduce((bytes, file) => bytes + file.size, 0) > MOST_BYTES) {
    throw new Error("The files are larger than the limit of 23 MiB together.");
  }
  const changed = model.options.map((option) => [option.name, optionValue(option, values), option.default])
    .filter(([, value, usual]) => value !== null && value !== usual);
  const reading = READING_OPTIONS.filter((name) => values[name]);
  return {
    example: Boolean(values.example),
    files: Object.fromEntries(await Promise.all([...files].map(encodedFile))),
    options: Object.fromEntries(changed),
    reading: Object.fromEntries(reading.map((name) => [name, values[name]])),
  };
}

function base64(file) {
  return new Promise((done, fail) => {
    const reader = new FileReader();
    reader.onload = () => done(reader.result.split(",")[1] ?? "");
    reader.onerror = () => fail(new Error(`${file.name} has changed since it was chosen; choose it again.`));
    reader.readAsDataURL(file);
  });
}

async function encodedFile([name, file]) {
  return [name, { name: file.name, base64: await base64(file) }];
}
