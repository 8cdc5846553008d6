// The rows behind the pictures: the recent defects with their fields, and the downloads.

import { csv, download, fileName } from "../lib/csv.js";
import { number } from "../lib/numbers.js";
import { defectColumns, fieldNames, observationColumns } from "../lib/tables.js";
import { moment } from "../lib/times.js";
import { Fold, html, Table, useState, Value } from "../lib/ui.js";
import { activeAlarm } from "../lib/words.js";

const FIRST_ROWS = 20;

export function RecentDefects({ stream }) {
  const [all, showAll] = useState(false);
  const defects = stream.defects ?? [];
  if (!defects.length) return null;
  const fields = fieldNames(defects);
  const timed = defects.some(({ time }) => time != null);
  const several = defects.some(({ count }) => count !== 1);
  const suspects = activeAlarm(stream)?.suspects ?? [];
  const shown = (field, value) => {
    if (!value) return "–";
    const text = html`<${Value} of=${value} />`;
    const suspected = suspects.some((each) => each.field === field && each.value === value);
    return suspected ? html`<mark>${text}</mark>` : text;
  };
  const row = (defect) => ({
    cells: [
      ...(timed ? [moment(defect.time, stream.timezone, true)] : []),
      ...(several ? [number(defect.count)] : []),
      ...fields.map((field) => shown(field, defect.fields[field])),
    ],
  });
  const columns = [...(timed ? ["Time"] : []), ...(several ? ["Defects"] : []), ...fields];
  const rows = defects
    .slice(all ? 0 : -FIRST_ROWS)
    .reverse()
    .map(row);
  return html`<${Fold} title="Recent defects" count=${defects.length}>
    <p class="footnote">The newest come first.${suspects.length > 0 && " Suspects are marked."}</p>
    <${Table} name="Recent defects" kind="defects" columns=${columns} rows=${rows} />
    ${
      rows.length < defects.length &&
      html`<button onClick=${() => showAll(true)}>Show all ${number(defects.length)}</button>`
    }
  <//>`;
}

export function Downloads({ stream }) {
  const thinned = stream.left_out?.observations > 0;
  const files = [
    stream.indices.length > 0 && [
      thinned ? "drawn observations" : "observations",
      observationColumns,
    ],
    stream.defects?.length > 0 && ["recent defects", defectColumns],
  ].filter(Boolean);
  const save = (what, columns) =>
    download(
      fileName([stream.monitor, ...Object.values(stream.stream), what]),
      csv(columns(stream)),
    );
  return html`<div class="downloads">
    ${files.map(
      ([what, columns]) =>
        html`<button onClick=${() => save(what, columns)}>Download the ${what} (CSV)</button>`,
    )}
  </div>`;
}
