// What a limit would do to the present load, however the limit is set.
import { h } from "../core/dom.js";
import { count, number, quantity, words } from "../core/format.js";
import { figures, flag } from "./layout.js";
import { darkCount } from "./loading.js";
import { STAGES } from "./reasons.js";
import { table } from "./table.js";

const CLASS_COLUMNS = [
  ["Class", (effect) => words(effect.name)],
  ["Homes", (effect) => number(effect.homes), "number"],
  ["Capped", (effect) => number(effect.capped), "number"],
  ["Must cut", (effect) => number(effect.reduced), "number"],
  ["Disconnected", (effect) => darkCount(effect.dark), "number"],
  ["Given up", (effect) => quantity(effect.reduced_a, "A", 1), "number"],
];
const NEEDS_APPROVAL = "That is more than the disconnection budget. Caps go to the floors at once, "
  + "but those homes go dark only once a second person approves.";

export function effectFigures(preview) {
  const total = (key) => Object.values(preview.classes).reduce((sum, effect) => sum + effect[key], 0);
  return [
    figures(
      ["Homes capped", number(total("capped"))],
      ["Must cut now", number(total("reduced"))],
      ["Load given up", quantity(preview.reduced_a, "A")],
      ["Disconnected", darkCount(preview.dark)]),
    warnings(preview).map((warning) => h("p", warning)),
  ];
}

export function stageText({ stage }) {
  return stage ? STAGES[stage] : "The present load fits, so nobody is capped yet.";
}

export function effectByClass(preview) {
  const classes = Object.entries(preview.classes).map(([name, effect]) => ({ name, ...effect }));
  const basis = `Worked out from what homes would draw now without caps: ${quantity(preview.load_a, "A")}, summed over the phases.`;
  return [
    table(CLASS_COLUMNS, classes.filter((effect) => effect.homes), { none: "No homes are on this part of the network." }),
    h("p.note", `${basis} Nothing has been sent.`),
  ];
}

// `preview` is null if no worker answered.
export function standingEffect(preview) {
  if (!preview) return h("p", flag("warning", "What this would do cannot be worked out now: no worker answers."));
  return [effectFigures(preview), h("p", stageText(preview)), effectByClass(preview)];
}

function warnings({ dark, needs_approval, unresolved_a, silent }) {
  const excess = quantity(unresolved_a, "A");
  return [
    dark > 0 && flag("alarm", `${count(dark, "home")} at a time would be without supply, taking turns.`),
    needs_approval && flag("alarm", NEEDS_APPROVAL),
    unresolved_a > 0 && flag("alarm", `The limit cannot be held: protected and unmetered load alone is ${excess} over it.`),
    silent > 0 && flag("warning", `${count(silent, "meter")} silent or suspect: their load is assumed, and a cap may not reach them.`),
  ].filter(Boolean);
}
