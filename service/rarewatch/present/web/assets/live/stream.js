// One stream, live, with the operator's actions.

import { ago } from "../lib/times.js";
import { StreamName, html, plainName, useState } from "../lib/ui.js";
import { statusOf } from "../lib/words.js";
import { Verdict } from "../stream/verdict.js";
import { StreamBody } from "../stream/view.js";
import { Actions } from "./actions.js";
import { selecting, serviceNow, usePolling } from "./api.js";
import { DefectsOnRecord } from "./defects.js";
import { SilentFeed } from "./feeds.js";
import { Notes, Rejects } from "./folds.js";
import { FollowUp, useFollowUps } from "./follow-up.js";
import { Frame, sentence, streamLink } from "./frame.js";
import { Handling } from "./handling.js";

const linkTo = (stream, name) => html`<a href=${streamLink(stream)}>${name}</a>`;

function Missing({ address }) {
  const key = address.key && html` “<bdi>${address.key}</bdi>”`;
  return html`<div class="card empty">
    <h2>No such stream</h2>
    <p>
      The monitor “${address.monitor}” has no stream${key}.
      It may have expired or been forgotten, its monitor may have been renamed, or its first message is yet to come.
    </p>
  </div>`;
}

/** Escalations and notes are kept only as records, so a stream with alarms asks for those too. */
function Body({ stream, acted, refresh }) {
  const { alarms, timezone } = stream;
  const escalated = alarms.some((alarm) => alarm.escalations);
  const [{ data: escalations }] = usePolling(
    escalated && `api/v1/records?${selecting(stream, { type: "escalation", limit: 50 })}`,
  );
  const version = JSON.stringify([acted, alarms.map((a) => [a.id, a.open, a.acknowledged])]);
  const newest = selecting(stream, { limit: 2 * alarms.length + 10 });
  const [log] = usePolling(alarms.length > 0 && `api/v1/alarms?${newest}&follow_up=false`, {
    every: 10000,
    version,
  });
  const followUpOf = useFollowUps(newest, log.data?.alarms, acted);
  const latest = followUpOf(log.data?.alarms.find((each) => each.direction === "worse"));
  const known = (record) => alarms.some(({ id }) => id === record.alarm);
  const handling = ({ id }) => {
    const incident = log.data?.alarms.find((each) => each.id === id);
    return html`<${Handling} incident=${incident} zone=${timezone} followUp=${followUpOf(incident)} />`;
  };
  const more = html`<p class="footnote">
    ${log.error && `Who did what cannot be shown at the moment. ${sentence(log.error.message)} `}
    <a href="#/log?${selecting(stream)}">All of this ${stream.group ? "group" : "stream"}’s incidents</a>
    ${!stream.group && html`${" · "}<a href="#/settings?${selecting(stream)}">Its settings and limits on a date</a>`}
  </p>`;
  return html`${latest && html`<section class="card" aria-label="Since the last alarm"><${FollowUp} of=${latest} /></section>`}
  <${StreamBody}
    stream=${stream} escalations=${escalations?.filter(known)} log=${{ handling, more }} linkTo=${linkTo}
  >
    <${DefectsOnRecord} stream=${stream} acted=${acted} refresh=${refresh} />
    <${Notes} stream=${stream} />
    <${Rejects} monitor=${stream.monitor} />
  <//>`;
}

export function StreamPage({ address, back }) {
  const [state, refresh] = usePolling(`api/v1/stream?${new URLSearchParams(address)}`);
  const missing = [400, 404].includes(state.error?.status);
  const stream = !missing && state.data;
  const now = serviceNow();
  const name = stream ? html`<${StreamName} of=${stream} />` : address.monitor || "Stream";
  const title = stream ? `${statusOf(stream).word}: ${plainName(stream)}` : "";
  const [acted, setActed] = useState(0);
  const afterAction = () => {
    setActed(acted + 1);
    refresh();
  };
  // A stream that is silent by itself has a warning that says so.
  const feedSilent = stream?.silent && !stream.warnings.some((w) => w.reason === "silent_stream");
  return html`<${Frame} title=${title} state=${missing ? { at: now } : state}>
    <div class="heading">
      <a class="back" href=${back}>← All streams</a>
      <h1 tabindex="-1">${name}</h1>
      ${stream?.last_seen ? html`<small>Last message ${ago(stream.last_seen, now)}</small>` : null}
    </div>
    ${missing && html`<${Missing} address=${address} />`}
    ${feedSilent && html`<${SilentFeed} feed=${stream} now=${now} />`}
    ${
      stream &&
      html`<${Verdict} stream=${stream} now=${now} linkTo=${linkTo}>
        <${Actions} stream=${stream} refresh=${afterAction} back=${back} />
      <//>
      <${Body} stream=${stream} acted=${acted} refresh=${afterAction} />`
    }
  <//>`;
}
