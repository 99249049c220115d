// Importing customers or nodes from a file: preview first, and nothing is applied while a row is wrong.
import { ask, command, read } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { NONE, count, number } from "../core/format.js";
import { may } from "../core/session.js";
import { fromInput } from "../core/time.js";
import { standingEffect } from "../parts/effect.js";
import { checkField, field, form, submit, timeField } from "../parts/forms.js";
import { columns, figures, flag, heading, link, muted, panel } from "../parts/layout.js";
import { readingOptions } from "../parts/reading-options.js";
import { table } from "../parts/table.js";

const MIB = 2 ** 20;
const MOST_MIB = { nodes: 32, customers: 256 };
// About 50,000 customers. More would hold up other changes for too long in one transaction.
const IN_PARTS_FROM = 2 * MIB;
const IN_PARTS_TIMEOUT_MS = 3_600_000;
const STAGES = { checking: "Checked", applying: "Imported" };
const WARNING_COLUMNS = [
  ["Row", (row) => row.row],
  ["Id", (row) => h("bdi", row.subject)],
  ["Warning", (row) => flag(row.ends_life_support ? "alarm" : "warning", row.warning)],
];

export function importCustomersPage() {
  return importPage("customers", link("#/customers", "Customers"),
    "meter,class,node,gateway,name,phase,offer_a,floor_a,rating_a,account,phone,language\nA-17,volunteer,F1,gw-1,12 Mill Lane,L2,10,5,63,40071,+44 7700 900123,en",
    "Every row needs meter and class, and a new meter needs node and gateway too. A column that is absent changes nothing. Phone, email and language belong to the account.",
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
  const progress = h("p.note", { role: "status" });
  const file = field("CSV or xlsx file", h("input", { type: "file", name: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx" }));
  const chooser = form([file, more, readingOptions()], submit("Preview"), async ({ file: chosen, effective, ...options }) => {
    fill(outcome);
    const body = await snapshot(chosen, MOST_MIB[what]);
    const in_parts = what === "customers" && body.size >= IN_PARTS_FROM;
    const sent = (send) => (in_parts ? withProgress(progress, send(IN_PARTS_TIMEOUT_MS)) : send());
    const query = { ...options, in_parts, effective: fromInput(effective), file_name: chosen.name.slice(-200) };
    const apply = async () => {
      const { added, changed } = await sent((timeoutMs) => command("POST", address, body, query, timeoutMs));
      fill(outcome, panel("Imported", h("p", { role: "status" }, `${number(added)} added and ${number(changed)} changed. `, back.cloneNode(true))));
      outcome.focus();
    };
    fill(outcome, preview(await sent((timeoutMs) => ask(address, body, { ...query, preview: true }, timeoutMs)), apply));
    outcome.focus();
  });
  // A preview speaks only for the file and the choices that it was made from.
  chooser.oninput = () => fill(outcome);
  const help = [h("pre", example), h("p.note", rules, " Whatever is not in the file stays as it is.")];
  return [heading(`Import ${what}`, [], [back]), columns(panel("File", chooser), panel("Columns", help)), progress, outcome];
}

async function withProgress(line, request) {
  let running = true;
  const timer = setInterval(async () => {
    const now = await read("/imports/progress").catch(() => null);
    if (running && now) fill(line, STAGES[now.stage] ? `${STAGES[now.stage]} ${number(now.rows_done)} of ${number(now.rows)} rows.` : "Reading the file.");
  }, 1000);
  try {
    return await request;
  } finally {
    running = false;
    clearInterval(timer);
    fill(line);
  }
}

// The bytes that were previewed are the bytes that are applied, whatever happens to the file meanwhile.
async function snapshot(file, mostMib) {
  if (file.size > mostMib * MIB) throw new Error(`${file.name} is larger than the limit of ${mostMib} MiB.`);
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
