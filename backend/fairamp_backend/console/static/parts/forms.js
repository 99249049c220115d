// Labelled fields, and forms and buttons that show their failures.
import { fill, h } from "../core/dom.js";
import { sentence, words } from "../core/format.js";
import { ZONE } from "../core/time.js";
import { toast } from "./toast.js";

let fields = 0;

export function field(label, control, hint) {
  control.id = `field-${++fields}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h("div.field", h("label", { for: control.id }, label), control, hint && h("small", { id: `${control.id}-hint` }, hint));
}

export function textField(label, name, { hint, ...attributes } = {}) {
  return field(label, h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes }), hint);
}

// Not type="number": that drops the comma of "1,5" without a word, and the mouse wheel changes its value.
export function numberField(label, name, { signed = false, ...attributes } = {}) {
  const pattern = `\\s*${signed ? "-?" : ""}(\\d+\\.?\\d*|\\.\\d+)\\s*`;
  const title = "A number such as 1250.5, with a point for decimals and no other separator";
  return textField(label, name, { inputmode: signed ? null : "decimal", pattern, title, ...attributes });
}

export function timeField(label, name, attributes = {}) {
  return textField(`${label} (${ZONE})`, name, { type: "datetime-local", max: "2199-12-31T23:59", ...attributes });
}

// A choice is a value, or a pair of a value and its label.
export function choiceField(label, name, choices, { value, hint, ...attributes } = {}) {
  const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, words(choice)]))
    .map(([key, text]) => h("option", { value: String(key), selected: String(key) === String(value) }, text));
  return field(label, h("select", { name, ...attributes }, options), hint);
}

export function checkField(label, name, checked = false, attributes = {}) {
  return h("label.check", h("input", { type: "checkbox", name, value: "true", checked, ...attributes }), label);
}

export function row(...content) {
  return h("div.row", content);
}

// What a form holds, by name. Spaces around a value are dropped, except from a password.
export function valuesOf(element) {
  const trimmed = ([name, value]) =>
    [name, typeof value === "string" && element.elements[name].type !== "password" ? value.trim() : value];
  return Object.fromEntries([...new FormData(element)].map(trimmed));
}

export function submit(label, kind = "primary") {
  return h(`button.${kind}`, { type: "submit" }, label);
}

// `run` gets the values. If it fails, the reason appears above the buttons and all that was typed stays.
export function form(content, buttons, run) {
  const problem = h("p.problem", { role: "alert" });
  const element = h("form", content, problem, h("div.buttons", buttons));
  element.onsubmit = (event) => {
    event.preventDefault();
    fill(problem);
    once(element, () => run(valuesOf(element)), (message) => fill(problem, h("span.alarm", message)));
  };
  return element;
}

export function button(label, run, { kind = "", ...attributes } = {}) {
  const onclick = ({ currentTarget }) => once(currentTarget, run, (message) => toast(message, "alarm"));
  return h(`button.${kind}`, { type: "button", onclick, ...attributes }, label);
}

const working = new WeakSet();

// A second press is ignored while the first is at work. Disabling the control would cost it the focus.
async function once(control, run, fail) {
  if (working.has(control)) return;
  working.add(control);
  control.classList.add("working");
  try {
    await run();
  } catch (error) {
    fail(sentence(error.message));
  } finally {
    working.delete(control);
    control.classList.remove("working");
  }
}
