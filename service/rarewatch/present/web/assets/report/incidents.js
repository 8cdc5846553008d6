// The replay report's list of incidents. Each row opens on the incident's own period.

import { GroupSpread } from "../group/spread.js";
import { againstExpected } from "../lib/groups.js";
import { counted, number, precise } from "../lib/numbers.js";
import { period, streamMoment } from "../lib/times.js";
import { Badge, Fold, html, StreamName, useState } from "../lib/ui.js";
import { capital, ending, noun } from "../lib/words.js";
import { IncidentPicture } from "../plots/incident.js";
import { FirstSuspect, Leads } from "../stream/leads.js";

const MOST_SHOWN = 15;
const TOLD = { alarm: "Raised", escalation: "Escalated", regrouped: "Regrouped" };

function verdictOf({ verdict, direction }) {
  if (verdict === "not_borne_out") return { tone: "paused", word: "Not borne out" };
  if (verdict === "clear") return { tone: direction, word: `Clearly ${direction}` };
  return { tone: "warning", word: `Perhaps ${direction}` };
}

function dates(incident) {
  const { times, indices } = incident;
  if (incident.group) return period(incident, times, "");
  if (!indices.length) return streamMoment(incident, incident.time);
  if (times.every((time) => time != null)) return period(incident, times, "");
  return `${capital(noun(incident))}s ${number(indices[0])} to ${number(indices[1])}`;
}

/** What came in the period, against what the stream's earlier level would have brought. */
function amounts({ family, unit, observed, expected, exposure, indices, group }) {
  if (group) return againstExpected(observed, expected);
  if (!indices.length) return "";
  if (family === "measurements") {
    const [mean, usual] = [observed / exposure, (expected ?? NaN) / exposure];
    const show = (value) => `${precise(value, mean - usual)} ${unit}`.trim();
    return `A mean of ${show(mean)} in ${counted(exposure, "measurement")}, usually ${show(usual)}`;
  }
  const count = counted(observed, family === "units" ? "failure" : "defect");
  if (expected == null) return count;
  return `${count}, against ${expected < 0.1 ? "under 0.1" : number(expected, 2)} expected`;
}

function Story({ incident, linked }) {
  const page = ({ type, time, index, message }) => html`<li>
    <strong>${TOLD[type]}</strong>${" "}
    ${streamMoment(incident, time) || `at ${noun(incident)} ${number(index)}`}:${" "}
    <span class="muted">${message}</span>
  </li>`;
  const unlisted = incident.escalations + 1 - incident.pages.filter(({ type }) => type !== "regrouped").length;
  const end = incident.open ? "Still open at the end of the data" : ending(incident.resolved_reason);
  return html`<div class="story">
    ${incident.path && html`<${IncidentPicture} incident=${incident} />`}
    ${incident.spread_of_group && html`<${GroupSpread} stream=${incident} linkTo=${linked} />`}
    <${Leads} stream=${incident} alarm=${incident} />
    <h3>What the alarm said at the time</h3>
    <ul>
      ${incident.pages.map(page)}
      ${incident.pages.length > 0 && unlisted > 0 && html`<li>And ${counted(unlisted, "more escalation")}.</li>`}
      <li><strong>${end}.</strong></li>
    </ul>
    <p>${linked(incident, incident.group ? "This group at the end of the data" : "The whole history of this stream", null)}</p>
  </div>`;
}

/** Its picture is drawn only once it is opened. */
function Incident({ incident, linked, first }) {
  const [isOpen, setOpen] = useState(first);
  return html`<details class="incident" open=${isOpen} onToggle=${(e) => setOpen(e.target.open)}>
    <summary>
      <span><${StreamName} of=${incident} /></span>
      <span>${dates(incident)}</span>
      <span>${amounts(incident)}<${FirstSuspect} of=${incident} /></span>
      <${Badge} ...${verdictOf(incident)} />
    </summary>
    ${isOpen && html`<${Story} incident=${incident} linked=${linked} />`}
  </details>`;
}

/** `incidents` come ranked. `linked(stream, name, otherwise)` leads to a stream's own charts. */
export function Incidents({ incidents, linked, children }) {
  if (!incidents.length) return null;
  const clear = incidents.filter(({ verdict }) => verdict === "clear").length;
  const shown = Math.min(MOST_SHOWN, clear || incidents.length);
  const rows = incidents.map(
    (incident, at) =>
      html`<${Incident} key=${at} incident=${incident} linked=${linked} first=${at === 0} />`,
  );
  return html`<section class="card" aria-label="Incidents">
    <h2>Incidents, the strongest evidence first</h2>
    ${rows.slice(0, shown)}
    ${
      rows.length > shown &&
      html`<${Fold} title="The other incidents" count=${rows.length - shown} kind="inner">
        ${rows.slice(shown)}
      <//>`
    }
    ${children}
  </section>`;
}
