// What the service says of itself: its monitors, and the user's name if a login proxy gives one.

import { html } from "../lib/ui.js";
import { usePolling } from "./api.js";

const Info = preact.createContext();

export function WithInfo({ children }) {
  const [{ data }] = usePolling("api/v1/info", { every: 30000 });
  return html`<${Info.Provider} value=${data ?? { monitors: [] }}>${children}<//>`;
}

export function useInfo() {
  return preactHooks.useContext(Info);
}

/** Gives a monitor's time zone. As in the service, one that is gone is where the first one is. */
export function useZones() {
  const { monitors } = useInfo();
  return (name) => (monitors.find((each) => each.name === name) ?? monitors[0])?.timezone ?? "UTC";
}
