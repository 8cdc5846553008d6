// What people did: who, when, and what they noted.

import { moment } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { deed } from "../lib/words.js";
import { FollowUp } from "./follow-up.js";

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

export function Handling({ incident, zone, followUp }) {
  const commands = incident?.entries.filter(({ type }) => type === "command") ?? [];
  if (!(commands.length || followUp)) return html`<span class="muted">–</span>`;
  return html`${commands.length > 0 && html`<${Deeds} commands=${commands} zone=${zone} />`}
    <${FollowUp} of=${followUp} />`;
}
