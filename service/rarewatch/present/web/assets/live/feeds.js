// Whether the monitors are being fed. No alarm means nothing if no data arrives.

import { counted, number } from "../lib/numbers.js";
import { ago } from "../lib/times.js";
import { Notice, Prose, Table, html } from "../lib/ui.js";
import { sentence } from "./frame.js";

/** Seconds, as in the rule RarewatchLongPause. */
const LONG_PAUSE = 7 * 86400;

export function SilentFeed({ feed, now }) {
  const last = feed.last_seen
    ? `Its last message came ${ago(feed.last_seen, now)}`
    : "No message has ever come";
  return html`<${Notice} title="The feed of ${feed.monitor} is silent.">
    ${last}, so a quiet chart does not mean a good line. Check the producer.
  <//>`;
}

function Resting({ feed, now }) {
  const { monitor, silent_streams: silent, paused_streams: paused, oldest_pause: since } = feed;
  const link = `#/?${new URLSearchParams({ monitor, phase: "paused" })}`;
  return [
    silent > 0 &&
      !feed.silent &&
      html`<${Notice} title="${counted(silent, "stream")} of ${monitor} went silent.">
        Heartbeats have stopped, so a quiet chart does not mean a good line. Check the gateway.
      <//>`,
    since != null &&
      now - since > LONG_PAUSE &&
      html`<${Notice} title="A stream of ${monitor} was paused ${ago(since, now)}.">
        It can page nobody until it is resumed. <a href=${link}>Show ${counted(paused, "paused stream")}.</a>
      <//>`,
  ];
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
    ${feeds.flatMap((feed) =>
      feed.warnings.filter(({ reason }) => reason !== "silent_feed").map(
        (warning) => html`<${Notice} title="${feed.monitor}: ${warning.reason.replaceAll("_", " ")}.">
          <${Prose} text=${warning.message} />
        <//>`,
      ),
    )}
    ${feeds.map((feed) => html`<${Resting} feed=${feed} now=${now} />`)}
  </div>`;
}

export function Feeds({ feeds, now }) {
  if (!feeds.length) return null;
  const tenths = (value) => number(Math.round(10 * value) / 10);
  const link = (monitor) => `#/?${new URLSearchParams({ monitor })}`;
  const against = (seen, expected) =>
    html`${number(seen)} <span class="muted">(${tenths(expected)} expected by chance)</span>`;
  const messages = ({ used = 0, ...others }) => {
    const unused = Object.entries(others).filter(([, count]) => count);
    return html`${number(used)} used
      <small>${unused.map(([outcome, count]) => `${number(count)} ${outcome}`).join(", ")}</small>`;
  };
  const rows = feeds.map((feed) => ({
    key: feed.monitor,
    cells: [
      html`<a class="monitor" href=${link(feed.monitor)}>${feed.monitor}</a>`,
      number(feed.streams),
      messages(feed.outcomes),
      against(feed.alarms.worse ?? 0, feed.expected_alarms),
      against(feed.signals, feed.expected_signals),
      (feed.last_seen ? ago(feed.last_seen, now) : "None yet") + (feed.silent ? " (silent)" : ""),
    ],
  }));
  const columns = ["Monitor", "Streams", "Messages", "Alarms for the worse", "Signals", "Last message"];
  return html`<section class="card">
    <h2>Monitors</h2>
    <${Table} name="Monitors" columns=${columns} rows=${rows} />
  </section>`;
}
