// The audit trail: the settings and limits that were in force on a date, and every change.

import { number } from "../lib/numbers.js";
import { moment, zoneName } from "../lib/times.js";
import { html, Labels, Table } from "../lib/ui.js";
import { deed } from "../lib/words.js";
import { usePolling } from "./api.js";
import { Changes } from "./changes.js";
import { Filters, isRefused, Refusal, useFilter } from "./filters.js";
import { Frame, Gaps, streamLink } from "./frame.js";

const DATES = { at: "At the end of" };
const MOST = 200;
const REASONS = {
  known: "as configured",
  learned: "as learned",
  refresh: "refreshed",
  rebaseline: "after a rebaseline",
  improved: "after an improvement",
  lasting: "after a lasting rise",
  pace: "for its pace",
  config: "after a change of settings",
};

function limitsOf([chart, limits]) {
  const set = Object.entries(limits).filter(([, value]) => value != null);
  // A CUSUM's limit is given as in its picture, where evidence builds upward.
  const words = ([name, value]) =>
    name === "cutoff" ? `limit ${number(Math.abs(value), 4)}` : `${name} ${number(value, 4)}`;
  return html`<div><span class="muted">${chart}</span> ${set.map(words).join(", ")}</div>`;
}

function Limits({ of: { monitor, timezone, streams, total } }) {
  if (!streams.length) return html`<p class="muted">None is on record.</p>`;
  const row = (each) => ({
    key: each.key,
    tone: each.in_force ? "" : "muted",
    cells: [
      html`<a href=${streamLink({ monitor, key: each.key })}>
        ${each.key ? html`<${Labels} of=${each.stream} />` : monitor}
      </a>`,
      html`${moment(each.since, timezone)}<small>${REASONS[each.reason] ?? each.reason}</small>`,
      each.level,
      html`${!each.in_force && html`<strong>No longer in force</strong>`}
        ${Object.entries(each.limits).map(limitsOf)}`,
      each.action
        ? html`${deed(each)}${each.by && html` by <bdi>${each.by}</bdi>`}
          <small>${moment(each.at, timezone)} <bdi>${each.note}</bdi></small>`
        : html`<span class="muted">–</span>`,
    ],
  });
  const columns = ["Stream", "Since", "Baseline", "Limits", "Operator"];
  return html`<${Table} name="Limits" columns=${columns} rows=${streams.map(row)} />
    ${total > streams.length && html`<p class="footnote">These are ${number(streams.length)} of ${number(total)} streams.</p>`}`;
}

function Monitor({ of }) {
  const at = (time) => moment(time, of.timezone, true);
  const until = of.until ? ` until ${at(of.until)}` : ", and still are";
  const key = ([name, value]) => html`<div><dt>${name}</dt><dd><bdi>${value}</bdi></dd></div>`;
  return html`<section class="card sheet" aria-label=${of.monitor}>
    <h2>${of.monitor} <small>on ${at(of.at)}, ${zoneName(of.timezone)}</small></h2>
    ${
      of.settings &&
      html`<p>These settings were in force from ${at(of.since)}${until}. Other keys had their defaults.</p>
      <dl class="keys">${Object.entries(of.keys).map(key)}</dl>`
    }
    ${of.notes.map((note) => html`<p>${note}</p>`)}
    <h3>Limits</h3>
    <${Limits} of=${of} />
    <h3>All changes of settings</h3>
    ${
      of.changes.length
        ? html`<${Changes} changes=${of.changes} zoneOf=${() => of.timezone} />`
        : html`<p class="muted">None is on record.</p>`
    }
  </section>`;
}

export function SettingsPage({ values }) {
  const [filter, change] = useFilter("/settings", values, DATES);
  const url = `api/v1/settings?${new URLSearchParams([...filter, ["limit", MOST]])}`;
  const [state] = usePolling(url, { every: 30000 });
  const refused = isRefused(state);
  const found = !refused && state.url === url && state.data;
  return html`<${Frame} title="Settings" state=${refused ? { at: true } : state} partial=${found?.partial}>
    <h1 tabindex="-1">Settings and limits in force</h1>
    <section class="card controls">
      <${Filters} filter=${filter} change=${change} dates=${DATES} />
      ${refused && html`<${Refusal} filter=${filter} error=${state.error} />`}
    </section>
    <${Gaps} of=${found} />
    ${found ? found.monitors.map((each) => html`<${Monitor} key=${each.monitor} of=${each} />`) : null}
  <//>`;
}
