// Entering and leaving shadow, each after its preview.
import { command, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, sentence } from "../core/format.js";
import { formDialog, infoDialog } from "./dialog.js";
import { stageText } from "./effect.js";
import { textField } from "./forms.js";
import { facts, flag, linkTo, muted } from "./layout.js";
import { toast } from "./toast.js";

export async function enterShadow(node) {
  const change = await read("/shadow/entry", { node });
  const above = change.events_above.length + change.limited_nodes_above.length > 0;
  formDialog(`Put ${node ?? "the whole system"} in shadow?`, [
    h("p", "Real caps there are lifted at once, not in stages. From then on Fairamp holds no limit there, "
      + "so the network needs its usual protection."),
    above && h("p", flag("warning", "Real limits above go on. The live homes under them bear these homes' share too.")),
    changeFacts(change, "Limits that stop being held"),
  ], "Enter shadow", async () => {
    await command("POST", "/shadow/entry", { node });
    toast("It is in shadow.");
  }, "strong");
}

export async function leaveShadow(node) {
  const preview = await read("/shadow/exit", { node });
  const title = `Take ${node ?? "the whole system"} live?`;
  const summary = [changeFacts(preview, "Limits that become real"), preview.effect && h("p", stageText(preview.effect))];
  if (preview.obstacles.length) {
    infoDialog(title, [preview.obstacles.map((text) => h("p", flag("warning", sentence(text)))), summary]);
    return;
  }
  formDialog(title, [
    h("p.lead", `${count(preview.homes, "home")} can then be capped, and cut off.`),
    summary,
    h("p.note", "Approvals for these nodes and those above them are withdrawn."),
    textField("Reason", "reason", { required: true, maxlength: 200, hint: "For the audit trail." }),
  ], "Go live", async ({ reason }) => {
    await command("POST", "/shadow/exit", { node, preview: preview.id, reason });
    toast("It is live.");
  }, "strong");
}

export function links(kind, ids) {
  return ids.length ? ids.map((id, i) => [i > 0 && ", ", linkTo(kind, id)]) : muted("None");
}

function changeFacts(change, ownLimits) {
  return facts(
    ["Nodes", number(change.nodes)],
    ["Homes", number(change.homes)],
    ["Events that end", links("event", change.events)],
    [ownLimits, links("node", change.limited_nodes)],
    ["Real events above", links("event", change.events_above)],
    ["Real limits above", links("node", change.limited_nodes_above)]);
}
