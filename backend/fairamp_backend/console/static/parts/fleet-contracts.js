// Where the coalition's plan meets the fleet: volunteers as contracts, and the plan's calls as events.
import { ask, command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number, quantity, sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { go } from "../core/router.js";
import { nowMs } from "../core/status.js";
import { dateTime, fromInput, iso, toInput } from "../core/time.js";
import { formDialog } from "./dialog.js";
import { choiceField, timeField } from "./forms.js";
import { flag, linkTo, panel } from "./layout.js";
import { darkCount } from "./loading.js";
import { table } from "./table.js";
import { toast } from "./toast.js";

const CONTRACT_COLUMNS = [
  ["Node", (contract) => linkTo("node", contract.node)],
  ["Volunteers", (contract) => number(contract.volunteers), "number"],
  ["At most", (contract) => quantity(Math.max(...contract.mw) * 1000, "kW"), "number"],
  ["Per MWh", (contract) => number(contract.price_per_mwh, 0, 2), "number"],
];
const CALL_COLUMNS = [
  ["Node", (call) => h("bdi", call.node)],
  ["Starts", (call) => dateTime(call.starts)],
  ["Ends", (call) => dateTime(call.ends)],
  ["Shed at first", (call) => quantity(call.mw * 1000, "kW"), "number"],
  ["Disconnected", (call) => darkCount(call.effect?.dark), "number"],
  ["Approval", (call) => call.effect && (call.effect.needs_approval ? flag("alarm", "Needed") : "Not needed")],
];

// A contract's hours count from the plan's start, so contracts and calls both take this as the start.
function nextMidnight(after) {
  return iso(new Date(after).setHours(24, 0, 0, 0));
}

export function readContracts() {
  return read("/fleet-contracts", { starts: nextMidnight(nowMs()) });
}

export function contractsPanel() {
  const draw = ({ contracts, basis }) =>
    [table(CONTRACT_COLUMNS, contracts, { none: "No volunteers are registered." }), h("p.note", sentence(basis))];
  return panel("The fleet's contracts", live(readContracts, draw));
}

export async function scheduleCalls(job) {
  const { scenarios } = await read(path`/market-jobs/${job.id}/result`);
  const choices = scenarios.toSorted((a, b) => b.probability - a.probability)
    .map(({ name, probability }) => [name, `${name} (${number(probability * 100)} %)`]);
  const address = path`/market-jobs/${job.id}/calls`;
  const fields = [
    timeField("The plan's first period starts", "starts", { required: true, value: toInput(nextMidnight(job.created)) }),
    choiceField("Follow the calls of scenario", "scenario", choices),
  ];
  formDialog("Turn the plan's calls into events", fields, "Preview", async (values) => {
    const order = { starts: fromInput(values.starts), scenario: values.scenario };
    const { events, scenario } = await ask(address, { ...order, confirm: false });
    if (!events.length) throw new Error("In this scenario, the plan calls on none of the fleet's contracts.");
    const content = [
      h("p", `The calls of scenario “${scenario}”. Each becomes an event that sheds load from real homes.`),
      table(CALL_COLUMNS, events),
      h("p.note", "Homes disconnected are worked out from the present load."),
    ];
    formDialog("Preview", content, `Schedule ${count(events.length, "event")}`, async () => {
      await command("POST", address, { ...order, confirm: true });
      toast("The calls are scheduled.");
      go("/events");
    });
  });
}
