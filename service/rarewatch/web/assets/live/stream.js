// One stream, live, with the operator's actions.

import { ago } from "../lib/times.js";
import { StreamName, html, plainName } from "../lib/ui.js";
import { statusOf } from "../lib/words.js";
import { Verdict } from "../stream/verdict.js";
import { StreamBody } from "../stream/view.js";
import { Actions } from "./actions.js";
import { serviceNow, usePolling } from "./api.js";
import { SilentFeed } from "./feeds.js";
import { Frame, streamLink } from "./frame.js";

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

/** Escalations are kept only as records, so a stream that has had any asks for those too. */
function EscalatedBody({ stream }) {
  const wanted = new URLSearchParams({ type: "escalation", monitor: stream.monitor, limit: 50 });
  for (const label of Object.entries(stream.stream)) wanted.append("label", label.join("="));
  const [{ data }] = usePolling(`api/v1/records?${wanted}`);
  const known = (record) => stream.alarms.some(({ id }) => id === record.alarm);
  return html`<${StreamBody} stream=${stream} escalations=${data?.filter(known)} />`;
}

export function StreamPage({ address, back }) {
  const [state, refresh] = usePolling(`api/v1/stream?${new URLSearchParams(address)}`);
  const missing = [400, 404].includes(state.error?.status);
  const stream = !missing && state.data;
  const now = serviceNow();
  const name = stream ? html`<${StreamName} of=${stream} />` : address.monitor || "Stream";
  const title = stream ? `${statusOf(stream).word}: ${plainName(stream)}` : "";
  const escalated = stream && stream.alarms.some((alarm) => alarm.escalations);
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
        <${Actions} stream=${stream} refresh=${refresh} />
      <//>
      <${escalated ? EscalatedBody : StreamBody} stream=${stream} />`
    }
  <//>`;
}
