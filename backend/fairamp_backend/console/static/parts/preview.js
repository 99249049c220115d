// What an event would do, shown before anything is sent. No event starts from the console without it.
import { ask, command } from "../core/api.js";
import { h } from "../core/dom.js";
import { setting } from "../core/format.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { estimatedCost } from "./cost.js";
import { formDialog, infoDialog } from "./dialog.js";
import { effectByClass, effectFigures, stageText } from "./effect.js";
import { eventTerms } from "./event-text.js";
import { facts } from "./layout.js";
import { forecastText } from "./messages.js";
import { shadowSide } from "./shadow.js";
import { toast } from "./toast.js";

export function proposeEvent(proposal, started = () => {}) {
  return previewDialog(proposal, proposal.starts ? "Confirm and schedule" : "Confirm and start", async () => {
    const event = await command("POST", "/events", proposal);
    toast(event.state === "scheduled" ? "The event is scheduled." : "The event has started.");
    started(event);
  });
}

export async function previewDialog(proposal, label, confirm) {
  const side = await shadowSide(proposal.node);
  const preview = await ask("/event-previews", proposal);
  const steps = proposal.steps ?? [];
  const content = [
    side.note,
    h("p.lead", eventTerms(proposal), steps.length > 0 && " at first. The figures are for its tightest value."),
    effectFigures(preview),
    facts(
      ["Starts", proposal.starts ? dateTime(proposal.starts) : "Now"],
      ...steps.map((step) => [`From ${dateTime(step.time)}`, setting(step.value, proposal.unit)]),
      ["Ends", proposal.ends ? dateTime(proposal.ends) : "When it is released"],
      !side.inShadow && ["Estimated cost", await estimatedCost(proposal, preview)],
      preview.messages && ["Messages", forecastText(preview.messages)],
      ["How far it goes", stageText(preview)]),
    effectByClass(preview),
  ];
  if (may("control")) formDialog("Preview", content, label, confirm);
  else infoDialog("Preview", [content, h("p.note", "Your role may preview an event, but not start one.")]);
}
