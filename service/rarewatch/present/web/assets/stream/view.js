// Everything below a stream's verdict, on the page and in a report: warnings, pictures, alarms.

import { GroupSpread } from "../group/spread.js";
import { counted, number } from "../lib/numbers.js";
import { streamMoment, zoneName } from "../lib/times.js";
import { Badge, Notice, Prose, Table, html } from "../lib/ui.js";
import { activeAlarm, capital, changeSize, directionOf, ending, noun } from "../lib/words.js";
import { ControlChart } from "../plots/control.js";
import { Cumulative } from "../plots/cumulative.js";
import { Observations } from "../plots/observations.js";
import { ChangePosterior, LevelPosterior } from "../plots/posterior.js";
import { WeeklyRhythm } from "../plots/rhythm.js";
import { explainedAlarm } from "../plots/timeline.js";
import { Downloads, RecentDefects } from "./data.js";
import { FirstSuspect } from "./leads.js";
import { Learned } from "./learned.js";
import { Paretos } from "./paretos.js";
import { changeMoment } from "./verdict.js";

export function warningTitle({ reason }) {
  return `${capital(reason.replaceAll("_", " "))}.`;
}

function Pictures({ stream, linkTo }) {
  if (stream.group) return html`<${GroupSpread} stream=${stream} linkTo=${linkTo} />`;
  if (!stream.indices.length) {
    const why = stream.family === "gaps" ? " A gap needs two events." : "";
    return html`<p class="card empty">There is nothing to draw yet.${why}</p>`;
  }
  const changed = stream.change_posterior?.indices.length > 0 && explainedAlarm(stream);
  const summed = stream.family !== "measurements" || stream.expected != null;
  const { charts, density } = stream;
  const odd = charts.length % 2 === 1;
  const oddOneOut = (at) => at === 0 && odd && !density;
  return html`<div class="pictures">
    ${summed && html`<${Cumulative} key="cumulative" stream=${stream} wide=${!changed} />`}
    ${changed && html`<${ChangePosterior} key="change" stream=${stream} />`}
    <${Observations} key="observations" stream=${stream} wide />
    ${charts.map(
      (chart, at) =>
        html`<${ControlChart}
          key="chart ${chart.name}" stream=${stream} chart=${chart} wide=${oddOneOut(at)}
        />`,
    )}
    ${density && html`<${LevelPosterior} key="level" stream=${stream} wide=${!odd} />`}
    ${stream.rhythm && html`<${WeeklyRhythm} key="rhythm" stream=${stream} />`}
  </div>`;
}

function Alarms({ stream, log }) {
  const at = (index) => `${noun(stream)} ${number(index)}`;
  const row = (alarm) => {
    const [changed, range] = changeMoment(stream, alarm.change);
    const ended = !stream.group && alarm.resolved_index != null && `at ${at(alarm.resolved_index)}`;
    const cells = [
      html`<${Badge} ...${directionOf(alarm)} />`,
      html`${streamMoment(stream, alarm.time) || capital(at(alarm.index))}
        ${!stream.group && html`<small>by ${alarm.chart}${alarm.time != null && `, at ${at(alarm.index)}`}</small>`}`,
      html`${changed}<small>${range}</small>`,
      html`${changeSize(alarm.change)}<${FirstSuspect} of=${alarm} />
        ${alarm.escalations > 0 && html`<small>${counted(alarm.escalations, "escalation")}</small>`}`,
      alarm.open ? html`<strong>Open</strong>` : html`${ending(alarm.resolved_reason)}<small>${ended}</small>`,
      ...(log ? [log.handling(alarm)] : []),
    ];
    return { key: alarm.id, cells };
  };
  const columns = ["Direction", "Raised", "Changed", "Size", "Outcome", ...(log ? ["Handling"] : [])];
  return html`<section class="card">
    <h3>Alarms</h3>
    ${
      stream.alarms.length
        ? html`<${Table} name="Alarms" columns=${columns} rows=${stream.alarms.map(row)} />`
        : html`<p class="muted">This ${stream.group ? "group" : "stream"} has raised none.</p>`
    }
    ${stream.alarms.length > 0 && log?.more}
  </section>`;
}

/** `escalations` are the stream's records of that type. A report has no `log` of who did what. */
export function StreamBody({ stream: detail, escalations = [], log, linkTo, children }) {
  const stream = { ...detail, escalations };
  const [first] = stream.indices;
  const notes = [
    stream.level != null && `Baseline: ${stream.usual}.`,
    first > 1 &&
      `The pictures show ${noun(stream)}s ${number(first)} to ${number(stream.indices.at(-1))}.`,
    (stream.group || stream.times.some((time) => time != null)) &&
      `Times are in ${zoneName(stream.timezone)}.`,
  ];
  const alarmed = activeAlarm(stream)?.direction === "worse";
  const paretos = html`<${Paretos} stream=${stream} />`;
  return html`<div class="notices">
      ${
        stream.above_earlier_level &&
        html`<${Notice} title="Above its earlier level."><${Prose} text=${stream.above_earlier_level} /><//>`
      }
      ${stream.warnings.filter((warning) => !warning.finding).map(
        (warning) => html`<${Notice} title=${warningTitle(warning)}><${Prose} text=${warning.message} /><//>`,
      )}
    </div>
    ${alarmed && paretos}
    <${Pictures} stream=${stream} linkTo=${linkTo} />
    ${!alarmed && paretos}
    <${Alarms} stream=${stream} log=${log} />
    ${!stream.group && html`<${Learned} stream=${stream} />`}
    <${RecentDefects} stream=${stream} />
    ${children}
    <${Downloads} stream=${stream} />
    <p class="footnote">${notes.filter(Boolean).join(" ")}</p>`;
}
