// The optional period of a pause, typed in the plant's time.

import { withOffset, zoneName } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { Field } from "./dialog.js";

export function PausePeriod({ zone }) {
  const field = (name, label) =>
    html`<${Field} label=${label} name=${name} type="datetime-local" max="9999-12-31T23:59" />`;
  return html`${field("from", `From, in ${zoneName(zone)} (empty means now)`)}
    ${field("until", "Until (empty means until it is resumed)")}`;
}

/** The command's `from` and `until`, as far as the form has them. */
export function pausePeriodFrom(form, zone) {
  const [from, until] = [form.get("from"), form.get("until")];
  if (from && until && until <= from) throw new Error("“Until” must be later than “From”");
  return {
    ...(from && { from: withOffset(from, zone) }),
    ...(until && { until: withOffset(until, zone) }),
  };
}
