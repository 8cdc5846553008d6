// Lists that are fetched only while they are open: rejected messages, and the operators' notes.

import { number } from "../lib/numbers.js";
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

/** Its `children` exist, and so fetch, only while it is open. */
export function LazyFold({ title, children }) {
  const [open, setOpen] = useState(false);
  return html`<${Fold} title=${title} onToggle=${(event) => setOpen(event.target.open)}>
    ${open && children}
  <//>`;
}

function FetchedFold({ title, ...list }) {
  return html`<${LazyFold} title=${title}><${Fetched} ...${list} /><//>`;
}

function excerpt(value) {
  if (value?.text == null) return value ? `${value.size} bytes that are not text` : "No value";
  const cut = value.truncated || value.text.length > SHOWN_CHARACTERS;
  return html`<code>${value.text.slice(0, SHOWN_CHARACTERS)}${cut && "…"}</code>`;
}

/** Of one monitor, or of all. A row is a cause, so that one busy producer hides no other. */
export function Rejects({ monitor }) {
  const zoneOf = useZones();
  const row = ({ origin, reason, value, monitor: blamed, count, first }) => {
    const when = (stamp) => moment(stamp && stamp / 1000, zoneOf(monitor || blamed), true);
    const source = blamed ?? origin.topic;
    return {
      cells: [
        html`<strong>${number(count)}</strong>`,
        html`${source && html`<span class="monitor">${source}</span>: `}<${Prose} text=${sentence(reason)} />`,
        html`${when(origin.timestamp) || "–"}${count > 1 && first && html`<small>first ${when(first)}</small>`}`,
        excerpt(value),
      ],
    };
  };
  const columns = ["Messages", "Cause", "Received", "Newest message"];
  return html`<${FetchedFold}
    title=${monitor ? `Rejected messages of ${monitor}` : "Rejected messages"}
    url="api/v1/rejects?${query({ monitor, grouped: true, limit: MOST })}"
    none="None is on record."
    show=${(causes) =>
      html`<${Table} name="Rejected messages" kind="rejects" columns=${columns} rows=${causes.map(row)} />
        <p class="footnote">The counts cover only the recent messages that are kept.</p>`}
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
