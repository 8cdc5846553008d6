// Whether the monitors are being fed. No alarm means nothing if no data arrives.

import { counted, number } from "../lib/numbers.js";
import { ago } from "../lib/times.js";
import { Notice, Table, html } from "../lib/ui.js";
import { sentence } from "./frame.js";

export function SilentFeed({ feed, now }) {
  const last = feed.last_seen
    ? `Its last message came ${ago(feed.last_seen, now)}`
    : "No message has ever come";
  return html`<${Notice} title="The feed of ${feed.monitor} is silent.">
    ${last}, so a quiet chart does not mean a good line. Check the producer.
  <//>`;
}

export function Troubles({ fleet, now }) {
  const { unreachable = [], problems = [], feeds } = fleet;
  const silent = feeds.filter((feed) => feed.silent);
  return html`<div class="notices">
    ${
      unreachable.length > 0 &&
      html`<${Notice} title="${counted(unreachable.length, "replica")} did not answer.">
      Streams and alarms held by ${unreachable.join(", ")} are missing from this page.
    <//>`
    }
    ${
      problems.length > 0 &&
      html`<${Notice} title="The service is not ready.">
      ${problems.map(sentence).join(" ")} Streams may be missing or behind.
    <//>`
    }
    ${silent.map((feed) => html`<${SilentFeed} feed=${feed} now=${now} />`)}
  </div>`;
}

export function Feeds({ feeds, now }) {
  if (!feeds.length) return null;
  const tenths = (value) => number(Math.round(10 * value) / 10);
  const link = (monitor) => `#/?${new URLSearchParams({ monitor })}`;
  const against = (seen, expected) =>
    html`${number(seen)} <span class="muted">(${tenths(expected)} expected by chance)</span>`;
  const rows = feeds.map((feed) => ({
    key: feed.monitor,
    cells: [
      html`<a class="monitor" href=${link(feed.monitor)}>${feed.monitor}</a>`,
      number(feed.streams),
      against(feed.alarms.worse ?? 0, feed.expected_alarms),
      against(feed.signals, feed.expected_signals),
      (feed.last_seen ? ago(feed.last_seen, now) : "None yet") + (feed.silent ? " (silent)" : ""),
    ],
  }));
  const columns = ["Monitor", "Streams", "Alarms for the worse", "Signals", "Last message"];
  return html`<section class="card">
    <h2>Monitors</h2>
    <${Table} name="Monitors" columns=${columns} rows=${rows} />
  </section>`;
}
