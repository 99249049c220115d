// One run of a market model: its progress, and then its result.
import { command, download, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { moment } from "../core/time.js";
import { loadPlotly } from "../parts/charts.js";
import { scheduleCalls } from "../parts/fleet-contracts.js";
import { button } from "../parts/forms.js";
import { flag, heading, link, panel } from "../parts/layout.js";
import { findModel, jobState } from "./markets.js";

export async function marketJobPage(modelId, id) {
  const address = path`/market-jobs/${id}`;
  const model = await findModel(modelId);
  const result = h("div");
  let finished;

  async function load() {
    if (finished) return finished;
    const job = await read(address);
    if (job.state === "done") {
      const [report] = await Promise.all([read(`${address}/document`), loadPlotly()]);
      if (result.isConnected) await FairampReport.renderReport(result, report);
    }
    if (!isUnderWay(job)) finished = job;
    return job;
  }

  const trail = [link("#/markets", "Markets"), link(path`#/markets/${model.id}`, model.title)];
  return [heading(`Run ${id}`, [], trail), live(load, (job) => state(job, model, address), 1), result];
}

function isUnderWay({ state }) {
  return state === "waiting" || state === "running";
}

function state(job, model, address) {
  const given = Object.entries({ ...job.files, ...job.options }).map(([name, value]) => `${name}: ${value}`).join("; ");
  return panel("Run", [
    h("p", { role: "status" }, jobState(job), job.problem && [". ", flag("alarm", sentence(job.problem))]),
    isUnderWay(job) && h("progress", { value: job.progress || null, "aria-label": "Progress" }),
    h("p.note", `Started ${moment(job.created)} by ${job.created_by}. ${given}`),
  ], actions(job, model, address));
}

function actions(job, model, address) {
  if (isUnderWay(job)) return may("markets") && button("Cancel the run", () => command("POST", `${address}/cancel`));
  const file = (label, part, suffix, title) =>
    button(label, () => download(`${model.id}-${job.id}.${suffix}`, `${address}/${part}`), { title });
  return job.state === "done" && [
    job.model === "vpp" && job.files.contracts && may("control") && button("Turn calls into events", () => scheduleCalls(job)),
    file("Download report", "report", "html"),
    file("Download CSV", "export", "csv", sentence(model.export)),
    file("Download JSON", "result", "json"),
  ];
}
