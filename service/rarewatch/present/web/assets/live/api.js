// Talking to the service. Addresses are relative, since the page may sit behind a path prefix.

import { aimAt } from "../lib/groups.js";
import { useEffect, useState } from "../lib/ui.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 20000;

// Kept only until the page is closed or reloaded.
let token = "";
let clockOffset = 0;

/** Seconds since the epoch by the service's clock; a shop-floor screen's own is often wrong. */
export function serviceNow() {
  return (Date.now() + clockOffset) / 1000;
}

/** Rejects with an error whose `status` is the HTTP status, or 0 if nothing answered. */
async function request(url, options = {}) {
  let response;
  try {
    response = await fetch(url, {
      ...options,
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch {
    throw Object.assign(new Error("The service does not answer."), { status: 0 });
  }
  const body = await response.json().catch(() => null);
  if (!response.ok || body === null) {
    const message =
      body?.error ?? `The answer (HTTP ${response.status}) did not come from Rarewatch.`;
    throw Object.assign(new Error(message), { status: response.status });
  }
  clockOffset = Date.parse(response.headers.get("Date")) + 500 - Date.now() || 0;
  return body;
}

export function rememberToken(typed) {
  token = typed || token;
}

export function post(route, body) {
  const headers = {
    "Content-Type": "application/json",
    // Not `Authorization`, in which the browser may be signing in to a proxy.
    ...(token && { "X-Rarewatch-Token": token }),
  };
  return request(`api/v1/${route}`, { method: "POST", headers, body: JSON.stringify(body) });
}

/** A query string without its empty values. */
export function query(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
}

/** A query string that selects one stream or group. */
export function selecting(stream, others = {}) {
  const labels = Object.entries(aimAt(stream)).map((label) => ["label", label.join("=")]);
  return new URLSearchParams([["monitor", stream.monitor], ...labels, ...Object.entries(others)]);
}

/**
 * Follows `url`, more slowly in a hidden tab. Returns `{ data, url, at, error }` and a function that
 * asks again at once. `data` is the last good answer, which came from `url` at the time `at`.
 * It also asks at once when `version` changes, and never while there is no `url`.
 */
export function usePolling(url, { every = POLL_MS, version } = {}) {
  const [state, setState] = useState({});
  const [round, setRound] = useState(0);
  const again = () => setRound((count) => count + 1);

  useEffect(() => {
    if (!url) return;
    let [timer, stopped] = [null, false];
    async function poll() {
      const started = performance.now();
      const news = await request(url).then(
        (data) => ({ data, url, at: serviceNow(), error: null }),
        (error) => ({ error }),
      );
      if (stopped) return;
      setState((old) => ({ ...old, ...news }));
      // A slow answer means a busy engine, whose time belongs to the events.
      const wait = Math.min(Math.max(POLL_MS, 5 * (performance.now() - started)), 15000);
      const due = news.error ? wait : Math.max(wait, every);
      timer = setTimeout(poll, document.hidden ? 30000 : due);
    }
    const shown = () => document.hidden || again();
    document.addEventListener("visibilitychange", shown);
    poll();
    return () => {
      stopped = true;
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", shown);
    };
  }, [url, round, version]);

  return [state, again];
}
