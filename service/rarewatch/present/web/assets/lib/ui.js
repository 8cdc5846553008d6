// Templates and the small parts that every view uses. A value put in a template is always text.

import { labelsOf, scopeOf } from "./groups.js";
import { number } from "./numbers.js";

export const html = htm.bind(preact.h);
export const useEffect = preactHooks.useEffect;
export const useLayoutEffect = preactHooks.useLayoutEffect;
export const useRef = preactHooks.useRef;
export const useState = preactHooks.useState;

/** Replaces the document's fallback text with `view`. */
export function mount(view) {
  const root = document.getElementById("app");
  root.replaceChildren();
  preact.render(view, root);
}

// Each state has a shape of its own, so that none depends on colour.
const ICONS = {
  worse: "M8 1.5 15.2 14H.8z",
  better: "M8 1l7 7-7 7-7-7z",
  calm: "M1.6 8.7 3.2 7l3 3 6.6-6.8 1.6 1.7-8.2 8.3z",
  learning: "M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zm0 1.6a4.9 4.9 0 0 1 0 9.8z",
  paused: "M3.5 2.5h3.2v11H3.5zm5.8 0h3.2v11H9.3z",
  warning: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1zM7 4h2v5H7zm0 6.3h2v2H7z",
};

export function Icon({ name }) {
  return html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
    <path d=${ICONS[name]} fill-rule="evenodd" />
  </svg>`;
}

export function Badge({ tone, word }) {
  return html`<span class="badge ${tone}"><${Icon} name=${tone} />${word}</span>`;
}

/** A sentence of the service's, whose `keys` are set as code. */
export function Prose({ text }) {
  return text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? html`<code>${part}</code>` : part));
}

export function Notice({ title, children }) {
  return html`<div class="notice">
    <${Icon} name="warning" />
    <p><strong>${title}</strong> ${children}</p>
  </div>`;
}

export function Logo() {
  return html`<svg class="logo" viewBox="0 0 32 32" aria-hidden="true">
      <rect width="32" height="32" rx="7" />
      <path d="M5 22h5l3-4 4 4 7-12" />
      <circle cx="24" cy="10" r="3.2" />
    </svg>
    Rarewatch`;
}

/** A value from the users' data. `bdi` keeps a right-to-left one from reordering the line. */
export function Value({ of }) {
  return html`<bdi>${of === "" ? "(empty)" : of}</bdi>`;
}

export function Labels({ of }) {
  return Object.entries(of).map(
    ([name, value]) => html`${" "}<span class="label">
      <span class="label-name">${name}</span> <${Value} of=${value} />
    </span>`,
  );
}

/** A monitor that is named after its stream is not said twice, as in "L6 line L6". */
export function StreamName({ of }) {
  const [labels, scope] = [labelsOf(of), scopeOf(of)];
  const repeats = Object.values(labels).includes(of.monitor);
  return html`${!repeats && html`<span class="monitor">${of.monitor}</span>`}<${Labels} of=${labels} />${
    scope && html` <span class="scope">${scope}</span>`
  }`;
}

export function plainName(of) {
  const [{ monitor }, values] = [of, Object.values(labelsOf(of))];
  return (values.includes(monitor) ? values : [monitor, ...values]).join(" · ");
}

/** A part that stays out of the way until it is wanted. */
export function Fold({ title, count, open = false, kind = "card", onToggle, children }) {
  return html`<details class="fold ${kind}" open=${open} onToggle=${onToggle}>
    <summary>${title} ${count != null && html`<span class="muted">${number(count)}</span>`}</summary>
    ${children}
  </details>`;
}

/** On a phone each row becomes a card, whose cells name their column. */
export function Table({ name, columns, rows, kind = "" }) {
  const cell = (content, at) => html`<td data-column=${columns[at]}><div>${content}</div></td>`;
  return html`<table class=${kind} aria-label=${name}>
    <thead>
      <tr>${columns.map((column) => html`<th scope="col">${column}</th>`)}</tr>
    </thead>
    <tbody>
      ${rows.map((row) => html`<tr key=${row.key} class=${row.tone}>${row.cells.map(cell)}</tr>`)}
    </tbody>
  </table>`;
}
