// Dates and a monitor to narrow a view by. They are kept in the address, so it can be bookmarked.

import { html, useLayoutEffect, useState } from "../lib/ui.js";
import { sentence } from "./frame.js";
import { useInfo } from "./info.js";

export const PERIOD = { since: "From", until: "To" };

/** The filter as a query, and a function that changes some of its values. */
export function useFilter(path, values, dates = PERIOD) {
  const known = ([name, value]) => value && [...Object.keys(dates), "monitor", "label"].includes(name);
  const [filter, setFilter] = useState(new URLSearchParams([...values].filter(known)));
  const change = (changes) => {
    const kept = [...filter].filter(([name]) => !(name in changes));
    setFilter(new URLSearchParams([...kept, ...Object.entries(changes)].filter(known)));
  };
  useLayoutEffect(() => history.replaceState(null, "", `#${path}?${filter}`), [filter]);
  return [filter, change];
}

/** `dates` has the label of each date's field, by its name in the query. */
export function Filters({ filter, change, dates = PERIOD }) {
  const chosen = filter.get("monitor") ?? "";
  const names = new Set([...useInfo().monitors.map(({ name }) => name), chosen]);
  const date = ([name, label]) => html`<label class="field">
    ${label}
    <input
      type="date" max="9999-12-31" defaultValue=${filter.get(name)?.slice(0, 10) ?? ""}
      onChange=${(event) => change({ [name]: event.target.value })}
    />
  </label>`;
  const labels = filter.getAll("label");
  return html`<div class="filters dated" role="search">
    ${Object.entries(dates).map(date)}
    <select
      aria-label="Monitor" value=${chosen}
      onChange=${(event) => change({ monitor: event.target.value, label: "" })}
    >
      <option value="">All monitors</option>
      ${[...names].filter(Boolean).map((name) => html`<option key=${name}>${name}</option>`)}
    </select>
    ${
      labels.length > 0 &&
      html`<button onClick=${() => change({ label: "" })}>
        <bdi>${labels.join(", ")}</bdi> only <span aria-label="remove this filter">✕</span>
      </button>`
    }
  </div>`;
}

/** Whether the fault is in what was asked, and not with the service. */
export function isRefused({ error }) {
  return [400, 404].includes(error?.status);
}

export function Refusal({ filter, error }) {
  const backwards = filter.has("until") && filter.get("since") > filter.get("until");
  const why = backwards ? "The first date is after the last." : sentence(error.message);
  return html`<p class="empty" role="alert">${why}</p>`;
}
