// Where to look for an alarm's cause: its suspects, and what else changed at that time.

import { number } from "../lib/numbers.js";
import { streamMoment } from "../lib/times.js";
import { html, Labels } from "../lib/ui.js";

const MOST_STREAMS = 5;

function FieldValue({ of }) {
  return html`<${Labels} of=${{ [of.field]: of.value }} />`;
}

/** For a row of a table. */
export function FirstSuspect({ of }) {
  const [first] = of.suspects ?? [];
  return first && html`<small>Suspect:<${FieldValue} of=${first} /></small>`;
}

/** `linkTo(stream, name)` makes another stream's name a link, where there is one to go to. */
export function Leads({ stream, alarm, linkTo }) {
  const { suspects = [], coinciding = [] } = alarm;
  const others = stream.alongside ?? [];
  const value = (lead) => [html`<${FieldValue} of=${lead} />`];
  const other = (each) => [
    linkTo({ ...each, monitor: stream.monitor }, html`<${Labels} of=${each.stream} />`),
    [
      each.factor != null && `${number(each.factor, 2)}×`,
      each.began != null && `since ${streamMoment(stream, each.began)}`,
    ]
      .filter(Boolean)
      .join(" "),
  ];
  const unlisted = others.length - MOST_STREAMS;
  const groups = [
    [suspects.length > 1 ? "Suspects" : "Suspect", suspects.map(value), "suspects"],
    ["Began with the change, perhaps by chance", coinciding.map(value)],
    [
      "Changed at about the same time",
      [
        ...others.slice(0, MOST_STREAMS).map(other),
        ...(unlisted > 0 ? [["", `and ${number(unlisted)} more`]] : []),
      ],
    ],
  ].filter(([, items]) => items.length);
  const group = ([title, items, kind]) => html`<div key=${title} class=${kind}>
    <dt>${title}</dt>
    ${items.map(([name, note]) => html`<dd>${name}${note && html` <small>${note}</small>`}</dd>`)}
  </div>`;
  return groups.length > 0 && html`<dl class="leads">${groups.map(group)}</dl>`;
}
