// What households ask of the utility, and letters with the links to their pages.
import { command, path } from "../core/api.js";
import { fill, h, saveFile } from "../core/dom.js";
import { actorName, count, words } from "../core/format.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { formDialog } from "../parts/dialog.js";
import { button, choiceField, form, submit, textField } from "../parts/forms.js";
import { columns, flag, heading, linkTo, muted, panel } from "../parts/layout.js";
import { nodeField } from "../parts/node-field.js";
import { openToPrint } from "../parts/portal-links.js";
import { pagedList, table } from "../parts/table.js";
import { toast } from "../parts/toast.js";

const HOME = ["Home", (request) => [linkTo("meter", request.meter), h("small", linkTo("account", request.account, request.name || request.account))]];
const WAITING_COLUMNS = [
  HOME,
  ["Asked", (request) => dateTime(request.requested)],
  ["Their note", ({ note }) => (note === null ? muted("Hidden from viewers") : note ? h("bdi", note) : muted("None"))],
  ["Decide", decideButtons, "controls"],
];
const DECIDED_COLUMNS = [
  HOME,
  ["Decision", (request) => [words(request.state), request.reply && h("small", h("bdi", request.reply))]],
  ["By", (request) => [h("bdi", actorName(request.decided_by)), h("small", dateTime(request.decided))]],
];

export function householdsPage() {
  const key = (request) => request.id;
  const waiting = (requests) => [
    requests.length > 0 && h("p", flag("warning", "These homes can still be limited and cut off.")),
    table(WAITING_COLUMNS, requests, { key, none: "No request is waiting." }),
  ];
  const decided = (requests) => table(DECIDED_COLUMNS, requests, { key, none: "None yet." });
  return [
    heading("Households"),
    columns([
      panel("Requests for life-support protection", pagedList("/life-support-requests", waiting, { everyS: 5 })),
      panel("Decided", pagedList("/life-support-requests", decided, { query: { decided: true }, size: 10 })),
    ], may("registry") && printingPanel()),
  ];
}

function decideButtons(request) {
  return may("registry") && [button("Grant…", () => decide(request, true)), " ", button("Refuse…", () => decide(request, false))];
}

function decide({ id, meter }, grant) {
  const content = [
    h("p", grant ? "The home becomes protected at once: it is never capped or cut off." : flag("warning", "The home can still be limited and cut off.")),
    textField("Reply", "reply", { maxlength: 200, dir: "auto", hint: "The household reads it on its page, as you write it." }),
    h("p.note", "Their note is erased."),
  ];
  const label = grant ? "Grant protection" : "Refuse protection";
  formDialog(`${label} for ${meter}?`, content, label, async ({ reply }) => {
    await command("POST", path`/life-support-requests/${id}/decision`, { grant, reply });
    toast(grant ? `${meter} is protected.` : "The request is refused.");
  }, grant ? "primary" : "strong");
}

function printingPanel() {
  const outcome = h("div", { role: "status" });
  const make = async (wanted) => {
    const { count: made, after, document: text } = await command("POST", "/portal-links", wanted);
    const take = wanted.format === "csv"
      ? button("Save the file", () => saveFile("household-links.csv", new Blob([text], { type: "text/csv" })))
      : button("Print the letters", () => openToPrint(text));
    fill(outcome,
      h("p", `${count(made, "link")} made. They cannot be shown again.`, after && ` There are more meters after ${after}.`),
      h("div.actions", made > 0 && take, after && button("Make the next ones", () => make({ ...wanted, after }))));
  };
  const fields = [
    nodeField("Node", "node", { required: true, maxlength: 64, hint: "Every held meter on it and below it gets a further link." }),
    choiceField("As", "format", [["letters", "Letters with QR codes"], ["csv", "A table for a print shop"]]),
  ];
  return panel("Print links", [form(fields, submit("Make links", ""), make), outcome]);
}
