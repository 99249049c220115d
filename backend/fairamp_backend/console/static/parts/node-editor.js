// Adding, changing and removing a node, with its standing limits.
import { ask, checkIsNew, command, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { setting } from "../core/format.js";
import { go } from "../core/router.js";
import { confirmDialog, formDialog } from "./dialog.js";
import { standingEffect } from "./effect.js";
import { choiceField, numberField, row, textField } from "./forms.js";
import { muted } from "./layout.js";
import { nodeField } from "./node-field.js";
import { toast } from "./toast.js";

const PHASES = ["L1", "L2", "L3"];
// Every limit that a node can have: its field's name, unit, phase and label.
const OVERALL = [["a", "A", null, "Each phase (A)"], ["kw", "kW", null, "All together (kW)"]];
const BY_PHASE = ["A", "kW"].map((unit) => PHASES.map((phase) => [`${phase}-${unit}`, unit, phase, `${phase} (${unit})`]));

export function limitsText(limits) {
  const text = limits.map(({ value, unit, phase }) => setting(value, unit) + (phase ? ` on ${phase}` : "")).join(", ");
  return text || muted("None");
}

// `node` has no id when it is new.
export function editNode(node) {
  const limits = node.limits ?? [];
  const limitField = ([name, unit, phase, label]) => {
    const values = limits.filter((limit) => limit.unit === unit && limit.phase === phase).map(({ value }) => value);
    return numberField(label, name, { value: values.length ? Math.min(...values) : null });
  };
  const fields = [
    row(
      !node.id && textField("Id", "id", { required: true, maxlength: 64 }),
      choiceField("Kind", "kind", ["substation", "feeder", "transformer"], { value: node.kind ?? "feeder" }),
      nodeField("Parent", "parent", { value: node.parent, placeholder: "None" })),
    h("h3", "Standing limits"),
    h("p.note", "Held at all times, with no event. A change is previewed before it is saved. Empty is no limit."),
    row(OVERALL.map(limitField)),
    h("details", { open: limits.some(({ phase }) => phase) }, h("summary", "Limits on single phases"),
      BY_PHASE.map((kinds) => row(kinds.map(limitField)))),
    row(
      textField("Head meter", "head_meter", { value: node.head_meter, hint: "Optional: measures all that flows in." }),
      textField("Its gateway", "head_gateway", { value: node.head_gateway })),
  ];
  formDialog(node.id ? `Edit ${node.id}` : "Add a node", fields, "Save", async (values) => {
    const address = path`/nodes/${node.id ?? values.id}`;
    if (!node.id) await checkIsNew(address, `Node “${values.id}”`);
    const settings = settingsOf(values);
    const save = async () => {
      const saved = await command("PUT", address, settings);
      toast(`${saved.id} is saved.`);
      if (!node.id) go(path`/network/${saved.id}`);
    };
    // A new node has no homes yet.
    return node.id && !sameLimits(limits, settings.limits) ? previewLimits(node.id, settings.limits, save) : save();
  });
}

function sameLimits(some, others) {
  const listed = (limits) => limits.map(({ value, unit, phase }) => `${value} ${unit} ${phase}`).sort().join();
  return listed(some) === listed(others);
}

async function previewLimits(id, limits, save) {
  const preview = await ask("/limit-previews", { node: id, limits }).catch((error) => {
    if (error.status !== 503) throw error;
  });
  const content = [h("p.lead", `Standing limits of ${id}: `, limitsText(limits)), standingEffect(preview)];
  formDialog("Preview", content, "Confirm and save", save);
}

function settingsOf(values) {
  const given = [...OVERALL, ...BY_PHASE.flat()].filter(([name]) => values[name] !== "");
  return {
    kind: values.kind,
    parent: values.parent || null,
    limits: given.map(([name, unit, phase]) => ({ value: Number(values[name]), unit, phase })),
    head_meter: values.head_meter || null,
    head_gateway: values.head_gateway || null,
  };
}

export function removeNode({ id }) {
  confirmDialog(`Remove ${id}?`, "Only a node with no customers and no nodes below it can be removed.", "Remove the node", async () => {
    await command("DELETE", path`/nodes/${id}`);
    go("/network");
    toast(`${id} is removed.`);
  });
}
