// A month's report and exports.

import { address, download } from "../api.js";
import { field, form, toast } from "../dialogs.js";
import { iso, monthName } from "../format.js";
import { spanOf } from "./calendar.js";

// Each is [its name, the parameters of api/export].
const EXPORTS = {
  hour: ["Hourly values, CSV", { period: "hour" }],
  xlsx: ["Hourly values, Excel", { period: "hour", format: "xlsx" }],
  quarter: ["Quarter-hour values, CSV", { period: "quarter" }],
  day: ["Daily values, CSV", { period: "day" }],
  eea: ["For the EEA, CSV", { format: "eea" }],
  reportnet: ["For Reportnet 3, CSV", { format: "reportnet" }],
  openair: ["For openair, CSV", { format: "openair" }],
  samples: ["Raw readings, CSV", { what: "samples" }],
  diagnostics: ["Diagnostics, CSV", { what: "diagnostics" }],
  logbook: ["Logbook, CSV", { what: "logbook" }],
};

export function saveFile(analyser, month) {
  const year = month.slice(0, 4);
  const spans = { month: spanOf(month), year: [spanOf(`${year}-01`)[0], spanOf(`${year}-12`)[1]] };
  const files = { report: "Report, HTML", ...Object.fromEntries(Object.entries(EXPORTS).map(([key, [name]]) => [key, name])) };
  return form({
    title: `Download from ${analyser}`,
    text: "The station goes on measuring while it makes the file. A year can take a minute.",
    fields: [field("File", "file", { choices: files }), field("Time", "time", { choices: { month: monthName(month), year: `All of ${year}` } })],
    verb: "Download",
    async submit({ file, time }) {
      const [from, to] = spans[time].map(iso);
      const name = await download(address(file === "report" ? "report" : "export", { analyser, from, to, ...EXPORTS[file]?.[1] }));
      toast(`Saved as ${name}`);
    },
  });
}
