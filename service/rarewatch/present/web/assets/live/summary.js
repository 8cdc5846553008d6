// A period in figures: each monitor's totals, trend, streams and Paretos, and the incidents.

import { number } from "../lib/numbers.js";
import { moment } from "../lib/times.js";
import { Badge, html, Labels, StreamName, Table } from "../lib/ui.js";
import { directionOf, ending } from "../lib/words.js";
import { Funnel, Pareto, quoted, Trend } from "../plots/period.js";
import { usePolling } from "./api.js";
import { Filters, isRefused, Refusal, useFilter } from "./filters.js";
import { FollowUp } from "./follow-up.js";
import { Frame, Gaps, streamLink } from "./frame.js";

const MOST = 50;

function Streams({ totals }) {
  const { monitor, streams } = totals;
  const { times, unit } = quoted(totals);
  const row = (each) => {
    const remarks = [
      each.high && html`<${Badge} tone="worse" word="High" /> `,
      [each.over_target && "above target", each.above_earlier && "above its earlier level"].filter(Boolean).join(", "),
    ];
    const interval = each.rate_interval?.map((end) => number(end * times)).join(" to ");
    const cells = [
      html`<a href=${streamLink({ monitor, key: each.key })}><${Labels} of=${each.stream} /></a>`,
      number(each.defects),
      number(each.exposure),
      each.rate == null ? "–" : html`${number(each.rate * times)} ${unit} <span class="muted">(80%: ${interval})</span>`,
      remarks.some(Boolean) ? remarks : html`<span class="muted">–</span>`,
    ];
    return { key: each.key, cells };
  };
  const shown = [...streams].sort((a, b) => b.high - a.high).slice(0, MOST);
  const columns = ["Stream", "Defects", "Exposure", "Rate", "Remarks"];
  return html`<${Table} name="Streams" columns=${columns} rows=${shown.map(row)} />
    ${streams.length > MOST && html`<p class="footnote">These are the highest ${MOST} of ${number(streams.length)} streams.</p>`}`;
}

function Monitor({ totals, words }) {
  const { streams, trend, defects, rate } = totals;
  const paretos = Object.entries(totals.pareto).filter(([, bars]) => bars.length > 1);
  return html`<section class="card sheet" aria-label=${totals.monitor}>
    <h2>${totals.monitor} <small>${words.period}</small></h2>
    <p class="lead">${words.sentences.join(" ")}</p>
    <div class="panels">
      ${trend.length > 1 && rate > 0 && html`<${Trend} totals=${totals} />`}
      ${streams.length > 1 && defects > 0 && html`<${Funnel} totals=${totals} />`}
    </div>
    <div class="panels">
      ${paretos.map(([name, bars]) => html`<${Pareto} key=${name} name=${name} bars=${bars} />`)}
    </div>
    ${streams.length > 1 && html`<${Streams} totals=${totals} />`}
  </section>`;
}

function Incidents({ summary: { incidents, timezones, more_incidents: more } }) {
  const said = (label, text) => text && html`<div>${label}<bdi>${text}</bdi></div>`;
  const row = (each) => {
    const at = (time) => moment(time, timezones[each.monitor] ?? "UTC");
    const cells = [
      at(each.time ?? each.at) || "–",
      html`<a href=${streamLink(each)}><${StreamName} of=${each} /></a>`,
      html`<${Badge} ...${directionOf(each)} /> ${each.message}`,
      each.open
        ? html`<strong>Open</strong>`
        : html`${ending(each.resolved_reason)}<small>${at(each.resolved_time ?? each.resolved_at)}</small>`,
      each.cause || each.corrective_action || each.follow_up
        ? html`${said("Cause: ", each.cause)}${said("Action: ", each.corrective_action)}<${FollowUp} of=${each.follow_up} />`
        : html`<span class="muted">–</span>`,
    ];
    return { key: `${each.id} ${each.time}`, cells };
  };
  const columns = ["Raised", "Stream", "Known at the time", "Outcome", "Afterwards"];
  return html`<section class="card sheet">
    <h2>Incidents</h2>
    ${
      incidents.length
        ? html`<${Table} name="Incidents" kind="log" columns=${columns} rows=${incidents.map(row)} />`
        : html`<p class="muted">No alarm was open.</p>`
    }
    ${more && html`<p class="footnote">Only the newest ${number(incidents.length)} are shown.</p>`}
  </section>`;
}

export function SummaryPage({ values }) {
  const [filter, change] = useFilter("/summary", values);
  const url = `api/v1/summary?${filter}`;
  const [state] = usePolling(url, { every: 60000 });
  const refused = isRefused(state);
  const summary = !refused && state.url === url && state.data;
  const report = `api/v1/summary?${new URLSearchParams([...filter, ["format", "html"]])}`;
  return html`<${Frame} title="Summary" state=${refused ? { at: true } : state} partial=${summary?.partial}>
    <h1 tabindex="-1">Summary</h1>
    <section class="card controls">
      <div class="toolbar">
        <${Filters} filter=${filter} change=${change} />
        ${!refused && html`<a class="button" href=${report} download>Download report</a>`}
      </div>
      ${refused && html`<${Refusal} filter=${filter} error=${state.error} />`}
    </section>
    <${Gaps} of=${summary} />
    ${
      summary
        ? html`${summary.monitors.map(
            (each) => html`<${Monitor} key=${each.monitor} totals=${each} words=${summary.words[each.monitor]} />`,
          )}
          ${
            summary.left_out.length > 0 &&
            html`<p class="card">Measurements have no defects, so there are no totals for ${summary.left_out.join(", ")}.</p>`
          }
          <${Incidents} summary=${summary} />`
        : !state.error && html`<p class="card empty">Adding up…</p>`
    }
  <//>`;
}
