// How an event is going, and what an operator can do to it.
import { command, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { number, setting } from "../core/format.js";
import { may } from "../core/session.js";
import { dateTime, fromInput, toInput } from "../core/time.js";
import { confirmDialog, formDialog } from "./dialog.js";
import { eventName, eventTerms, isOpen } from "./event-text.js";
import { button, numberField, timeField } from "./forms.js";
import { bar } from "./loading.js";
import { previewDialog } from "./preview.js";
import { toast } from "./toast.js";

export function capProgress(caps) {
  const step = (label, value) =>
    h("div", h("dt", label), h("dd", bar(value, null, caps.sent)), h("dd.number", number(value)));
  return h("dl.progress", step("Sent", caps.sent), step("Acknowledged", caps.acknowledged), step("Met", caps.met));
}

export function releaseButton(event) {
  if (!may("control") || !isOpen(event)) return null;
  const running = event.state === "active";
  const verb = running ? "Release" : "Cancel";
  const effect = running ? "Its caps are lifted in stages, so that the load does not return all at once." : "It will not start.";
  return button(running ? "Release" : "Cancel event", () =>
    confirmDialog(`${verb} “${eventName(event)}”?`, `${eventTerms(event)}. ${effect}`, `${verb} the event`, async () => {
      await command("POST", path`/events/${event.id}/release`);
      toast(running ? "Released. Caps are being lifted in stages." : "The event is cancelled.");
    }));
}

export function changeButtons(event) {
  if (!may("control") || !isOpen(event)) return null;
  return [button("Extend or shorten", () => moveEnd(event)), button("Change value", () => changeValue(event))];
}

function moveEnd(event) {
  const end = timeField("Ends", "ends", { value: toInput(event.ends), hint: "Leave it empty to run until released." });
  formDialog(`End of “${eventName(event)}”`, end, "Set the end", async ({ ends }) => {
    const changed = await command("PATCH", path`/events/${event.id}`, { ends: fromInput(ends) });
    toast(changed.ends ? `It now ends at ${dateTime(changed.ends)}.` : "It now runs until it is released.");
  });
}

function changeValue(event) {
  const label = `${event.kind === "shed" ? "Load to shed" : "Limit"} (${event.unit})`;
  const input = numberField(label, "value", { value: event.value_now, required: true });
  formDialog(`Value of “${eventName(event)}”`, input, "Preview", (values) => {
    const { kind, node, phase, unit, ends } = event;
    const proposal = { kind, node, phase, unit, ends, value: Number(values.value) };
    if (event.state === "scheduled") proposal.starts = event.starts;
    return previewChange(event, proposal);
  });
}

export function previewChange(event, proposal) {
  return previewDialog({ ...proposal, replaces: event.id }, "Confirm the change", async () => {
    await command("PATCH", path`/events/${event.id}`, { value: proposal.value });
    toast(`“${eventName(event)}” is changed to ${setting(proposal.value, event.unit)}.`);
  });
}
