// The incident log: every stream's alarms between two dates, with who did what, and its export.

import { number } from "../lib/numbers.js";
import { moment, zoneName } from "../lib/times.js";
import { Badge, html, StreamName, Table } from "../lib/ui.js";
import { directionOf, ending } from "../lib/words.js";
import { FirstSuspect } from "../stream/leads.js";
import { usePolling } from "./api.js";
import { Changes } from "./changes.js";
import { Filters, isRefused, Refusal, useFilter } from "./filters.js";
import { useFollowUps } from "./follow-up.js";
import { Frame, streamLink } from "./frame.js";
import { Handling } from "./handling.js";
import { useZones } from "./info.js";

const MOST = 200;
const COLUMNS = ["Raised", "Stream", "Known at the time", "Outcome", "Handling"];

function row(incident, zone, followUp) {
  const { time, at, resolved_time: endTime, resolved_at: endAt } = incident;
  const [raised, noticed] = [moment(time, zone), moment(at, zone)];
  // The data may be much older than the alarm, as after a backlog.
  const late = time && Date.parse(at) - Date.parse(time) > 600000;
  const ended = endTime ?? endAt;
  const cells = [
    html`${raised || noticed || "–"}${late && html`<small>noticed ${noticed}</small>`}`,
    html`<a href=${streamLink(incident)}><${StreamName} of=${incident} /></a>
      <${FirstSuspect} of=${incident} />`,
    html`<${Badge} ...${directionOf(incident)} /> ${incident.message}`,
    incident.open
      ? html`<strong>Open</strong>`
      : html`${ending(incident.resolved_reason)}<small>${moment(ended, zone)}</small>`,
    html`<${Handling} incident=${incident} zone=${zone} followUp=${followUp} />`,
  ];
  return { key: `${incident.id} ${time}`, cells };
}

function Incidents({ incidents, followUpOf, filtered, dated }) {
  const zoneOf = useZones();
  if (!incidents.length) {
    return html`<p class="empty">${filtered ? "No incident matches." : "No alarm is on record."}</p>`;
  }
  const rows = incidents.slice(0, MOST).map((each) => row(each, zoneOf(each.monitor), followUpOf(each)));
  const zones = [...new Set(incidents.map(({ monitor }) => zoneName(zoneOf(monitor))))];
  return html`<${Table} name="Incidents" kind="log" columns=${COLUMNS} rows=${rows} />
    <p class="footnote">
      ${incidents.length > MOST && `These are the newest ${number(MOST)}; the export has them all. `}
      ${dated && "These were open at some time between the dates. "}
      Times are in ${zones.length === 1 ? zones[0] : "each monitor’s time zone"}.
    </p>`;
}

export function LogPage({ values }) {
  const [filter, change] = useFilter("/log", values);
  const zoneOf = useZones();
  const query = (...pairs) => new URLSearchParams([...filter, ...pairs]);
  const newest = ["limit", MOST + 1];
  const url = `api/v1/alarms?${query(newest, ["follow_up", false])}`;
  const [state] = usePolling(url, { every: 5000 });
  const followUpOf = useFollowUps(query(newest), state.data?.alarms);
  const refused = isRefused(state);
  const changes = !refused && state.data?.changes;
  const dated = filter.has("since") || filter.has("until");
  const filtered = String(filter) !== "";
  return html`<${Frame} title="Incidents" state=${refused ? { at: true } : state}>
    <h1 tabindex="-1">Incidents</h1>
    <section class="card" aria-busy=${state.url !== url}>
      <div class="toolbar">
        <${Filters} filter=${filter} change=${change} />
        ${!refused && html`<a class="button" href="api/v1/alarms?${query(["format", "csv"])}" download>Export CSV</a>`}
      </div>
      ${
        refused
          ? html`<${Refusal} filter=${filter} error=${state.error} />`
          : state.data &&
            html`<${Incidents} incidents=${state.data.alarms} followUpOf=${followUpOf} filtered=${filtered} dated=${dated} />`
      }
    </section>
    ${
      changes &&
      html`<section class="card">
        <h2>Changes of settings</h2>
        <${Changes} changes=${changes} zoneOf=${zoneOf} />
      </section>`
    }
    <p class="footnote"><a href="#/settings">The settings and limits in force on a date</a></p>
  <//>`;
}
