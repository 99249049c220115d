// The strip above every page. At a desk its height does not change when trouble comes, so nothing below it moves.
import { command } from "../core/api.js";
import { h } from "../core/dom.js";
import { NONE, count, number, quantity, sentence } from "../core/format.js";
import { following } from "../core/live.js";
import { patch } from "../core/patch.js";
import { may } from "../core/session.js";
import { feed, isLost, silenceS } from "../core/status.js";
import { clock, dateTime, duration, shortClock } from "../core/time.js";
import { confirmDialog } from "./dialog.js";
import { eventLink, eventTerms } from "./event-text.js";
import { button } from "./forms.js";
import { flag, link, muted } from "./layout.js";
import { isOver, reporting, tightest, wholeSupply } from "./loading.js";
import { shadowBand } from "./shadow.js";
import { toast } from "./toast.js";

const STALE_AFTER_S = 60;

export function strip() {
  const banner = h("div.banner", { role: "status" }, "Connecting…");
  addEventListener("status", () => {
    const [level, ...text] = news(feed.status);
    banner.dataset.level = level;
    patch(banner, text);
    banner.title = banner.textContent;
    document.body.classList.toggle("lost", isLost());
  });
  const allowed = may("control") ? {} : { disabled: true, title: "Your role may not release or curtail" };
  return h("header.strip",
    shadowBand(),
    h("div.readings", following(readings), button("Release everything", releaseEverything, { kind: "strong", ...allowed })),
    h("div.news", banner, following(stamp)));
}

function readings(status) {
  const { system, events, alarms } = status;
  const worst = tightest(wholeSupply(status));
  const ageS = system.age_s === null ? null : system.age_s + silenceS();
  const reading = (label, value) => h("div", { "data-reading": label.split(",")[0] }, h("dt", label), h("dd", value));
  return h("dl",
    reading("Supply", worst.limit === null ? muted("No limit") : quantity(worst.limit, worst.unit)),
    reading(worst.phase ? `Load, ${worst.phase}` : "Load", quantity(worst.load, worst.unit)),
    reading("Headroom", flag(isOver(worst) && "alarm", quantity(worst.headroom, worst.unit))),
    reading("Event", runningEvents(events)),
    reading("Reporting", reporting(system)),
    reading("Data age", flag((isLost() || ageS > STALE_AFTER_S) && "warning", duration(ageS))),
    reading("Alarms", alarmCount(alarms)));
}

function runningEvents(events) {
  const active = events?.filter((event) => event.state === "active");
  if (!active?.length) return muted(active ? "None" : NONE);
  const real = active.filter((event) => !event.shadow);
  const shown = real.length ? real : active;
  return shown.length === 1 ? eventLink(shown[0]) : link("#/curtail", `${shown.length} ${real.length ? "running" : "in shadow"}`);
}

function alarmCount(alarms) {
  if (!alarms?.standing) return muted(alarms ? "None" : NONE);
  if (alarms.urgent) return link("#/alarms", flag("alarm", `${number(alarms.urgent)} urgent`));
  const text = alarms.unacknowledged ? flag("alarm", `${number(alarms.unacknowledged)} new`) : flag("warning", number(alarms.standing));
  return link("#/alarms", text);
}

function stamp(status) {
  return [
    status.budget_undecided && flag("warning", link("#/approvals", "Disconnection budget not chosen")),
    status.simulated && h("span.tag", "Simulated data"),
    h("time", clock(status.time)),
  ];
}

// The most pressing thing that there is to say, after its level.
function news(status) {
  if (isLost()) {
    const since = status ? ` Figures are as of ${clock(status.time)}.` : "";
    return ["alarm", flag("alarm", `Connection lost.${since} Trying again.`)];
  }
  if (!status) return ["", "Connecting…"];
  const urgent = urgentNews(status);
  if (urgent.length) return ["alarm", flag("alarm", urgent.map((text) => [text, " "]))];
  if (status.limits_paused_until) {
    const text = `Everything was released. Standing limits are paused until ${shortClock(status.limits_paused_until)}. `;
    return ["warning", flag("warning", text), may("control") && button("Resume limits", resumeLimits, { kind: "plain" })];
  }
  if (status.system.dark) {
    return ["warning", flag("warning", link("#/customers?dark=true", `${count(status.system.dark, "home")} without supply`))];
  }
  const next = status.events?.find((event) => !event.shadow) ?? status.events?.[0];
  if (!next) return ["", "No event is running or scheduled."];
  if (next.state !== "active") return ["", `Next: ${eventTerms(next)}, from ${dateTime(next.starts)}.`];
  return ["", `${eventTerms(next)}, until ${next.ends ? dateTime(next.ends) : "released"}.`];
}

function urgentNews({ system, approval_requests, problems }) {
  const unseen = `${count(system.last_known_dark, "home")} last known dark, and no longer reporting.`;
  const waiting = `${count(approval_requests, "limit")} not held: disconnection needs a second person's approval.`;
  return [
    system.last_known_dark > 0 && link("#/customers?dark=true", unseen),
    approval_requests > 0 && link("#/approvals", waiting),
    ...Object.values(problems).map(sentence),
  ].filter(Boolean);
}

function releaseEverything() {
  const text = "Every running event stops, and every cap is lifted at once, not in stages. Standing limits are "
    + "paused for 15 minutes, so nothing protects the network meanwhile. Scheduled events stay scheduled.";
  confirmDialog("Release everything?", text, "Release everything now", async () => {
    const { sent, recorded } = await command("POST", "/release", { pause_minutes: 15 });
    if (!sent) toast("Released, but the broker is away. Caps lift when it is back, or lapse by themselves.", "warning");
    else if (!recorded) toast("Released. The database is away, and is told when it is back.", "warning");
    else toast("Everything is released.");
  });
}

function resumeLimits() {
  const text = "Homes below a node that is over its standing limit are capped again at once.";
  confirmDialog("Resume standing limits?", text, "Resume now", () => command("DELETE", "/release"));
}
