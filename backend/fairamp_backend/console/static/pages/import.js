// Importing customers or nodes from a file: preview first, then all of it or nothing.
import { ask, command } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { NONE, count, number } from "../core/format.js";
import { may } from "../core/session.js";
import { fromInput } from "../core/time.js";
import { standingEffect } from "../parts/effect.js";
import { checkField, field, form, submit, timeField } from "../parts/forms.js";
import { columns, figures, flag, heading, link, muted, panel } from "../parts/layout.js";
import { readingOptions } from "../parts/reading-options.js";
import { table } from "../parts/table.js";

const MOST_BYTES = 32 * 2 ** 20;
const WARNING_COLUMNS = [
  ["Row", (row) => row.row],
  ["Id", (row) => h("bdi", row.subject)],
  ["Warning", (row) => flag(row.ends_life_support ? "alarm" : "warning", row.warning)],
];

export function importCustomersPage() {
  return importPage("customers", link("#/customers", "Customers"),
    "meter,class,node,gateway,name,phase,offer_a,floor_a,rating_a,account\nA-17,volunteer,F1,gw-1,12 Mill Lane,L2,10,5,63,40071",
    "Every row needs meter and class, and a new meter needs node and gateway too. A column that is absent changes nothing.",
    timeField("Terms hold from", "effective", { hint: "Empty is now." }));
}

export function importNodesPage() {
  return importPage("nodes", link("#/network", "Network"),
    "node,parent,kind,limit_a\nS1,,substation,1200\nF1,S1,feeder,400",
    "Every row needs node and parent. Optional: kind, limit_a, limit_kw, limit_l1_a and the like, head_meter, head_gateway.");
}

function importPage(what, back, example, rules, more) {
  if (!may("registry")) throw new Error("Your role may not import.");
  const address = `/imports/${what}`;
  const outcome = h("div", { tabindex: -1 });
  const file = field("CSV or xlsx file", h("input", { type: "file", name: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx" }));
  const chooser = form([file, more, readingOptions()], submit("Preview"), async ({ file: chosen, effective, ...options }) => {
    fill(outcome);
    const body = await snapshot(chosen);
    const query = { ...options, effective: fromInput(effective), file_name: chosen.name.slice(-200) };
    const apply = async () => {
      const { added, changed } = await command("POST", address, body, query);
      fill(outcome, panel("Imported", h("p", { role: "status" }, `${number(added)} added and ${number(changed)} changed. `, back.cloneNode(true))));
      outcome.focus();
    };
    fill(outcome, preview(await ask(address, body, { ...query, preview: true }), apply));
    outcome.focus();
  });
  // A preview speaks only for the file and the choices that it was made from.
  chooser.oninput = () => fill(outcome);
  const help = [h("pre", example), h("p.note", rules, " Whatever is not in the file stays as it is.")];
  return [heading(`Import ${what}`, [], [back]), columns(panel("File", chooser), panel("Columns", help)), outcome];
}

// The bytes that were previewed are the bytes that are applied, whatever happens to the file meanwhile.
async function snapshot(file) {
  if (file.size > MOST_BYTES) throw new Error(`${file.name} is larger than the limit of 32 MiB.`);
  const bytes = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} has changed since it was chosen; choose it again.`);
  });
  return new File([bytes], file.name, { lastModified: file.lastModified });
}

function preview(result, apply) {
  const { rows, added, changed, errors, error_count } = result;
  // A faulty row is read with stand-in values, which are not what anybody asked for.
  const changes = result.changes.filter(({ row }) => !errors.some((error) => error.row === row));
  const firstOf = (shown, all) => shown.length < all && h("p.note", `The first ${number(shown.length)} of ${number(all)}.`);
  const next = error_count
    ? h("p", flag("alarm", "Nothing can be imported until every error is put right."))
    : added + changed ? form(lifeSupportConsent(result), submit(`Apply ${count(added + changed, "change")}`), apply) : h("p", "The file changes nothing.");
  return panel("Preview", [
    figures(["Rows", number(rows)], ["New", number(added)], ["Changed", number(changed)], ["Errors", flag(error_count > 0 && "alarm", number(error_count))]),
    lifeSupportWarning(result),
    result.warnings.length > 0 && table(WARNING_COLUMNS, result.warnings),
    result.limits_changed > 0 && !error_count && [
      h("h3", `What the standing limits of ${count(result.limits_changed, "node")} would do`),
      standingEffect(result.effect),
    ],
    next,
    error_count > 0 && [
      h("h3", "Errors"),
      table([["Row", (error) => error.row ?? "All"], ["What is wrong", (error) => error.message]], errors),
      firstOf(errors, error_count),
    ],
    changes.length > 0 && [
      h("h3", "Changes"),
      table([["Row", (change) => change.row], ["Id", (change) => h("bdi", change.subject)], ["Kind", (change) => (change.before ? "Changed" : "New")], ["What", difference]], changes),
      firstOf(result.changes, added + changed),
    ],
  ]);
}

function lifeSupportWarning({ life_support_ended }) {
  return life_support_ended > 0 && h("p.lead", flag("alarm", `This file ends life support for ${count(life_support_ended, "customer")}.`));
}

function lifeSupportConsent({ life_support_ended }) {
  const label = `End life support for ${count(life_support_ended, "customer")}`;
  return life_support_ended > 0 && checkField(label, "consent", false, { required: true });
}

function difference({ before, after }) {
  const text = (value) => h("bdi", [null, undefined, ""].includes(value) ? NONE : String(value));
  const names = Object.keys({ ...before, ...after }).filter((name) => (before?.[name] ?? "") !== (after[name] ?? ""));
  return names.map((name, i) => [i > 0 && "; ", muted(`${name} `), before && [text(before[name]), " → "], text(after[name])]);
}
