// What people did: who, when, and what they noted.

import { moment } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { deed } from "../lib/words.js";

/** `commands` are command records, or an incident's entries of that type. */
export function Deeds({ commands, zone }) {
  const said = (label, text) => text && html`<div>${label}<bdi>${text}</bdi></div>`;
  const item = (command) => html`<li key=${command.id}>
    <strong>${deed(command)}</strong>${command.by && html` by <bdi>${command.by}</bdi>`}
    ${" "}<time>${moment(command.at, zone)}</time>
    ${said("Cause: ", command.cause)} ${said("Action: ", command.corrective_action)}
    ${said("Note: ", command.note)}
  </li>`;
  return html`<ul class="deeds">${commands.map(item)}</ul>`;
}

export function Handling({ incident, zone }) {
  const commands = incident?.entries.filter(({ type }) => type === "command") ?? [];
  return commands.length
    ? html`<${Deeds} commands=${commands} zone=${zone} />`
    : html`<span class="muted">–</span>`;
}
