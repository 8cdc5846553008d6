// Changes of the monitors' settings, from their `config` records.

import { moment } from "../lib/times.js";
import { html, Table } from "../lib/ui.js";

const setting = (value) => (value == null ? html`<i>not set</i>` : html`<bdi>${value}</bdi>`);

function difference({ key, before, after }) {
  return html`<div><code>${key}</code> from ${setting(before)} to ${setting(after)}</div>`;
}

export function Changes({ changes, zoneOf }) {
  const row = ({ id, at, monitor, reason, differences }) => ({
    key: id,
    cells: [
      html`<a href="#/settings?${new URLSearchParams({ monitor, at: justAfter(at) })}">
        ${moment(at, zoneOf(monitor), true)}
      </a>`,
      monitor,
      differences.length ? differences.map(difference) : `It was ${reason}.`,
    ],
  });
  const columns = ["When", "Monitor", "Change"];
  return html`<${Table} name="Changes of settings" kind="changes" columns=${columns} rows=${changes.map(row)} />`;
}

/** The limits that a change brings about are written a moment after it. */
function justAfter(time) {
  return new Date(Date.parse(time) + 5000).toISOString();
}
