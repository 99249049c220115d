// The IEC 60870-5-104 links to the control room and to substations.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, amperes, number, quantity, sentence, words } from "../core/format.js";
import { live } from "../core/live.js";
import { dateTime } from "../core/time.js";
import { empty, flag, heading, linkTo, muted, panel } from "../parts/layout.js";
import { pagedList, table } from "../parts/table.js";

const MEANINGS = {
  load_kw: "Load",
  relief_kw: "Relief delivered",
  available_kw: "Relief available",
  limit_in_force_kw: "Limit in force",
  awaiting_approval: "Awaiting approval",
  shadow: "In shadow",
  limit_kw: "Set-point: limit",
  shed_kw: "Set-point: amount to shed",
  release: "Command: release",
};
const CLOCK_OFF_S = 5;

const MASTERS = [
  ["Master", ({ name, address }) => [h("bdi", name), name !== address && muted(` ${address}`)]],
  ["State", (master) => (master.active ? "Active" : muted("Standby"))],
  ["Since", (master) => dateTime(master.since), "time"],
  ["Clock ahead", ({ clock_ahead_s: ahead }) => flag(Math.abs(ahead) > CLOCK_OFF_S && "warning", quantity(ahead, "s")), "number"],
];
const REFUSALS = [
  ["Time", (refusal) => dateTime(refusal.time), "time"],
  ["Master", (refusal) => h("bdi", refusal.master)],
  ["Node", (refusal) => (refusal.node ? linkTo("node", refusal.node) : NONE)],
  ["Reason", (refusal) => sentence(refusal.reason)],
];
const HEADS = [
  ["Node", (head) => linkTo("node", head.node)],
  ["State", headState],
  ["Current at the customers' voltage", (head) => amperes(head.current_a), "number"],
  ["Power", (head) => quantity(head.power_kw, "kW"), "number"],
];
const POINTS = [
  ["Address", (point) => String(point.address), "number"],
  ["Node", (point) => linkTo("node", point.node)],
  ["Point", (point) => MEANINGS[point.key]],
  ["Value", pointValue, "number"],
  ["Quality", quality],
];

export function scadaPage() {
  const list = (points) => table(POINTS, points, { key: (point) => point.address, none: "This backend serves no points." });
  return [
    heading("SCADA"),
    h("div.stack", live(() => read("/scada"), links, 2), panel("Points", pagedList("/scada/points", list, { size: 50, everyS: 2 }))),
  ];
}

function links({ outstations, substations }) {
  if (!outstations.length && !substations.length) {
    return panel("Links", empty("No link is set up. They are configured under [iec104] in the backend's settings."));
  }
  const refusals = outstations.flatMap((each) => each.refusals).sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const anyActive = outstations.some(({ masters }) => masters.some((master) => master.active));
  return h("div.stack",
    outstations.map((each) => outstation(each, anyActive, outstations.length > 1)),
    refusals.length > 0 && panel("Refused", table(REFUSALS, refusals)),
    substations.map(substation));
}

function outstation(link, anyActive, several) {
  const masters = table(MASTERS, link.masters, { none: flag(!anyActive && "warning", "No master is connected.") });
  return panel(several ? `Control room, at worker ${link.worker}` : "Control room", masters, address(link));
}

function substation(link) {
  const lost = empty(flag("warning", `No link since ${dateTime(link.since)}: ${link.problem}.`));
  return panel(`Substation ${link.name}`, link.connected ? table(HEADS, link.heads, { key: (head) => head.node }) : lost, address(link));
}

function address({ host, port, tls }) {
  return muted(`${host}:${port}, ${tls ? "TLS" : "no TLS"}`);
}

function headState({ problem, current_a }) {
  if (problem) return flag("warning", sentence(problem));
  return current_a.length ? "Passed to control" : muted("Waiting");
}

function pointValue({ key, value, event }) {
  if (event) return linkTo("event", event, "Running");
  if (typeof value === "boolean") return value ? "On" : "Off";
  return key === "limit_in_force_kw" && value === -1 ? `None (${number(value)})` : quantity(value, "kW");
}

function quality({ command, flags }) {
  if (command) return NONE;
  return flags.length ? flag("warning", words(flags.join(", "))) : "Good";
}
