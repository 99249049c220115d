// What a table's file may leave unsaid. The server asks for one of these when it would have to guess.
import { h } from "../core/dom.js";
import { choiceField, row, textField } from "./forms.js";

const DATE_ORDERS = [["dmy", "Day, month, year"], ["mdy", "Month, day, year"], ["ymd", "Year, month, day"]];
const UNSAID = ["", "Work it out"];

export const READING_OPTIONS = ["decimal", "encoding", "sheet", "date_order", "timezone", "repeated_hour", "select", "stamps", "step"];

export function readingOptions({ times = false } = {}) {
  return h("details", h("summary", "How to read the file"),
    row(
      choiceField("Decimal mark", "decimal", [UNSAID, ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]),
      textField("Encoding", "encoding", { placeholder: "Work it out", hint: "Of a CSV file, such as cp1252." }),
      textField("Sheet", "sheet", { hint: "Of a workbook that has several." })),
    times && row(
      choiceField("Date order", "date_order", [UNSAID, ...DATE_ORDERS]),
      textField("Time zone", "timezone", { hint: "Such as Europe/Berlin." }),
      choiceField("Repeated hour", "repeated_hour", [UNSAID, "first", "second"], { hint: "When the clocks go back." })),
    times && row(
      textField("Select", "select", { hint: "One series of several, such as node=HUB A." }),
      choiceField("Times mark the", "stamps", [UNSAID, ["start", "Start of a period"], ["end", "End of a period"]]),
      choiceField("Period", "step", [UNSAID, "5min", "10min", "15min", "30min", "60min"])));
}
