// What surrounds every view: the masthead, and whether what they show is still current.

import { ago } from "../lib/times.js";
import { Logo, Notice, html, useEffect } from "../lib/ui.js";
import { capital } from "../lib/words.js";
import { serviceNow } from "./api.js";

export function streamLink({ monitor, key }) {
  return `#/stream?${new URLSearchParams({ monitor, key })}`;
}

export function sentence(text) {
  return capital(text).replace(/(?<![.?!])$/, ".");
}

/** Says why an answer that was gathered from the replicas may lack some streams. */
export function Gaps({ of }) {
  if (!of?.partial) return null;
  const reasons = [...of.problems, ...of.unreachable.map((peer) => `${peer} did not answer.`)];
  return html`<${Notice} title="Some streams may be missing.">${reasons.join(" ")}<//>`;
}

/** `state` comes from `usePolling`. With `partial`, the service could answer for only some streams. */
export function Frame({ title, state, partial, children }) {
  const { data, at, error } = state;
  const lost = Boolean(error);
  const trouble = lost ? "Not updating" : partial ? "Incomplete" : "";
  useEffect(() => {
    document.title = [trouble, title, "Rarewatch"].filter(Boolean).join(" · ");
  }, [title, trouble]);

  const connection = trouble || (at ? "Live" : "Connecting…");
  // A screen reader would announce the age again at every attempt.
  const age = html`<span aria-hidden="true">: it was fetched ${ago(at, serviceNow())}</span>`;
  const stale = html`What you see may be out of date${age}. `;
  return html`<header class="masthead">
      <a class="brand" href="#/"><${Logo} /></a>
      <nav aria-label="Views">
        <a href="#/">Streams</a><a href="#/log">Incidents</a><a href="#/summary">Summary</a>
        <a href="#/settings">Settings</a>
      </nav>
      <span class="pulse ${trouble ? "lost" : ""}">${connection}</span>
    </header>
    <main class=${lost ? "stale" : ""}>
      <div class="notices pinned" role="alert">
        ${
          lost &&
          html`<${Notice} title=${sentence(error.message)}>
          ${data && stale}
          This page keeps trying.
        <//>`
        }
      </div>
      ${children}
    </main>`;
}
