// With `together`: what a verdict says of a group with no alarm, and of a stream's place in its site.

import { againstExpected } from "../lib/groups.js";
import { duration } from "../lib/numbers.js";
import { streamMoment } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { ending } from "../lib/words.js";

export function siteBudget({ group }) {
  const every = duration(group.false_alarm_every);
  return ["False alarms", `About 1 in ${every}`, "for all of its site’s streams together"];
}

function standing(group) {
  const last = group.latest_alarms.worse;
  if (group.phase === "paused") {
    const kept = last?.open ? ` Its alarm is kept, but does not page meanwhile: ${last.message}` : "";
    return ["Monitoring is paused", `All of its streams are paused. Resume them on their own pages.${kept}`];
  }
  if (group.silent) {
    return ["Nothing is being heard", "No alarm is open, but without messages none can be raised."];
  }
  if (group.phase === "learning") {
    return ["Learning what is usual", "The site is watched once it has had a few defects."];
  }
  if (last && group.key !== group.site) {
    return ["This incident is over", `${ending(last.resolved_reason)}. It last said: ${last.message}`];
  }
  return group.incidents.length
    ? ["The rise is in a part of the site", "The whole has no alarm of its own."]
    : ["Running as usual", "No incident is open in the whole, in any group or in any stream."];
}

/** In the form of the other verdicts. */
export function quietGroup(group) {
  const [headline, text] = standing(group);
  const spread = group.spread_of_group;
  const counts = spread && [
    "Defects",
    againstExpected(spread.observed, spread.expected),
    `from ${streamMoment(group, spread.since)} to ${streamMoment(group, spread.until)}`,
  ];
  const latest = group.last_time != null && ["Latest event", streamMoment(group, group.last_time)];
  return { headline, text, facts: [counts, latest, siteBudget(group)] };
}

/** The headline and the text of a single stream that its site pages for. */
export function pooledCalm({ incidents }) {
  return incidents.length
    ? ["It may be part of an incident", "It has no alarm of its own."]
    : ["Running as usual", "No incident that it could be part of is open."];
}

/** `linkTo(stream, name, otherwise)` makes a link, where there is a page to go to. */
export function SiteLinks({ stream, linkTo }) {
  const { site, group, incidents, monitor } = stream;
  if (!site) return null;
  const incident = ({ key, message }) =>
    html`<dd key=${key}>${linkTo({ monitor, key }, message)}</dd>`;
  return html`${
    incidents.length > 0 &&
    html`<dl class="leads part-of"><div><dt>Open in its site</dt>${incidents.map(incident)}</div></dl>`
  }
  ${
    !group &&
    html`<p class="footnote">
      ${linkTo({ monitor, key: site }, "Its site")} pages for this stream, once for each cause.${" "}
      So its own chart for the worse can cross its limit with no alarm here.
    </p>`
  }`;
}
