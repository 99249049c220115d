// Why a home is limited, in words that can be read out to its customer.
import { amperes, setting } from "../core/format.js";
import { flag, linkTo, muted } from "./layout.js";

// How far a shortage has gone, for everyone under the limit.
export const STAGES = {
  offers: "Volunteers give up part or all of what they offered; nobody else is limited.",
  normal: "The volunteers' offers are used up, so normal customers share one ceiling.",
  sensitive: "Normal customers are at their floor, so sensitive customers share a ceiling too.",
  volunteers: "Everyone else is at their floor, so volunteers are limited beyond their offer.",
  rotation: "Even the floors exceed the supply, so homes take turns without it.",
};

const WHOLE_OFFER = "This home is a volunteer, and gives up all that it offered, as far as its floor allows. "
  + "The offers were not enough, so others are limited too.";
const NORMAL_AT_FLOOR = "The shortage is deeper than a ceiling on normal customers can meet, so this home is held at its floor.";
const ALL_AT_FLOOR = "Even everyone's floors together exceed the supply, so this home is held at its floor.";
const DARK_TURN = "Even everyone's floors together exceed the supply, so homes take turns without it, and it is this home's turn.";
// A stage that does not reach a class can still be named by a cap that has not been lifted yet.
const EASING = "The shortage has eased, and this home's cap is being lifted in stages.";

// By class, and then by stage: what the shortage means for one home.
const OWN_REASONS = {
  volunteer: {
    offers: "This home is a volunteer, and gives up the same share of its offer as the other volunteers.",
    normal: WHOLE_OFFER,
    sensitive: WHOLE_OFFER,
    volunteers: "Everyone else is at their floor, so this home shares a ceiling with the other volunteers, even beyond its offer.",
    rotation: ALL_AT_FLOOR,
  },
  normal: {
    offers: EASING,
    normal: "The volunteers' offers are used up, so this home shares one ceiling with the other normal customers.",
    sensitive: NORMAL_AT_FLOOR,
    volunteers: NORMAL_AT_FLOOR,
    rotation: ALL_AT_FLOOR,
  },
  sensitive: {
    offers: EASING,
    normal: EASING,
    sensitive: "Normal customers are already at their floor, so this home shares one ceiling with the other sensitive customers.",
    volunteers: "The shortage is deeper than a ceiling on sensitive customers can meet, so this home is held at its floor.",
    rotation: ALL_AT_FLOOR,
  },
};

// By state: its level, its name, and a name that fits a small tile.
const STATES = {
  free: ["", "Free", ""],
  capped: ["", "Capped", ""],
  warned: ["warning", "Warned", "Warned"],
  shed: ["", "Circuits shed", ""],
  open: ["alarm", "Disconnected", "Dark"],
  locked_out: ["alarm", "Locked out", "Dark"],
};
const SILENT = ["warning", "Silent", "Silent"];
const LAST_KNOWN_DARK = ["alarm", "Last known dark", "Dark?"];
const SUSPECT = ["warning", "Suspect readings", "Suspect"];

export function isDark(live) {
  return live?.state === "open" || live?.state === "locked_out";
}

function stateOf(live) {
  if (isDark(live)) return live.silent ? LAST_KNOWN_DARK : STATES[live.state];
  if (!live || live.silent) return SILENT;
  return live.doubt ? SUSPECT : STATES[live.state];
}

export function supplyState(live) {
  const [level, name, short] = stateOf(live);
  return { level, name, short };
}

export function stateFlag(live) {
  const { level, name } = supplyState(live);
  return flag(level, name);
}

export function capText(capA) {
  if (!capA) return muted("None");
  return capA.includes(0) ? flag("alarm", "Disconnect") : amperes(capA);
}

// `customerClass` is the one that the home had when the cap was sent.
export function explain({ cap_a, reasons }, customerClass) {
  if (!reasons.length) return "The cap was already in force when the backend took over, and was kept.";
  const ownReason = (stage) =>
    (stage === "rotation" && cap_a.includes(0) ? DARK_TURN : OWN_REASONS[customerClass]?.[stage] ?? STAGES[stage]);
  return reasons.map(({ node, phase, limit, unit, event, stage }) => [
    node ? linkTo("node", node) : "The whole system",
    ` is held to ${setting(Number(limit.toFixed(2)), unit)}${phase ? ` on ${phase}` : ""} by `,
    event ? linkTo("event", event, "an event") : "its standing limit",
    `. ${ownReason(stage)} `,
  ]);
}
