// What surrounds both views: the masthead, and whether what they show is still current.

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

/** `state` comes from `usePolling`. */
export function Frame({ title, state, children }) {
  const { data, at, error } = state;
  const lost = Boolean(error);
  useEffect(() => {
    document.title = [lost && "Not updating", title, "Rarewatch"].filter(Boolean).join(" · ");
  }, [title, lost]);

  return html`<header class="masthead">
      <a class="brand" href="#/"><${Logo} /></a>
      <span class="pulse ${lost ? "lost" : ""}">${lost ? "Not updating" : at ? "Live" : "Connecting…"}</span>
    </header>
    <main class=${lost ? "stale" : ""}>
      <div class="notices pinned" role="alert">
        ${lost &&
        html`<${Notice} title=${sentence(error.message)}>
          ${data ? html`What you see may be out of date<span aria-hidden="true">: it was fetched ${ago(at, serviceNow())}</span>. ` : ""}
          This page keeps trying.
        <//>`}
      </div>
      ${children}
    </main>`;
}
