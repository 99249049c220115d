// Figures and names as people read them. No value is a dash, never zero.

export const NONE = "–";
const formats = new Map();

// A decimal string, such as money, is formatted exactly: it never passes through a float.
export function number(value, decimals = 0, mostDecimals = decimals) {
  if (value === null || value === undefined) return NONE;
  const key = `${decimals} ${mostDecimals}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: mostDecimals };
    formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay: "negative" }));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export function quantity(value, unit, decimals = Math.abs(value) < 100 ? 1 : 0) {
  return value === null || value === undefined ? NONE : `${number(value, decimals)}\u00a0${unit}`;
}

// A value that somebody chose is shown as they gave it.
export function setting(value, unit) {
  return value === null || value === undefined ? NONE : `${number(value, 0, 6)}\u00a0${unit}`;
}

// One value for each terminal of a meter.
export function amperes(values) {
  return values?.length ? `${values.map((value) => number(value, 1)).join(" / ")}\u00a0A` : NONE;
}

export function count(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

// "relay_stuck" becomes "Relay stuck".
export function words(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

// A message that starts with the name of a file or a key keeps its spelling.
export function sentence(text) {
  const opened = /^[a-z]+[ ,]/.test(text) ? text[0].toUpperCase() + text.slice(1) : text;
  return /[.!?]$/.test(text) || !text ? opened : `${opened}.`;
}

// An actor of the audit trail: a user, or a token without its id.
export function actorName(actor) {
  return actor.replace(/^token:(.*):[^:]*$/, "$1");
}
