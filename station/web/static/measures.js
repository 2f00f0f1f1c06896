// What each analyser measures, and how its figures are written. All of it comes from api/station.

import { number, typeset } from "./format.js";
import { station } from "./station.js";

/** Its `pollutants` with the main one first, the `channels` that it reads, and the `checks` that it has. */
export const kindOf = (analyser) => station.about.analysers.find((one) => one.id === analyser);

const about = (pollutant) => station.about.pollutants[pollutant];

export const label = (pollutant) => typeset(about(pollutant).label);

export const unit = (pollutant) => typeset(about(pollutant).unit);

/** A published value. A milligram needs a decimal more. */
export const amount = (pollutant, value) => number(value, about(pollutant).unit === "mg/m3" ? 2 : 1);

export const measured = (pollutant, value, uncertainty) =>
  amount(pollutant, value) + (uncertainty == null ? "" : ` ± ${amount(pollutant, uncertainty)}`);

/** The unit on the analyser's own display. The station keeps ppb, which `of` and `text` convert. */
export function gasOf(analyser) {
  const [channel] = kindOf(analyser).channels;
  const [per, unit] = [about(channel).per_gas_unit, typeset(about(channel).gas_unit)];
  const more = per > 1 ? 2 : 0;
  const of = (ppb) => (ppb == null ? null : ppb / per);
  return { label: label(channel), unit, per, more, of, text: (ppb, decimals = 1) => `${number(of(ppb), decimals + more)} ${unit}` };
}

/** How each channel is drawn. A second one is dashed and has squares, so that it shows behind the first. */
export const channelsOf = (analyser) =>
  kindOf(analyser).channels.map((kind, i) => ({ kind, shape: i ? "square" : "circle", dashed: i > 0 }));
