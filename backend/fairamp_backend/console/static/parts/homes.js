// Homes at a glance: a tile for each, with its draw as a bar and its cap as a tick.
import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { amperes, number, words } from "../core/format.js";
import { duration } from "../core/time.js";
import { empty, flag, muted, panel } from "./layout.js";
import { bar } from "./loading.js";
import { supplyState } from "./reasons.js";
import { pagedList } from "./table.js";

const MARKS = { volunteer: "V", sensitive: "S", protected: "P" };

export function homesPanel(query = {}) {
  const key = muted("draw / cap in A · V volunteer · S sensitive · P protected");
  return panel("Homes", pagedList("/customers", tiles, { query, size: 100, everyS: 2 }), key);
}

// Of a three-phase home, the phase that is nearest its cap, or else draws most.
function worstPhase(live) {
  const phases = (live?.current_a ?? [null]).map((draw, i) =>
    ({ draw, cap: live?.cap_a?.[live.cap_a.length > 1 ? i : 0] ?? null }));
  const excess = ({ draw, cap }) => draw - (cap ?? 1e6);
  return phases.reduce((worst, next) => (excess(next) > excess(worst) ? next : worst));
}

function tiles(customers) {
  if (!customers.length) return empty("No customers are registered here yet.");
  const largestA = Math.max(...customers.map(({ live }) => worstPhase(live).draw));
  // In steps, so that the scale does not change with every reading.
  const fullA = 25 * 2 ** Math.max(0, Math.ceil(Math.log2(Math.max(largestA, 1) / 25)));
  return h("ul.homes", customers.map((customer) => tile(customer, fullA)));
}

function tile({ meter, name, customer_class, live }, fullA) {
  const { level, name: state, short } = supplyState(live);
  const { draw, cap } = worstPhase(live);
  const silent = !live || live.silent;
  const currents = [`draws ${amperes(live?.current_a)}`, cap !== null && `cap ${amperes(live.cap_a)}`];
  const title = [meter, name, words(customer_class), state, ...currents];
  const figure = silent ? duration(live?.age_s) : [number(draw, 1), cap !== null && muted(`/${number(cap, cap < 10 ? 1 : 0)}`)];
  return h("li", { "data-key": meter },
    h("a", { href: path`#/customers/${meter}`, title: title.filter(Boolean).join(" · "), "data-level": level },
      h("span.name", level ? flag(level, short) : h("bdi", meter)),
      h("span.figure", muted(MARKS[customer_class]), h("span", figure)),
      bar(silent ? null : draw, cap, fullA, level)));
}
