// What both reports share.

import { Logo, html } from "../lib/ui.js";

export const data = JSON.parse(document.getElementById("data").textContent);

export function Report({ kind, children }) {
  return html`<header class="masthead">
      <span class="brand"><${Logo} /></span><span class="muted">${kind}</span>
    </header>
    <main class="report">
      <h1>${data.title}</h1>
      ${children}
      <p class="footnote">Written by Rarewatch ${data.version}.</p>
    </main>`;
}

/** Says what was left out to keep the file small. */
export function LeftOut({ children }) {
  return html`<p class="left-out">${children}</p>`;
}
