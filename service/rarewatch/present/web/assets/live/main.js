// The live page. Its address is `#/?search=…`, `#/stream?monitor=…&key=…`, or one of the `VIEWS`.

import { html, mount, useEffect, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { FleetPage } from "./fleet.js";
import { WithInfo } from "./info.js";
import { LogPage } from "./log.js";
import { SettingsPage } from "./settings.js";
import { StreamPage } from "./stream.js";
import { SummaryPage } from "./summary.js";

const VIEWS = { "/log": LogPage, "/summary": SummaryPage, "/settings": SettingsPage };

function currentRoute(visit) {
  const [, path, search] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  return { path, values: new URLSearchParams(search), visit };
}

function App() {
  const [route, setRoute] = useState(currentRoute(0));
  const fleetLink = useRef("#/");
  useEffect(() => {
    addEventListener("hashchange", () => setRoute((old) => currentRoute(old.visit + 1)));
  }, []);
  useLayoutEffect(() => {
    if (route.visit === 0) return;
    scrollTo(0, 0);
    document.querySelector("h1").focus({ preventScroll: true });
  }, [route]);

  const { path, values, visit } = route;
  if (path === "/stream") {
    const [monitor, key] = ["monitor", "key"].map((name) => values.get(name) ?? "");
    return html`<${StreamPage} key=${visit} address=${{ monitor, key }} back=${fleetLink.current} />`;
  }
  if (Object.hasOwn(VIEWS, path)) return html`<${VIEWS[path]} key=${visit} values=${values} />`;
  const remember = (link) => {
    fleetLink.current = link;
    history.replaceState(null, "", link);
  };
  return html`<${FleetPage} key=${visit} values=${values} remember=${remember} />`;
}

mount(html`<${WithInfo}><${App} /><//>`);
