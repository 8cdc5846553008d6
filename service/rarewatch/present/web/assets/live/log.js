// The incident log: every stream's alarms between two dates, with who did what, and its export.

import { number } from "../lib/numbers.js";
import { moment, zoneName } from "../lib/times.js";
import { Badge, html, StreamName, Table, useLayoutEffect, useState } from "../lib/ui.js";
import { directionOf, ending } from "../lib/words.js";
import { FirstSuspect } from "../stream/leads.js";
import { usePolling } from "./api.js";
import { Frame, sentence, streamLink } from "./frame.js";
import { Handling } from "./handling.js";
import { useInfo, useZones } from "./info.js";

const MOST = 200;
const COLUMNS = ["Raised", "Stream", "Known at the time", "Outcome", "Handling"];

function row(incident, zone) {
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
    html`<${Handling} incident=${incident} zone=${zone} />`,
  ];
  return { key: `${incident.id} ${time}`, cells };
}

function Filters({ filter, change }) {
  const chosen = filter.get("monitor") ?? "";
  const names = new Set([...useInfo().monitors.map(({ name }) => name), chosen]);
  const date = (name, label) => html`<label class="field">
    ${label}
    <input
      type="date" max="9999-12-31" defaultValue=${filter.get(name) ?? ""}
      onChange=${(event) => change({ [name]: event.target.value })}
    />
  </label>`;
  const labels = filter.getAll("label");
  return html`<div class="filters dated" role="search">
    ${date("since", "From")} ${date("until", "To")}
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

function Incidents({ incidents, filtered, dated }) {
  const zoneOf = useZones();
  if (!incidents.length) {
    return html`<p class="empty">${filtered ? "No incident matches." : "No alarm is on record."}</p>`;
  }
  const rows = incidents.slice(0, MOST).map((each) => row(each, zoneOf(each.monitor)));
  const zones = [...new Set(incidents.map(({ monitor }) => zoneName(zoneOf(monitor))))];
  return html`<${Table} name="Incidents" kind="log" columns=${COLUMNS} rows=${rows} />
    <p class="footnote">
      ${incidents.length > MOST && `These are the newest ${number(MOST)}; the export has them all. `}
      ${dated && "These were open at some time between the dates. "}
      Times are in ${zones.length === 1 ? zones[0] : "each monitor’s time zone"}.
    </p>`;
}

export function LogPage({ values }) {
  const known = ([name, value]) => value && ["since", "until", "monitor", "label"].includes(name);
  const [filter, setFilter] = useState(new URLSearchParams([...values].filter(known)));
  const change = (changes) => {
    const kept = [...filter].filter(([name]) => !(name in changes));
    setFilter(new URLSearchParams([...kept, ...Object.entries(changes)].filter(known)));
  };
  useLayoutEffect(() => history.replaceState(null, "", `#/log?${filter}`), [filter]);
  const address = (...pair) => `api/v1/alarms?${new URLSearchParams([...filter, pair])}`;
  const url = address("limit", MOST + 1);
  const [state] = usePolling(url, { every: 5000 });
  const refused = state.error?.status === 400;
  const dated = filter.has("since") || filter.has("until");
  const filtered = String(filter) !== "";
  return html`<${Frame} title="Incidents" state=${refused ? { at: true } : state}>
    <h1 tabindex="-1">Incidents</h1>
    <section class="card" aria-busy=${state.url !== url}>
      <div class="toolbar">
        <${Filters} filter=${filter} change=${change} />
        ${!refused && html`<a class="button" href=${address("format", "csv")} download>Export CSV</a>`}
      </div>
      ${
        refused
          ? html`<p class="empty" role="alert">${refusal(filter, state.error)}</p>`
          : state.data && html`<${Incidents} incidents=${state.data.alarms} filtered=${filtered} dated=${dated} />`
      }
    </section>
  <//>`;
}

function refusal(filter, error) {
  const backwards = filter.get("since") > filter.get("until");
  return backwards ? "The first date is after the last." : sentence(error.message);
}
