// Logging a defect by hand, on a standalone service.

import { defectFrom, suggestions } from "../lib/forms.js";
import { zoneName } from "../lib/times.js";
import { html, useState } from "../lib/ui.js";
import { post } from "./api.js";
import { Dialog, Field } from "./dialog.js";
import { useInfo } from "./info.js";

const WORDS = {
  button: "Log the defect",
  question: "Log a defect",
  effect: "It counts like any other. A mistake can be withdrawn on the stream’s page.",
};

/** The monitors that take defects by hand: all of them, or that of a stream. */
export function useHandMonitors(stream) {
  const own = ({ name }) => !stream || name === stream.monitor;
  return useInfo().monitors.filter((monitor) => monitor.by_hand && own(monitor));
}

/** Without a `stream` it asks for one, which may be new. */
export function LogDefect({ stream, onDone, onClose }) {
  const [monitors] = useState(useHandMonitors(stream));
  const [monitor, choose] = useState(monitors[0]);
  async function send(form, id) {
    const route = `monitors/${encodeURIComponent(monitor.name)}/defects`;
    const receipt = await post(route, { id, ...defectFrom(form, stream?.stream) });
    if (receipt.rejected) throw new Error(`It was not logged: ${receipt.rejections[0].reason}`);
    return "The defect is logged.";
  }
  const label = (name) =>
    html`<${Field} key="label ${name}" label=${name} name="stream.${name}" required />`;
  const field = (path, at) => html`<${Field}
      key="field ${path}" label="${path} (optional)" name="fields.${path}" list="values-${at}"
    />
    <datalist id="values-${at}">
      ${suggestions(stream?.defects ?? [], path).map((value) => html`<option value=${value} />`)}
    </datalist>`;
  return html`<${Dialog} words=${WORDS} stream=${stream} send=${send} onDone=${onDone} onClose=${onClose}>
    ${
      !stream &&
      html`<label class="field">
          Monitor
          <select onChange=${(event) => choose(monitors[event.target.selectedIndex])}>
            ${monitors.map(({ name }) => html`<option key=${name}>${name}</option>`)}
          </select>
        </label>
        ${monitor.labels.map(label)}`
    }
    <${Field}
      label="When, in ${zoneName(monitor.timezone)} (empty means now)"
      name="time" type="datetime-local" max="9999-12-31T23:59"
    />
    ${monitor.fields.map(field)}
  <//>`;
}

export function LogAnyDefect({ refresh }) {
  const [open, setOpen] = useState(false);
  const [outcome, setOutcome] = useState("");
  if (!useHandMonitors().length) return null;
  const onDone = (text) => {
    setOutcome(text);
    refresh();
  };
  const begin = () => {
    setOutcome("");
    setOpen(true);
  };
  return html`<div class="actions">
    <span class="outcome" role="status">${outcome}</span>
    <button onClick=${begin}>Log a defect…</button>
    ${open && html`<${LogDefect} onDone=${onDone} onClose=${() => setOpen(false)} />`}
  </div>`;
}
