// The fleet: every stream, those in alarm first. The service searches, ranks and pages them.

import { againstExpected, groupNews } from "../lib/groups.js";
import { number, percent } from "../lib/numbers.js";
import { ago, moment } from "../lib/times.js";
import {
  Badge,
  Icon,
  StreamName,
  Table,
  html,
  useEffect,
  useLayoutEffect,
  useState,
} from "../lib/ui.js";
import { activeAlarm, capital, heldEvents, learningProgress, statusOf } from "../lib/words.js";
import { FirstSuspect } from "../stream/leads.js";
import { Progress } from "../stream/verdict.js";
import { query, serviceNow, usePolling } from "./api.js";
import { LogAnyDefect } from "./by-hand.js";
import { Feeds, Troubles } from "./feeds.js";
import { Rejects } from "./folds.js";
import { Frame, streamLink } from "./frame.js";
import { useZones } from "./info.js";

const PAGE_SIZE = 50;
const TYPING_MS = 200;
// Every stream is in exactly one of these.
const PHASES = {
  alarm: ["In alarm", "worse"],
  silent: ["Silent", "warning"],
  improved: ["Improved", "better"],
  calm: ["In control", "calm"],
  starting: ["Learning", "learning"],
  paused: ["Paused", "paused"],
};

/** Each count is also a switch that shows only those streams. */
function Counts({ counts, partial, chosen, change }) {
  // While streams are missing a count is only a lower bound, and 0 would be a false all-clear.
  const shown = (count) => (partial ? (count ? `${number(count)}+` : "?") : number(count));
  const tile = ([phase, [word, tone]]) => html`<button
    class="card ${counts[phase] ? tone : "paused"}"
    aria-pressed=${phase === chosen}
    onClick=${() => change({ phase: phase === chosen ? "" : phase })}
  >
    <span><${Icon} name=${tone} />${word}</span> <strong>${shown(counts[phase])}</strong>
  </button>`;
  return html`<div class="tiles" role="group" aria-label="Show only">
    ${Object.entries(PHASES).map(tile)}
  </div>`;
}

function Filters({ filter, monitors, change }) {
  const [typed, setTyped] = useState(filter.search);
  useEffect(() => {
    const timer = setTimeout(
      () => typed.trim() !== filter.search && change({ search: typed.trim() }),
      TYPING_MS,
    );
    return () => clearTimeout(timer);
  }, [typed]);
  const names = [...new Set([...monitors, filter.monitor])].filter(Boolean).sort();
  return html`<div class="filters" role="search">
    <input
      type="search"
      aria-label="Search streams"
      placeholder="Search, such as solder or line=3"
      maxlength="256"
      value=${typed}
      onInput=${(event) => setTyped(event.target.value)}
    />
    <select
      aria-label="Monitor"
      value=${filter.monitor}
      onChange=${(event) => change({ monitor: event.target.value })}
    >
      <option value="">All monitors</option>
      ${names.map((name) => html`<option key=${name} value=${name}>${name}</option>`)}
    </select>
    ${
      filter.phase &&
      html`<button onClick=${() => change({ phase: "" })}>
      ${PHASES[filter.phase][0]} only <span aria-label="remove this filter">✕</span>
    </button>`
    }
  </div>`;
}

/** Since when it is so and when that was raised, by the data's clock as in the incident log. */
function alarmTimes(alarm, zone, now) {
  const began = moment(alarm.change.began ?? alarm.change.time, zone);
  const raised = moment(alarm.time, zone) || (alarm.opened_at && ago(alarm.opened_at, now));
  const parts = [
    began && `since ${began}`,
    raised && `raised ${raised}`,
    alarm.escalations && "it has escalated",
    !alarm.open && "it has ended",
  ];
  return capital(parts.filter(Boolean).join("; "));
}

function Taken({ alarm: { acknowledged, open, direction } }) {
  if (acknowledged) {
    return html`<small>Acknowledged${acknowledged.by && html` by <bdi>${acknowledged.by}</bdi>`}</small>`;
  }
  return open && direction === "worse" && html`<small class="untaken">Nobody has taken it</small>`;
}

function row(stream, zone, now) {
  const status = statusOf(stream);
  const alarm = activeAlarm(stream);
  const warnings = stream.warnings
    .filter(({ finding, reason }) => !finding && reason !== "silent_stream")
    .map(({ reason }) => reason.replaceAll("_", " "))
    .join(", ");
  const warned = html`<small class="warned">
    <${Icon} name="warning" /> Warning: ${warnings}
  </small>`;
  const above = html`<small class="warned" title=${stream.above_earlier_level}>
    <${Icon} name="warning" /> Above its earlier level
  </small>`;
  let news = "";
  if (stream.phase === "paused") {
    news = html`${stream.paused_at ? `Paused ${ago(stream.paused_at, now)}` : ""}
      ${alarm?.open && html`<small>Its alarm is kept, but does not page</small>`}`;
  } else if (["worse", "better"].includes(status.tone)) {
    news = html`<strong>${stream.headlines[alarm.direction]}</strong><${FirstSuspect} of=${alarm} />
      ${stream.group && html`<small>${againstExpected(alarm.change.defects, alarm.change.expected)} at its last signal</small>`}
      <small>${alarmTimes(alarm, zone, now)}</small><${Taken} alarm=${alarm} />`;
  } else if (stream.silent) {
    news = html`<span class="muted">Nothing is being heard</span>`;
  } else if (stream.group) {
    news = html`<span class="muted">${groupNews(stream)}</span>`;
  } else if (stream.phase === "learning") {
    const learned = `${learningProgress(stream)} learned`;
    news = html`<span class="gauge"><${Progress} stream=${stream} />${learned}</span>`;
  } else if (stream.phase === "monitoring") {
    news = html`<span class="gauge">
      <progress aria-hidden="true" value=${stream.nearness}></progress>
      ${percent(stream.nearness)} of the limit
    </span>${stream.site && stream.nearness > 0.5 && html`<small>Its site pages for it</small>`}`;
  }
  const cells = [
    html`<${Badge} ...${status} />`,
    html`<a href=${streamLink(stream)}><${StreamName} of=${stream} /></a>
      ${warnings && warned}${stream.above_earlier_level && above}`,
    html`${news}${stream.held > 0 && html`<small>${heldEvents(stream)}</small>`}`,
    capital(stream.usual) || "–",
    stream.last_seen ? ago(stream.last_seen, now) : "–",
  ];
  return { key: streamLink(stream), tone: status.tone, cells };
}

function Pager({ page, total, turn }) {
  if (total <= PAGE_SIZE) return null;
  const [first, last] = [(page - 1) * PAGE_SIZE + 1, Math.min(total, page * PAGE_SIZE)];
  // A button that is really disabled would drop the keyboard's focus.
  const button = (text, to, allowed) =>
    html`<button aria-disabled=${!allowed} onClick=${() => allowed && turn(to)}>${text}</button>`;
  return html`<nav class="pager" aria-label="Pages">
    <span>${number(first)}–${number(last)} of ${number(total)}</span>
    ${button("Previous", page - 1, page > 1)} ${button("Next", page + 1, last < total)}
  </nav>`;
}

function Nothing({ fleet, filtered }) {
  if (filtered) return html`<p class="empty">No stream matches.</p>`;
  if (fleet.problems?.length || fleet.unreachable?.length) {
    return html`<p class="empty">No streams can be shown at the moment.</p>`;
  }
  const heard = fleet.feeds.some((feed) => feed.last_seen);
  return html`<div class="empty">
    <h2>No streams yet</h2>
    <p>
      A stream appears with its first message, and this page updates by itself.${" "}
      ${
        heard
          ? "Messages arrive, but no monitor has used one: " +
            "check each monitor's “where” and “input”, and the rejected messages."
          : "No message has arrived so far: " +
            "produce to a monitor's topic or, without Kafka, POST events to api/v1/events."
      }
    </p>
  </div>`;
}

/** Rows change places as streams do, and a browser drops the focus of an element that moves. */
function useSteadyFocus() {
  const focused = document.activeElement;
  useLayoutEffect(() => {
    if (document.activeElement === document.body && focused?.isConnected)
      focused.focus({ preventScroll: true });
  });
}

export function FleetPage({ values, remember }) {
  const [filter, setFilter] = useState({
    search: values.get("search") ?? "",
    monitor: values.get("monitor") ?? "",
    phase: Object.hasOwn(PHASES, values.get("phase")) ? values.get("phase") : "",
    page: Number(/^[1-9]\d{0,5}$/.exec(values.get("page")) ?? 1),
  });
  const { page, ...wanted } = filter;
  const offset = (page - 1) * PAGE_SIZE;
  const url = `api/v1/streams?${query({ ...wanted, offset, limit: PAGE_SIZE })}`;
  const [state, refresh] = usePolling(url);
  const fleet = state.data;
  const change = (changes) => setFilter((old) => ({ ...old, page: 1, ...changes }));
  const zoneOf = useZones();
  useSteadyFocus();
  useLayoutEffect(
    () => remember(`#/?${query({ ...wanted, page: page > 1 && page })}`.replace(/\?$/, "")),
    [filter],
  );
  useEffect(() => {
    const pages = Math.max(1, Math.ceil(fleet?.total / PAGE_SIZE));
    if (page > pages) change({ page: pages });
  }, [fleet]);

  const now = serviceNow();
  const filtered = Object.values(wanted).some(Boolean);
  const monitors = fleet?.feeds.map((feed) => feed.monitor);
  const rows = fleet?.streams.map((stream) => row(stream, zoneOf(stream.monitor), now));
  const columns = ["Status", "Stream", "Now", "Usual", "Last message"];
  const content =
    fleet &&
    html`<${Troubles} fleet=${fleet} now=${now} />
    <${Counts} counts=${fleet.counts} partial=${fleet.partial} chosen=${filter.phase} change=${change} />
    <section class="card" aria-label="Streams" aria-busy=${state.url !== url}>
      <div class="toolbar">
        <${Filters} filter=${filter} monitors=${monitors} change=${change} />
        <${Pager} page=${page} total=${fleet.total} turn=${(to) => change({ page: to })} />
      </div>
      ${
        fleet.streams.length
          ? html`<${Table} name="Streams" kind="fleet" columns=${columns} rows=${rows} />`
          : html`<${Nothing} fleet=${fleet} filtered=${filtered} />`
      }
    </section>
    <${Feeds} feeds=${fleet.feeds} now=${now} />
    <${Rejects} key=${filter.monitor} monitor=${filter.monitor} />`;
  const alarms = fleet?.counts.alarm;
  return html`<${Frame} title=${alarms ? `${number(alarms)} in alarm` : "Streams"} state=${state} partial=${fleet?.partial}>
    <div class="toolbar"><h1 tabindex="-1">Streams</h1><${LogAnyDefect} refresh=${refresh} /></div>
    ${content}
  <//>`;
}
