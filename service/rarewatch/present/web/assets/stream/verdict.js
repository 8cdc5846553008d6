// The top of a stream's view: what has happened, how much, since when, and how far to trust it.

import { counted, duration, number, percent, signed } from "../lib/numbers.js";
import { ago, period, streamMoment } from "../lib/times.js";
import { Badge, html } from "../lib/ui.js";
import {
  activeAlarm,
  capital,
  changeRange,
  changeSize,
  falseAlarmRun,
  heldEvents,
  learnedFrom,
  learningProgress,
  noun,
  statusOf,
} from "../lib/words.js";
import { pooledCalm, quietGroup, SiteLinks, siteBudget } from "../group/verdict.js";
import { Leads } from "./leads.js";

export function Facts({ facts }) {
  const fact = ([name, value, note]) => html`<div key=${name}>
    <dt>${name}</dt>
    <dd><strong>${value}</strong>${note && html`<span>${note}</span>`}</dd>
  </div>`;
  return html`<dl class="facts">${facts.filter(Boolean).map(fact)}</dl>`;
}

export function Progress({ stream }) {
  const { learned, baseline_size: size } = stream;
  return html`<progress aria-label="Baseline learned" max=${size || 1} value=${learned}></progress>`;
}

/** When the change came, and its 80% interval: as times where there are any. */
export function changeMoment(stream, change) {
  const time = streamMoment(stream, change.began ?? change.time);
  if (!time && change.unit != null) {
    const [from, to] = change.unit_interval.map((unit) => number(unit));
    return [`At about unit ${number(change.unit)}`, `80% likely: ${from} to ${to}`];
  }
  const numbered = `${noun(stream)} ${number(change.index)}`;
  const [from, to] = change.interval.map((index) => number(index));
  const range = change.time_interval
    ? period(stream, change.time_interval, time)
    : `after ${from === to ? from : `${from} to ${to}`}`;
  const start = change.index === 0 ? "From the start" : `After ${numbered}`;
  return [time || start, `80% likely: ${range}`];
}

function falseAlarms(stream) {
  if (stream.group) return siteBudget(stream);
  const observations = falseAlarmRun(stream);
  if (!observations) return null;
  const count = counted(Math.round(observations), noun(stream));
  return stream.pace
    ? [
        "False alarms",
        `About 1 in ${duration(observations / stream.pace)}`,
        `1 in ${count}, if nothing changes`,
      ]
    : ["False alarms", `About 1 in ${count}`, "if nothing changes"];
}

function usual(stream) {
  const basis = stream.adaptive
    ? `from ${learnedFrom(stream)} so far`
    : `model: ${stream.model?.replaceAll("_", " ")}`;
  const spread = `standard deviation ${number(stream.spread, 2)} ${stream.unit}`.trim();
  return ["Usual", capital(stream.usual), stream.spread == null ? basis : `${spread}; ${basis}`];
}

function inAlarm(stream, alarm, now) {
  const range = changeRange(alarm.change);
  const raised = streamMoment(stream, alarm.time) || `At ${noun(stream)} ${number(alarm.index)}`;
  // After a backlog or a load, the service came upon it long after its time in the data.
  const noticed = alarm.time != null && alarm.opened_at - alarm.time > 600 ? "noticed " : "";
  const age = now && alarm.opened_at ? `${noticed}${ago(alarm.opened_at, now)}, ` : "";
  const escalated = alarm.escalations ? ` and ${counted(alarm.escalations, "escalation")}` : "";
  // After a new baseline, the spread is no longer the one that the alarm was measured by.
  const inUnit = alarm.open && stream.spread != null && stream.unit;
  const shift = `${signed(alarm.change.size * stream.spread, 2)} ${stream.unit}`;
  const held = "This alarm has ended. It stays up for a while so that its page is not lost. ";
  return {
    headline: stream.headlines[alarm.direction],
    text: (alarm.open ? "" : held) + alarm.message,
    facts: [
      ["Changed", ...changeMoment(stream, alarm.change)],
      [
        alarm.level_from == null ? "Size" : "Size now",
        inUnit ? shift : changeSize(alarm.change),
        (inUnit ? `${changeSize(alarm.change)}; ` : "") + (range && `80% likely: ${range}`),
      ],
      stream.spread != null && usual(stream),
      [
        "Alarm raised",
        raised,
        `${age}${stream.group ? "" : `by ${alarm.chart}; `}${counted(alarm.signals, "signal")}${escalated} so far`,
      ],
      falseAlarms(stream),
    ],
  };
}

function learning(stream) {
  const left = stream.baseline_size - stream.learned;
  const progress = learningProgress(stream).replaceAll(" ", "\u00a0");
  const outlook =
    left > 0
      ? `Monitoring starts after ${counted(left, `more ${noun(stream)}`)}.`
      : "Monitoring starts once the sample is varied enough to give a baseline.";
  return {
    headline: `Learning what is usual: ${progress}`,
    text: stream.site ? outlook : `${outlook} Until then this stream raises no alarm.`,
    facts: [],
  };
}

function pause(stream, now) {
  const since = now && stream.paused_at ? `It was paused ${ago(stream.paused_at, now)}. ` : "";
  const alarm = activeAlarm(stream);
  const kept = alarm?.open ? ` Its alarm is kept, but does not page meanwhile: ${alarm.message}` : "";
  return [
    "Monitoring is paused",
    `${since}This stream raises no alarm until somebody resumes it.${kept}`,
  ];
}

function quiet(stream, now) {
  const paused = stream.phase === "paused";
  const past = stream.alarms_total.worse ?? 0;
  const calm = past
    ? `No alarm is open. It has had ${counted(past, "earlier alarm")} for the worse.`
    : "No chart has signalled a turn for the worse.";
  const running = stream.silent
    ? ["Nothing is being heard", "No alarm is open, but without messages none can be raised."]
    : stream.site
      ? pooledCalm(stream)
      : ["Running as usual", calm];
  const [headline, text] = paused ? pause(stream, now) : running;
  return {
    headline,
    text,
    facts: [
      stream.level != null && usual(stream),
      !paused && [
        "Nearest chart",
        `${percent(stream.nearness)} of its limit`,
        "for a turn for the worse",
      ],
      [
        stream.last_time == null ? `Latest ${noun(stream)}` : "Latest event",
        streamMoment(stream, stream.last_time) || `Number ${number(stream.index)}`,
        stream.last_time != null && `${counted(stream.index, "observation")} so far`,
      ],
      !paused && falseAlarms(stream),
    ],
  };
}

function Acknowledged({ by, at, note, now }) {
  return html`<p class="taken">
    <strong>Acknowledged${by && html` by <bdi>${by}</bdi>`}</strong>
    ${now && at ? ` ${ago(at, now)}` : ""}${note ? html`: <bdi>${note}</bdi>` : "."}
  </p>`;
}

/** `now` is the service's clock; a report has none. `children` are the operator's actions. */
export function Verdict({ stream, now, linkTo, children }) {
  const status = statusOf(stream);
  const alarm = ["worse", "better"].includes(status.tone) && activeAlarm(stream);
  const isLearning = status.tone === "learning" && !stream.group;
  const { headline, text, facts } = alarm
    ? inAlarm(stream, alarm, now)
    : (stream.group ? quietGroup : isLearning ? learning : quiet)(stream, now);
  return html`<section class="card verdict ${status.tone}" aria-label="Status">
    <div class="headline" role="status"><${Badge} ...${status} /> <h2>${headline}</h2></div>
    <p class="message">${text}</p>
    ${
      stream.held > 0 &&
      html`<p class="message">
        ${heldEvents(stream)}, in case ${stream.metered ? "output or " : ""}earlier events are still to come.
      </p>`
    }
    ${isLearning ? html`<${Progress} stream=${stream} />` : html`<${Facts} facts=${facts} />`}
    ${alarm && html`<${Leads} stream=${stream} alarm=${alarm} linkTo=${linkTo} />`}
    <${SiteLinks} stream=${stream} linkTo=${linkTo} />
    ${alarm?.acknowledged && html`<${Acknowledged} ...${alarm.acknowledged} now=${now} />`}
    ${children}
  </section>`;
}
