// How an account is reached. Only those who may edit the registry see it.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { dateTime } from "../core/time.js";
import { confirmDialog, formDialog } from "./dialog.js";
import { button, checkField, choiceField, row, textField } from "./forms.js";
import { facts, flag, muted, panel } from "./layout.js";

const LANGUAGES = new Intl.DisplayNames("en", { type: "language" });

function languageName(code) {
  return LANGUAGES.of(code.replaceAll("_", "-"));
}

export function contactPanel(account) {
  if (!may("registry")) return null;
  const address = path`/accounts/${account}/contact`;
  const actions = [
    button("Edit", async () => editContact(address, await read(address)), { kind: "small", "aria-label": "Edit the contact" }),
    button("Erase…", () => eraseContact(address), { kind: "small" }),
  ];
  return panel("Contact", live(() => read(address), contactFacts), actions);
}

function contactFacts(contact) {
  const none = () => muted(contact.erased ? `Erased ${dateTime(contact.erased)}` : "None");
  return facts(
    ["Phone", contact.phone ?? none()],
    ["Email", contact.email ?? none()],
    ["Language", contact.language ? languageName(contact.language) : muted("The utility’s")],
    ["Messages", reach(contact)]);
}

function reach({ opted_out, reached_by, channels }) {
  if (opted_out) return "Opted out";
  if (!channels.length) return muted("Only recorded: no channel is set up");
  return reached_by ? `By ${reached_by}` : flag("warning", "No channel can reach it");
}

function editContact(address, contact) {
  const { phone, email, language, channel, languages, channels } = contact;
  const fields = [
    row(textField("Phone", "phone", { value: phone, type: "tel", maxlength: 64 }), textField("Email", "email", { value: email, maxlength: 254 })),
    row(
      choiceField("Language", "language", [["", "The utility’s"], ...languages.map((code) => [code, languageName(code)])], { value: language ?? "" }),
      choiceField("Channel", "channel", [["", "The first that reaches it"], ...channels.map((name) => [name, name])], { value: channel ?? "" })),
    checkField("Opted out: send nothing, not even a warning before a cut", "opted_out", contact.opted_out),
    contact.erased && h("p.note", "The household had these erased. Enter them again only if it asks."),
  ];
  formDialog("Contact", fields, "Save", (values) => {
    const entered = { ...values, opted_out: "opted_out" in values };
    // Only what was changed here: the household may have made a choice of its own meanwhile.
    const changed = Object.entries(entered).map(([name, value]) => [name, value === "" ? null : value])
      .filter(([name, value]) => value !== contact[name]);
    return command("PATCH", address, Object.fromEntries(changed));
  });
}

function eraseContact(address) {
  const text = "The household then gets no message, and no import brings them back. Its rewards stay.";
  confirmDialog("Erase the phone number and the mail address?", text, "Erase them", () => command("DELETE", address));
}
