// What both reports share.

import { number } from "../lib/numbers.js";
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

/** A part that stays out of the way until it is wanted. */
export function Fold({ title, count, open = false, kind = "card", children }) {
  return html`<details class="fold ${kind}" open=${open}>
    <summary>${title} ${count != null && html`<span class="muted">${number(count)}</span>`}</summary>
    ${children}
  </details>`;
}

/** Says what was left out to keep the file small. */
export function LeftOut({ children }) {
  return html`<p class="left-out">${children}</p>`;
}
