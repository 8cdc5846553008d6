// What came after an incident. It is read from the ledger, so it is asked for less often.

import { html, Icon } from "../lib/ui.js";
import { usePolling } from "./api.js";

const TONES = { usual: "calm", lower: "warning", no_better: "worse", recurred: "warning" };
const UNKNOWN = { message: "What followed is not known just now." };

/** Gives each of these `incidents` its follow-up. `selection` is the query that found them. */
export function useFollowUps(selection, incidents = [], version = 0) {
  const ended = incidents.filter((each) => !each.open && each.direction === "worse");
  const [{ data, error }] = usePolling(ended.length > 0 && `api/v1/follow-ups?${selection}`, {
    every: 30000,
    version: JSON.stringify([version, ended.map((each) => [each.id, each.corrective_action])]),
  });
  return (incident) => {
    if (!ended.includes(incident)) return null;
    const isOwn = ({ alarm, since }) => alarm === incident.id && since === incident.resolved_time;
    return data?.follow_ups.find(isOwn) ?? (error || data?.partial ? UNKNOWN : null);
  };
}

export function FollowUp({ of }) {
  if (!of) return null;
  const tone = TONES[of.verdict] ?? "learning";
  return html`<p class="follow-up ${tone}"><${Icon} name=${tone} /><span>${of.message}</span></p>`;
}
