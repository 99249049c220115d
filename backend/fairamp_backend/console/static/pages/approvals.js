// Limits that wait for a second person, the approvals in force, and the budget that decides which wait.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { actorName, count, number } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { budgetPanel } from "../parts/budget.js";
import { confirmDialog, formDialog } from "../parts/dialog.js";
import { eventTerms } from "../parts/event-text.js";
import { button, checkField } from "../parts/forms.js";
import { columns, flag, heading, linkTo, muted, panel } from "../parts/layout.js";
import { limitsText } from "../parts/node-editor.js";
import { table } from "../parts/table.js";
import { toast } from "../parts/toast.js";

const REQUEST_COLUMNS = [
  ["Limit", limitLink],
  ["Would be dark", (request) => [flag("alarm", number(request.homes)), muted(` of ${number(request.homes_under_limit)}`)], "number"],
  ["To approve", (request) => number(request.homes_to_approve), "number"],
  ["Set by", (request) => h("bdi", request.authors.join(", "))],
  ["Approve", approveButton, "controls"],
];
const APPROVAL_COLUMNS = [
  ["Limit", limitLink],
  ["Dark at most", (approval) => number(approval.homes), "number"],
  ["Approved by", (approval) => [h("bdi", actorName(approval.approved_by)), h("small", dateTime(approval.approved))]],
  ["Until", (approval) => (approval.ends ? dateTime(approval.ends) : "The event is released"), "time"],
  ["Withdraw", (approval) => may("control") && button("Withdraw", () => withdraw(approval)), "controls"],
];
const MEANWHILE = "Until it is approved, its homes are held at their floors and the limit is exceeded. "
  + "If the limit is a mistake, change or release it instead.";

export function approvalsPage() {
  let waiting = [];
  const drawRequests = (requests) => {
    waiting = requests;
    const list = table(REQUEST_COLUMNS, requests, { key: limitKey, none: "No limit is waiting." });
    return [list, requests.length > 0 && h("p.note", MEANWHILE)];
  };
  const drawApprovals = (approvals) => table(APPROVAL_COLUMNS, approvals, { key: (approval) => approval.id, none: "None." });
  const several = may("control") && button("Approve several…", () => approve(waiting.filter((request) => request.may_approve)));
  return [
    heading("Approvals"),
    columns([
      panel("Waiting for a second person", live(() => read("/approval-requests"), drawRequests, 2), several),
      panel("In force", live(() => read("/approvals"), drawApprovals, 3)),
    ], budgetPanel()),
  ];
}

function limitKey({ node, event }) {
  return JSON.stringify([node, event]);
}

function limitLink({ node, event }) {
  if (!event) return ["Standing limit of ", linkTo("node", node)];
  return [linkTo("event", event, `Event ${event}`), " on ", linkTo("node", node, node ?? "the whole system")];
}

function approveButton(request) {
  if (request.may_approve) return button("Approve…", () => approve([request]));
  return muted(may("control") ? "Somebody else must approve" : "");
}

// The limit's own value, for a slip in it is what the second person is there to catch.
async function limitInWords({ node, event }) {
  if (event) return eventTerms(await read(path`/events/${event}`));
  return [`Standing limit of ${node}: `, limitsText((await read(path`/nodes/${node}`)).limits)];
}

// What is approved is the number that was shown, whatever the load has done since.
async function approve(requests) {
  if (!requests.length) throw new Error("No limit is waiting that you may approve.");
  const limits = await Promise.all(requests.map(limitInWords));
  const choice = (request, index) => checkField(
    h("span",
      h("strong", limits[index]),
      h("small", `Up to ${count(request.homes_to_approve, "home")} of ${number(request.homes_under_limit)} without supply; `
        + `${number(request.homes)} at the present load.`)),
    `limit-${index}`, requests.length === 1);
  const content = [
    h("p", flag("alarm", "These homes lose their supply at once, in turns. Check each value and its unit.")),
    requests.map(choice),
    h("p.note", "An approval lapses if its limit is tightened. It ends with its event, or after 24 hours for a standing limit."),
  ];
  formDialog("Approve disconnection", content, "Approve and disconnect", async (ticked) => {
    const chosen = requests.filter((_, index) => ticked[`limit-${index}`]);
    if (!chosen.length) throw new Error("Tick the limits that you approve.");
    const approved = chosen.map(({ node, event, homes_to_approve }) => ({ node, event, homes: homes_to_approve }));
    await command("POST", "/approvals", { limits: approved });
    toast(`${count(chosen.length, "limit")} approved.`);
  }, "strong");
}

function withdraw({ id }) {
  const text = "Homes beyond the budget get their supply back, and the limit waits for approval again.";
  confirmDialog("Withdraw this approval?", text, "Withdraw the approval", () => command("DELETE", path`/approvals/${id}`));
}
