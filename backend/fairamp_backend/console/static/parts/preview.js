// What an event would do, shown before anything is sent. No event starts from the console without it.
import { ask, command } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, quantity, setting, words } from "../core/format.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { estimatedCost } from "./cost.js";
import { formDialog, infoDialog } from "./dialog.js";
import { eventTerms } from "./event-text.js";
import { facts, figures, flag } from "./layout.js";
import { darkCount } from "./loading.js";
import { STAGES } from "./reasons.js";
import { table } from "./table.js";
import { toast } from "./toast.js";

const CLASS_COLUMNS = [
  ["Class", (effect) => words(effect.name)],
  ["Homes", (effect) => number(effect.homes), "number"],
  ["Capped", (effect) => number(effect.capped), "number"],
  ["Must cut", (effect) => number(effect.reduced), "number"],
  ["Disconnected", (effect) => darkCount(effect.dark), "number"],
  ["Given up", (effect) => quantity(effect.reduced_a, "A", 1), "number"],
];

export function proposeEvent(proposal, started = () => {}) {
  return previewDialog(proposal, proposal.starts ? "Confirm and schedule" : "Confirm and start", async () => {
    const event = await command("POST", "/events", proposal);
    toast(event.state === "scheduled" ? "The event is scheduled." : "The event has started.");
    started(event);
  });
}

export async function previewDialog(proposal, label, confirm) {
  const preview = await ask("/event-previews", proposal);
  const classes = Object.entries(preview.classes).map(([name, effect]) => ({ name, ...effect }));
  const total = (key) => classes.reduce((sum, effect) => sum + effect[key], 0);
  const steps = proposal.steps ?? [];
  const content = [
    h("p.lead", eventTerms(proposal), steps.length > 0 && " at first. The figures are for its tightest value."),
    figures(
      ["Homes capped", number(total("capped"))],
      ["Must cut now", number(total("reduced"))],
      ["Load given up", quantity(preview.reduced_a, "A")],
      ["Disconnected", darkCount(total("dark"))]),
    warnings(preview, total("dark")).map((warning) => h("p", warning)),
    facts(
      ["Starts", proposal.starts ? dateTime(proposal.starts) : "Now"],
      ...steps.map((step) => [`From ${dateTime(step.time)}`, setting(step.value, proposal.unit)]),
      ["Ends", proposal.ends ? dateTime(proposal.ends) : "When it is released"],
      ["Estimated cost", await estimatedCost(proposal, preview)],
      ["How far it goes", preview.stage ? STAGES[preview.stage] : "The present load fits, so nobody is capped yet."]),
    table(CLASS_COLUMNS, classes.filter((effect) => effect.homes), { none: "No homes are on this part of the network." }),
    h("p.note", `Worked out from what homes would draw now without caps: ${quantity(preview.load_a, "A")}, summed over the phases. Nothing has been sent.`),
  ];
  if (may("control")) formDialog("Preview", content, label, confirm);
  else infoDialog("Preview", [content, h("p.note", "Your role may preview an event, but not start one.")]);
}

function warnings({ unresolved_a, silent }, dark) {
  return [
    dark > 0 && flag("alarm", `${count(dark, "home")} at a time would be without supply, taking turns.`),
    unresolved_a > 0 && flag("alarm", `The limit cannot be held: protected and unmetered load alone is ${quantity(unresolved_a, "A")} over it.`),
    silent > 0 && flag("warning", `${count(silent, "meter")} not reporting: their load is assumed, and a cap may not reach them.`),
  ].filter(Boolean);
}
