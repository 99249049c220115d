// Events in words.
import { setting, words } from "../core/format.js";
import { dateTime } from "../core/time.js";
import { linkTo } from "./layout.js";

export function isOpen(event) {
  return event.state === "active" || event.state === "scheduled";
}

export function eventName(event) {
  const name = event.name || `${words(event.kind)} ${setting(event.value_now, event.unit)}`;
  return event.shadow ? `Shadow: ${name}` : name;
}

export function eventLink(event) {
  return linkTo("event", event.id, eventName(event));
}

// "Limit F1 to 200 A on L2", for a stored event or one that is being proposed.
export function eventTerms(event) {
  const value = setting(event.value_now ?? event.value, event.unit);
  const where = event.node ?? "the whole system";
  const phases = event.phase ? ` on ${event.phase}` : event.unit === "A" ? " per phase" : "";
  const terms = event.kind === "shed" ? `Shed ${value}${phases} from ${where}` : `Limit ${where} to ${value}${phases}`;
  return event.shadow ? `${terms} (shadow)` : terms;
}

export const EVENT_COLUMNS = [
  ["Event", eventLink],
  ["Terms", eventTerms],
  ["State", (event) => words(event.state)],
  ["Starts", (event) => dateTime(event.starts), "time"],
  ["Ends", (event) => (event.stopped ?? event.ends ? dateTime(event.stopped ?? event.ends) : "When released"), "time"],
];
