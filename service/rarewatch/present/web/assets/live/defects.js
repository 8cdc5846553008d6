// A stream's newest defects as the service has them on record, and withdrawing one.

import { number } from "../lib/numbers.js";
import { moment } from "../lib/times.js";
import { html, Labels, Table, useState } from "../lib/ui.js";
import { post, usePolling } from "./api.js";
import { Dialog, outcomeOf } from "./dialog.js";
import { LazyFold } from "./folds.js";
import { sentence } from "./frame.js";

const MOST = 50;
const TITLE = "Defects on record";
const WORDS = {
  button: "Withdraw",
  question: "Withdraw this defect?",
  effect: "Do this if it was entered by mistake. It no longer counts, but stays on record.",
  signed: true,
};

function Withdrawal({ stream, defect, ...handlers }) {
  async function send(form, id) {
    const command = { id, monitor: stream.monitor, defect: defect.id, note: form.get("note") };
    if (form.get("by")) command.by = form.get("by");
    return outcomeOf(await post("withdraw", command), "Withdrawn.");
  }
  return html`<${Dialog} words=${WORDS} stream=${stream} send=${send} ...${handlers}>
    <p>${moment(defect.time, stream.timezone, true)}<${Labels} of=${defect.fields} /></p>
  <//>`;
}

function Standing({ defect, withdraw }) {
  const { withdrawn, withdrawn_by: by, note } = defect;
  return html`${
    withdrawn
      ? html`<strong>Withdrawn</strong>${by && html` by <bdi>${by}</bdi>`}`
      : html`<button onClick=${() => withdraw(defect)}>Withdraw…</button>`
  }${note && html`<small><bdi>${note}</bdi></small>`}`;
}

function DefectList({ stream, acted, refresh }) {
  const address = new URLSearchParams({ monitor: stream.monitor, key: stream.key, limit: MOST });
  const [{ data, error }] = usePolling(`api/v1/defects?${address}`, { every: 10000, version: acted });
  const [chosen, choose] = useState(null);
  const [outcome, setOutcome] = useState("");
  const failure = error && html`<p class="error">${sentence(error.message)}</p>`;
  if (!data) return failure || html`<p class="muted">Loading…</p>`;
  if (!data.defects.length) return html`<p class="muted">None is on record.</p>`;
  const onDone = (text) => {
    setOutcome(text);
    refresh();
  };
  const row = (defect) => ({
    key: defect.id,
    tone: defect.withdrawn ? "muted" : "",
    cells: [
      moment(defect.time, stream.timezone, true) || "–",
      number(defect.count),
      Object.keys(defect.fields).length ? html`<${Labels} of=${defect.fields} />` : "–",
      html`<${Standing} defect=${defect} withdraw=${choose} />`,
    ],
  });
  const { defects, total } = data;
  return html`${failure}
    <p class="outcome" role="status">${outcome}</p>
    <${Table} name=${TITLE} columns=${["Time", "Defects", "Fields", "Status"]} rows=${defects.map(row)} />
    ${
      total > defects.length &&
      html`<p class="left-out">These are the newest ${number(defects.length)} of ${number(total)}.</p>`
    }
    ${
      chosen &&
      html`<${Withdrawal} stream=${stream} defect=${chosen} onDone=${onDone} onClose=${() => choose(null)} />`
    }`;
}

/** `refresh` asks again for the stream, whose charts a withdrawal changes, and raises `acted`. */
export function DefectsOnRecord({ stream, acted, refresh }) {
  if (stream.family === "measurements" || stream.group) return null;
  return html`<${LazyFold} title=${TITLE}><${DefectList} stream=${stream} acted=${acted} refresh=${refresh} /><//>`;
}
