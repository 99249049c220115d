// Every alarm, standing or past.
import { count, sentence } from "../core/format.js";
import { may } from "../core/session.js";
import { moment } from "../core/time.js";
import { acknowledge, acknowledgement, alarmName, alarmSubject, hasCleared } from "../parts/alarms.js";
import { confirmDialog } from "../parts/dialog.js";
import { button, checkField } from "../parts/forms.js";
import { heading, panel } from "../parts/layout.js";
import { pagedList, table } from "../parts/table.js";
import { toast } from "../parts/toast.js";

const COLUMNS = [
  ["Alarm", alarmName],
  ["Where", alarmSubject],
  ["Detail", (alarm) => sentence(alarm.detail)],
  ["Raised", (alarm) => moment(alarm.raised), "time"],
  ["Cleared", (alarm) => (hasCleared(alarm) ? moment(alarm.cleared) : "Not yet"), "time"],
  ["Acknowledgement", acknowledgement, "controls"],
];

export function alarmsPage() {
  let shown = [];
  const list = (alarms) => {
    shown = alarms;
    return table(COLUMNS, alarms, { key: (alarm) => alarm.id, none: "No alarms." });
  };
  const filters = [checkField("Include past alarms", "past")];
  return [
    heading("Alarms", may("control") && button("Acknowledge this page", () => acknowledgeAll(shown))),
    panel("Most pressing first", pagedList("/alarms", list, { filters, size: 50, everyS: 2, remembered: true })),
  ];
}

// Only those that were on the screen at the press: one raised since has not been seen.
function acknowledgeAll(shown) {
  const unseen = shown.filter((alarm) => !alarm.acknowledged);
  if (!unseen.length) return toast("Nothing on this page is waiting to be acknowledged.");
  const text = "Each stays on the list for as long as its cause lasts.";
  confirmDialog(`Acknowledge ${count(unseen.length, "alarm")}?`, text, "Acknowledge them", async () => {
    for (const alarm of unseen) await acknowledge(alarm);
  });
}
