// Lists that are fetched only while they are open: rejected messages, and the operators' notes.

import { moment } from "../lib/times.js";
import { Fold, html, Prose, Table, useState } from "../lib/ui.js";
import { query, selecting, usePolling } from "./api.js";
import { sentence } from "./frame.js";
import { Deeds } from "./handling.js";
import { useZones } from "./info.js";

const MOST = 20;
const SHOWN_CHARACTERS = 300;

function Fetched({ url, show, none }) {
  const [{ data, error }] = usePolling(url, { every: 10000 });
  if (error) return html`<p class="error">${sentence(error.message)}</p>`;
  if (!data?.length) return html`<p class="muted">${data ? none : "Loading…"}</p>`;
  return html`${show([...data].reverse())}
    ${data.length === MOST && html`<p class="left-out">These are the newest ${MOST}.</p>`}`;
}

function FetchedFold({ title, ...list }) {
  const [open, setOpen] = useState(false);
  return html`<${Fold} title=${title} onToggle=${(event) => setOpen(event.target.open)}>
    ${open && html`<${Fetched} ...${list} />`}
  <//>`;
}

function excerpt(value) {
  if (value?.text == null) return value ? `${value.size} bytes that are not text` : "No value";
  const cut = value.truncated || value.text.length > SHOWN_CHARACTERS;
  return html`<code>${value.text.slice(0, SHOWN_CHARACTERS)}${cut && "…"}</code>`;
}

/** Of one monitor, or of all. */
export function Rejects({ monitor }) {
  const zoneOf = useZones();
  const reason = (fault) => html`<div>
    ${!monitor && fault.monitor && html`<span class="monitor">${fault.monitor}</span>: `}
    <${Prose} text=${sentence(fault.reason)} />
  </div>`;
  const row = ({ origin, faults, value, monitor: blamed }) => ({
    cells: [
      moment(origin.timestamp && origin.timestamp / 1000, zoneOf(monitor ?? blamed), true) || "–",
      faults.map(reason),
      excerpt(value),
    ],
  });
  const columns = ["Received", "Reason", "Message"];
  return html`<${FetchedFold}
    title=${monitor ? `Rejected messages of ${monitor}` : "Rejected messages"}
    url="api/v1/rejects?${query({ monitor, limit: MOST })}"
    none="None is on record."
    show=${(rejects) =>
      html`<${Table} name="Rejected messages" kind="rejects" columns=${columns} rows=${rejects.map(row)} />`}
  />`;
}

/** Pauses, new baselines and defects logged by hand belong to no alarm, but have notes too. */
export function Notes({ stream }) {
  const applied = (commands) => commands.filter((command) => command.applied);
  return html`<${FetchedFold}
    title="Operators’ actions and notes"
    url="api/v1/records?${selecting(stream, { type: "command", limit: MOST })}"
    none="None is on record."
    show=${(commands) => html`<${Deeds} commands=${applied(commands)} zone=${stream.timezone} />`}
  />`;
}
