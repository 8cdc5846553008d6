// Tables as CSV files that are safe to open in a spreadsheet.

// Where lists are separated by semicolons, Excel starts a cell inside our quotes too.
const FORMULA = /(^|[;\t\r\n])(?=[ "]*[-+=@－＋＝＠])|^(?=[\t\r\n])/g;

/** Text is always quoted, and an apostrophe keeps it from being taken for a formula. */
function cell(value) {
  if (value == null) return "";
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const safe = String(value).replace(FORMULA, "$1'");
  return `"${safe.replaceAll('"', '""')}"`;
}

/** `columns` are pairs of a name and its values. Those without any value are left out. */
export function csv(columns) {
  const kept = columns.filter(([, values]) => values?.some((value) => value != null));
  const rows = (kept[0]?.[1] ?? []).map((_, at) => kept.map(([, values]) => values[at]));
  const lines = [kept.map(([name]) => name), ...rows].map((row) => row.map(cell).join(","));
  // Without the byte-order mark, Excel does not read UTF-8.
  return `\ufeff${lines.join("\r\n")}\r\n`;
}

export function fileName(parts) {
  const name = parts.join("-").replace(/[^\p{L}\p{N}_-]+/gu, "_");
  return `${name.slice(-120)}.csv`;
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
