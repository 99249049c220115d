// The disconnection budget, of the whole system and of single nodes.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, setting } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { confirmDialog, formDialog } from "./dialog.js";
import { button, checkField, numberField, row } from "./forms.js";
import { flag, linkTo, panel } from "./layout.js";
import { nodeField } from "./node-field.js";
import { toast } from "./toast.js";

const UNDECIDED = "This installation was upgraded, and still lets any number of homes go dark unapproved. "
  + "An admin should choose: turn the second person on, or save the budget without one for a site with one operator.";

export function budgetPanel() {
  const add = may("admin") && button("Add for a node", () => editBudget({ homes: 50, share: 0.1, second_person: true }));
  return panel("Disconnection budget", live(() => read("/disconnection-budget"), budgetList, 10), add);
}

function budgetList({ system, nodes, undecided }) {
  const budgets = [{ ...system, node: null }, ...Object.entries(nodes).map(([node, budget]) => ({ ...budget, node }))];
  return [
    undecided && h("p", flag("warning", UNDECIDED)),
    h("ul.lines", budgets.map(budgetLine)),
    h("p.note", "A limit has the budget of its node, or else of the nearest node above."),
  ];
}

function budgetLine(budget) {
  const name = budget.node ?? "the whole system";
  const controls = may("admin") && h("span.actions",
    button("Edit", () => editBudget(budget), { kind: "small", "aria-label": `Edit the budget of ${name}` }),
    budget.node && button("Remove", () => removeBudget(budget.node), { kind: "small", "aria-label": `Remove the budget of ${name}` }));
  return h("li", { "data-key": budget.node ?? "" }, h("div", linkTo("node", budget.node), h("small", budgetText(budget))), controls);
}

function budgetText({ homes, share, second_person }) {
  if (!second_person) return "No second person: nothing waits for approval.";
  return `More than ${count(homes, "home")}, and more than ${setting(share * 100, "%")} of those under a limit, need a second person.`;
}

// `node` is null for the whole system, and undefined for a node that is still to be chosen.
function editBudget({ node, homes, share, second_person }) {
  const fields = [
    node === undefined && nodeField("Node", "node", { required: true }),
    h("p", "Homes go dark unapproved up to the larger of these two."),
    row(
      numberField("Homes", "homes", { value: homes, required: true }),
      numberField("Share of the homes under a limit (%)", "percent", { value: Number((share * 100).toFixed(6)), required: true })),
    checkField("More than that needs a second person's approval", "second_person", second_person),
    h("p.note", "Without a second person, one mistyped limit can put every home under it in the dark."),
  ];
  const title = node === undefined ? "Budget for a node" : `Budget of ${node ?? "the whole system"}`;
  formDialog(title, fields, "Save", async (values) => {
    if (Number(values.percent) > 100) throw new Error("The share is 100 % at most.");
    const chosen = node ?? values.node;
    const address = chosen ? path`/nodes/${chosen}/disconnection-budget` : "/disconnection-budget";
    await command("PUT", address, {
      homes: Number(values.homes),
      share: Number(values.percent) / 100,
      second_person: Boolean(values.second_person),
    });
    toast("The budget is saved.");
  });
}

function removeBudget(node) {
  const remove = () => command("DELETE", path`/nodes/${node}/disconnection-budget`);
  confirmDialog(`Remove the budget of ${node}?`, "It then has the budget of the nearest node above.", "Remove the budget", remove);
}
