// Alarms as a list, with their acknowledgement.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { actorName, sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { moment } from "../core/time.js";
import { button } from "./forms.js";
import { empty, flag, link, linkTo, muted, panel } from "./layout.js";

const NAMES = {
  unresolved: "Limit cannot be held",
  rotation: "Homes take turns in the dark",
  no_baseline: "No baseline to shed from",
  outranked: "Gateway follows another backend",
  limits_paused: "Standing limits paused",
  last_known_dark: "Homes last known dark",
  approval_needed: "Disconnection needs approval",
  rating_unknown: "Service rating not stated",
};
// These report something that was done. They have no cause that could clear, and stand until acknowledged.
const ACTS = ["life_support_ended", "life_support_moved", "life_support_requested", "removed_while_dark"];

export function hasCleared(alarm) {
  return Boolean(ACTS.includes(alarm.kind) ? alarm.acknowledged : alarm.cleared);
}

// Red until somebody has seen it, amber while its cause lasts, and grey once that is gone.
// An urgent one stays red, and a notice is never more than amber.
function levelOf(alarm) {
  if (hasCleared(alarm)) return "";
  if (alarm.priority === "urgent") return "alarm";
  return alarm.acknowledged || alarm.priority === "notice" ? "warning" : "alarm";
}

export function alarmName(alarm) {
  const name = Object.hasOwn(NAMES, alarm.kind) ? NAMES[alarm.kind] : words(alarm.kind);
  const urgent = alarm.priority === "urgent" && !hasCleared(alarm);
  const shown = alarm.kind === "approval_needed" && urgent ? link("#/approvals", name) : name;
  return [flag(levelOf(alarm), shown), urgent && [" ", h("span.tag", "Urgent")]];
}

export function alarmSubject({ subject_kind, subject }) {
  return subject_kind === "worker" ? "Backend" : linkTo(subject_kind, subject);
}

export function acknowledge(alarm) {
  return command("POST", path`/alarms/${alarm.id}/acknowledgement`);
}

export function acknowledgement(alarm) {
  if (alarm.acknowledged) return h("span.muted", { title: moment(alarm.acknowledged) }, `Seen by ${actorName(alarm.acknowledged_by)}`);
  return may("control") ? button("Acknowledge", () => acknowledge(alarm), { kind: "small" }) : muted("Not acknowledged");
}

// With no subject, those of the whole system.
export function alarmsOf(subject, actions) {
  const list = live(() => read("/alarms", { subject, limit: 25 }), ({ items }) => alarmList(items), 3);
  return panel("Alarms", h("div.window", list), actions);
}

function alarmList(alarms) {
  if (!alarms.length) return empty("No alarms.");
  const line = (alarm) => h("li", { "data-key": alarm.id },
    h("div",
      h("div", alarmName(alarm), " · ", alarmSubject(alarm)),
      h("small", { title: alarm.detail }, hasCleared(alarm) ? `Cleared ${moment(alarm.cleared)}` : sentence(alarm.detail))),
    acknowledgement(alarm));
  return h("ul.lines", alarms.map(line));
}
