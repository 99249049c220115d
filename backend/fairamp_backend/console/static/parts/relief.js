// How much can be shed with nobody dark: now, by stage and by node, and over the next 24 hours.
import { read } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, count, number, quantity } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { loadPlotly } from "./charts.js";
import { form, numberField, submit } from "./forms.js";
import { facts, figures, flag, linkTo, muted, panel } from "./layout.js";
import { proposeEvent } from "./preview.js";
import { table } from "./table.js";

const STAGES = [["offers", "Volunteers' offers"], ["normal", "Normal homes"], ["sensitive", "Sensitive homes"], ["volunteers", "Volunteers, further"]];
const MW_FROM_KW = 10_000;
const NODES_BELOW = 5;

// Rounded down, so that what is shown can be asked for. `scaleKw` puts related figures in one unit.
function power(kw, scaleKw = kw) {
  if (kw === null || kw === undefined) return NONE;
  const [value, unit, decimals] = scaleKw >= MW_FROM_KW ? [kw / 1000, "MW", 2] : [kw, "kW", scaleKw < 100 ? 1 : 0];
  return quantity(Math.floor(value * 10 ** decimals + 1e-6) / 10 ** decimals, unit, decimals);
}

// No node is the whole system.
export function reliefPanel(node) {
  const load = () => read("/relief", { node, below: NODES_BELOW });
  return panel("Can be shed now, with nobody cut", [live(load, present, 3), may("control") && shedForm(node)]);
}

function present({ relief, below }) {
  const scaleKw = relief.available_kw;
  const stage = ([key, label], i) => [`${i + 1}. ${label}`, power(relief.by_stage_kw[key], scaleKw)];
  const byNode = [
    ["Below", (row) => [linkTo("node", row.node), row.in_shadow && muted(" (in shadow)")]],
    ["Available", (row) => power(row.available_kw, scaleKw), "number"],
    ["Delivered", (row) => power(row.delivered_kw, scaleKw), "number"],
  ];
  return [
    figures(["Available", power(relief.available_kw)], ["Delivered (estimate)", power(relief.delivered_kw)]),
    facts(...STAGES.map(stage)),
    cautions(relief).map((caution) => h("p.note", caution)),
    below.length > 1 && table(byNode, below, { key: (row) => row.node }),
  ];
}

function cautions({ meters, believed, slow, in_shadow, partial, available_kw, largest_shed_kw }) {
  return [
    in_shadow && flag("warning", "In shadow: this is what it would give if it were live. Nothing is really shed."),
    partial && flag("warning", "A worker does not answer, and its part of the network is left out."),
    believed < meters && flag("warning", `${count(meters - believed, "silent or suspect meter")} of ${number(meters)} not counted on.`),
    slow > 0 && `${count(slow, "slow meter")}: counted from the last reading, and minutes slower to respond.`,
    largest_shed_kw > available_kw * 1.01 && `A shed counts in what caps withhold already. The largest with nobody cut is ${power(largest_shed_kw)}.`,
  ].filter(Boolean);
}

function shedForm(node) {
  const input = numberField("Amount to shed (kW)", "value", { required: true });
  const element = form(input, submit("Shed…"), ({ value }) => proposeEvent({ kind: "shed", unit: "kW", node, value: Number(value) }));
  element.classList.add("inline");
  return element;
}

export function forecastPanel(node) {
  const canvas = h("div.canvas");
  const load = async () => (await Promise.all([read("/relief/forecast", { node }), loadPlotly()]))[0];

  function draw({ points, bucket_s }) {
    if (canvas.isConnected) FairampCharts.renderChart(canvas, forecastChart(points, bucket_s));
    const known = points.some((point) => point.available_kw !== null);
    return known ? null : h("p.over-chart", "No forecast yet. It needs two like days without an event or a blackout.");
  }

  return panel("Can be shed in the next 24 hours", h("div.history", live(load, draw, 60), canvas));
}

function forecastChart(halfHours, bucketS) {
  // The last is drawn again at its end, or its step would have no width.
  const points = [...halfHours, halfHours.at(-1)];
  const inMw = points.some((point) => point.high_kw >= MW_FROM_KW);
  const unit = inMw ? "MW" : "kW";
  const values = (kwOf) => points.map((point) => (point.available_kw === null ? null : kwOf(point) / (inMw ? 1000 : 1)));
  const upTo = (name, role, kwOf) => ({ name, role, steps: true, values: values(kwOf) });
  return {
    type: "lines",
    title: `Forecast of relief available (${unit})`,
    x: points.map((_, i) => Date.parse(points[0].time) + i * bucketS * 1000),
    x_axis: { type: "time", utc_offset_minutes: null },
    y_axis: { unit, from_zero: true },
    bands: [{ name: "Range of like days", role: "data", steps: true, low: values((point) => point.low_kw), high: values((point) => point.high_kw) }],
    lines: [
      upTo("All stages", "data", (point) => point.available_kw),
      upTo("Offers and normal homes", "muted", ({ by_stage_kw }) => by_stage_kw.offers + by_stage_kw.normal),
      upTo("Offers alone", "muted", ({ by_stage_kw }) => by_stage_kw.offers),
    ],
  };
}
