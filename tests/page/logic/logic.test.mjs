// The page's logic that needs no browser. `node --test tests/page/logic/logic.test.mjs` runs it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { csv, fileName } from "../../../service/rarewatch/present/web/assets/lib/csv.js";
import { defectFrom, suggestions } from "../../../service/rarewatch/present/web/assets/lib/forms.js";
import { excess, gridLayout, labelsOf, scopeOf } from "../../../service/rarewatch/present/web/assets/lib/groups.js";
import { beyondLimits, limitLine } from "../../../service/rarewatch/present/web/assets/lib/observations.js";
import {
  defectColumns,
  observationColumns,
  paretoRows,
} from "../../../service/rarewatch/present/web/assets/lib/tables.js";
import { sortable, withOffset } from "../../../service/rarewatch/present/web/assets/lib/times.js";

const lines = (text) => text.slice(1).trimEnd().split("\r\n");

test("text never becomes a formula, and a negative number stays a number", () => {
  const written = new Map([
    ["=1+1", `"'=1+1"`],
    [" @SUM(A1)", `"' @SUM(A1)"`],
    ["-2", `"'-2"`],
    ["＋1", `"'＋1"`],
    ["\tx", `"'\tx"`],
    ["a;=1", `"a;'=1"`],
    ['a;"=1', `"a;'""=1"`],
    ["a\n+1", `"a\n'+1"`],
    ['L-2, "new"', `"L-2, ""new"""`],
    [-2.5, "-2.5"],
  ]);
  assert.deepEqual(lines(csv([["=head", [...written.keys()]]])), [`"'=head"`, ...written.values()]);
});

test("a file is marked as UTF-8, and has no empty columns", () => {
  const columns = [
    ["a", [0, null]],
    ["none", null],
    ["blank", [null, undefined]],
    ["b", [Number.NaN, "é"]],
  ];
  assert.equal(csv(columns), '\ufeff"a","b"\r\n0,\r\n,"é"\r\n');
});

test("a file's name holds no path", () => {
  assert.equal(fileName(["solder", "../第3 a/b", "defects"]), "solder-_第3_a_b-defects.csv");
});

test("times are the plant's, in summer and in winter, and before 1970", () => {
  assert.equal(sortable("2026-07-01T22:30:05Z", "Europe/Berlin"), "2026-07-02 00:30:05");
  assert.equal(sortable("2026-01-01T22:30:05Z", "Europe/Berlin"), "2026-01-01 23:30:05");
  assert.equal(sortable(-86400, "UTC"), "1969-12-31 00:00:00");
  assert.equal(sortable(null, "UTC"), null);
});

const stream = {
  family: "measurements",
  unit: "mm",
  timezone: "UTC",
  indices: [4, 5, 6, 7, 8],
  times: [0, 1, 2, 3, 4],
  values: [99, 1, 0, 12, 50],
  exposures: null,
  learned_from: 4,
  skipped: [8],
  observation_limits: { worse: "lower", lower: 1, upper: [9, 9, 9, 11, 9] },
  charts: [{ name: "cusum", limits: { cutoff: -4 } }],
  series: [{ chart: "cusum", statistic: [null, 0, -5, 0, null] }],
  marks: [{ chart: "cusum", index: 6, direction: "worse" }],
};

test("limits do not reach back before the present baseline", () => {
  assert.deepEqual(limitLine(stream, "lower"), [null, 1, 1, 1, 1]);
  assert.deepEqual(limitLine(stream, "upper"), [null, 9, 9, 11, 9]);
});

test("a point on a limit, or passed over, is not beyond it", () => {
  assert.deepEqual(beyondLimits(stream), [
    { at: 2, direction: "worse" },
    { at: 3, direction: "better" },
  ]);
  assert.deepEqual(beyondLimits({ ...stream, observation_limits: null }), []);
});

test("the observations are downloaded with their limits and signals", () => {
  const [head, , , signal] = lines(csv(observationColumns(stream)));
  assert.equal(
    head.replaceAll('"', ""),
    "number,time (UTC),value (mm),lower limit,upper limit,passed over,cusum,cusum upper limit,cusum signal",
  );
  assert.equal(signal, '6,"1970-01-01 00:00:02",0,1,9,,5,4,"worse"');
});

const defects = [
  { time: null, count: 2, fields: { lot: "old" } },
  { time: null, count: 1, fields: { lot: "" } },
  { time: null, count: 1, fields: { lot: "new" } },
  { time: null, count: 1, fields: { lot: "new" } },
];

test("defects without times are downloaded without that column", () => {
  const written = lines(csv(defectColumns({ timezone: "UTC", defects })));
  assert.deepEqual(written.slice(0, 2), ['"defects","lot"', '2,"old"']);
});

test("a Pareto adds up its tail, but never hides a suspect", () => {
  const values = [..."abcde"].map((value, at) => ({ value, before: 2, since: 4 - at }));
  const { rows, totals } = paretoRows(values, 2, ["d"]);
  assert.deepEqual(totals, { before: 10, since: 10 });
  assert.deepEqual(
    rows.map(({ value, shares }) => [value, shares.before, shares.since]),
    [
      ["a", 0.2, 0.4],
      ["b", 0.2, 0.3],
      ["d", 0.2, 0.1],
      ["(other)", 0.4, 0.2],
    ],
  );
  assert.equal(paretoRows(values, 4).rows.at(-1).value, "e");
});

test("a Pareto with no change has no shares since", () => {
  const [row] = paretoRows([{ value: "a", before: 3, since: 0 }], 5).rows;
  assert.deepEqual(row.shares, { before: 1, since: 0 });
});

test("a form sends neither blanks nor the token, and a field may be called anything", () => {
  const form = Object.entries({
    "stream.line": " 3 ",
    "fields.time": "night",
    "fields.part.lot": "7",
    "fields.head": " ",
    time: "",
    note: "found at audit",
    token: "secret",
  });
  const fields = { time: "night", "part.lot": "7" };
  assert.deepEqual(defectFrom(form), { note: "found at audit", stream: { line: "3" }, fields });
  assert.deepEqual(defectFrom(form, { line: " x" }).stream, { line: " x" });
});

test("the newest values are suggested, once each", () => {
  assert.deepEqual(suggestions(defects, "lot"), ["new", "old"]);
});

test("a typed time gets the plant's offset of that day", () => {
  assert.equal(withOffset("2026-03-29T01:30", "Europe/Berlin"), "2026-03-29T01:30:00+01:00");
  assert.equal(withOffset("2026-03-29T03:30", "Europe/Berlin"), "2026-03-29T03:30:00+02:00");
  assert.equal(withOffset("2026-01-05T00:00", "America/St_Johns"), "2026-01-05T00:00:00-03:30");
});

test("a group is named alike from a view and from a record, also with a field called fields", () => {
  const stream = { site: "A" };
  const [view, record] = [{ fields: { fields: "x" }, first: {} }, { fields: "x" }];
  for (const group of [view, record]) {
    assert.deepEqual(labelsOf({ stream, group }), { site: "A", fields: "x" });
  }
  const groups = [null, {}, { fields: {} }, record];
  assert.deepEqual(
    groups.map((group) => scopeOf({ stream, group })),
    [null, "as a whole", "as a whole", "group"],
  );
});

test("chance marks about 1 cell in 40, or fewer where hardly any defect is expected", () => {
  const marked = (expected) => {
    let [chance, sum] = [Math.exp(-expected), 0];
    for (let observed = 0; observed < 200; chance *= expected / ++observed) {
      sum += excess({ observed, expected }) >= 2 ? chance : 0;
    }
    return sum;
  };
  for (const expected of [3, 8, 30]) assert.ok(marked(expected) > 0.01 && marked(expected) < 0.035);
  for (const expected of [0.01, 0.2, 1]) assert.ok(marked(expected) < 0.035);
});

test("a grid's values come in natural order, the rest last, and a missing cell is empty", () => {
  const cells = [["10", "x"], ["(other)", "x"], ["9", "y"]].map(([line, type]) => ({
    labels: { line, type },
    observed: 1,
  }));
  const { rows, at } = gridLayout({ rows: "line", columns: "type", cells });
  assert.deepEqual(rows, ["9", "10", "(other)"]);
  assert.deepEqual([at("9", "y").observed, at("9", "x").observed], [1, 0]);
});

test("of many columns, the one that stands out comes first", () => {
  const cells = [..."abcde"].map((type) => ({
    labels: { line: "1", type },
    observed: type === "d" ? 9 : 2,
    expected: 2,
  }));
  assert.deepEqual(gridLayout({ rows: "line", columns: "type", cells }).columns, [..."dabce"]);
});
