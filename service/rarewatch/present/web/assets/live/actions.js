// The operator's actions. Each is confirmed in a dialog that says what it will do.

import { aimAt } from "../lib/groups.js";
import { number } from "../lib/numbers.js";
import { html, useEffect, useRef, useState } from "../lib/ui.js";
import { activeAlarm, noun } from "../lib/words.js";
import { post } from "./api.js";
import { LogDefect, useHandMonitors } from "./by-hand.js";
import { Choice, Dialog, Field, NOT_BLANK, REFUSED, outcomeOf } from "./dialog.js";
import { PausePeriod, pausePeriodFrom } from "./pause.js";

const OUTCOME_MS = 15000;
/** Observations after which an alarm that is still open is taken to be a lasting level. */
const LASTING = 50;
const ACTIONS = {
  ack: {
    button: "Acknowledge",
    question: "Are you on it?",
    effect: "Others then see who is dealing with this alarm. It stays open until it is resolved.",
    done: "Acknowledged.",
    signed: true,
  },
  resolve: {
    button: "Resolve",
    question: "Resolve this alarm?",
    effect:
      "The alarm ends and its page stops. If the problem goes on, a new alarm opens and pages again.",
    done: "Resolved.",
  },
  cause: {
    button: "Add a cause",
    question: "What was behind the last alarm?",
    effect: "This goes into the log, with the last alarm for the worse. Monitoring does not change.",
    done: "Noted.",
    route: "ack",
  },
  defect: { button: "Log a defect" },
  rebaseline: {
    button: "Rebaseline",
    question: "Learn a new baseline?",
    effect:
      "Do this after a deliberate change to the process. " +
      "Any open alarm ends, and none is raised while the stream learns.",
    done: "Rebaselined.",
  },
  pause: {
    button: "Pause",
    question: "Pause this stream?",
    effect:
      "It raises no alarm until the time that you give, or until somebody resumes it. An open alarm is kept, but stops paging. " +
      "Use this for maintenance and trials.",
    done: "Paused.",
  },
  resume: {
    button: "Resume",
    question: "Resume this stream?",
    effect: "It carries on with the baseline that it had. An alarm that was kept pages again.",
    done: "Resumed.",
  },
  accept: {
    button: "Accept as usual",
    question: "Accept the worse level as usual?",
    effect:
      "The alarm ends, and the baseline is learned again from when the present level began. " +
      "From then on this level raises no alarm; only a further rise does.",
    done: "Accepted.",
    route: "rebaseline",
    fields: { mode: "change" },
  },
  forget: {
    button: "Forget",
    question: "Delete this stream?",
    effect:
      "Its baseline and history are deleted, and any alarm ends. This cannot be undone. " +
      "If another message comes for it, it starts afresh.",
    done: "Forgotten.",
  },
};

function RebaselineChoices({ stream }) {
  const [mode, setMode] = useState("fresh");
  const alarm = stream.alarms[0];
  const learned = stream.density != null && stream.phase !== "learning";
  const suspects = [...new Set(stream.warnings.flatMap((warning) => warning.points))];
  const modes = [
    ["fresh", "Start afresh", `Learn from the coming ${noun(stream)}s.`],
    alarm && [
      "change",
      "From the estimated change",
      `Accept what came after ${noun(stream)} ${number(alarm.level_from ?? alarm.change.index)} as the new usual.`,
    ],
    learned && [
      "discount",
      "Keep half of what is known",
      "Learn again, with the old baseline as a prior at half its weight.",
    ],
    learned && [
      "exclude",
      "Leave out points",
      "Use the same sample, less points that had a known cause.",
    ],
  ];
  return html`<fieldset>
      <legend>Learn from</legend>
      ${modes.filter(Boolean).map(
        ([value, title, hint]) => html`<${Choice}
          key=${value} type="radio" name="mode" value=${value} title=${title} hint=${hint}
          checked=${mode === value} onChange=${() => setMode(value)}
        />`,
      )}
    </fieldset>
    ${
      mode === "exclude" &&
      html`<label class="field">
      Numbers of the points, with commas between them
      <input name="exclude" required pattern="[ ,]*[0-9][0-9 ,]*" defaultValue=${suspects.join(", ")} />
    </label>`
    }`;
}

function commandFrom(form, id, stream) {
  const command = { id, monitor: stream.monitor, stream: aimAt(stream), note: form.get("note") };
  for (const name of ["by", "cause", "corrective_action"]) {
    if (form.get(name)) command[name] = form.get(name);
  }
  if (form.has("confirmed")) command.confirmed = true;
  if (form.has("mode")) command.mode = form.get("mode");
  if (form.has("exclude")) command.exclude = form.get("exclude").match(/\d+/g).map(Number);
  return command;
}

function Findings({ required }) {
  const label = required ? "Cause" : "Cause (optional)";
  return html`<${Field} label=${label} name="cause" maxlength="500" pattern=${NOT_BLANK} required=${required} />
    <${Field} label="Corrective action (optional)" name="corrective_action" maxlength="500" />`;
}

function Confirmation({ action, stream, ...handlers }) {
  const { route = action, fields } = ACTIONS[action];
  const send = async (form, id) => {
    const period = pausePeriodFrom(form, stream.timezone);
    const reply = await post(route, { ...commandFrom(form, id, stream), ...period, ...fields });
    return outcomeOf(reply, ACTIONS[action].done);
  };
  const endsAlarm = ["resolve", "accept", "rebaseline"].includes(action) && activeAlarm(stream);
  // Kept as it was when the dialog opened, so that what is being typed does not vanish.
  const [asksCause] = useState(action === "cause" || Boolean(endsAlarm));
  return html`<${Dialog} words=${ACTIONS[action]} stream=${stream} send=${send} ...${handlers}>
    ${action === "rebaseline" && html`<${RebaselineChoices} stream=${stream} />`}
    ${action === "pause" && html`<${PausePeriod} zone=${stream.timezone} />`}
    ${asksCause && html`<${Findings} required=${action === "cause"} />`}
    ${
      action === "resolve" &&
      !stream.group &&
      html`<${Choice}
        type="checkbox" name="confirmed" title="The change was real"
        hint="Keeps its observations out of a refreshed baseline."
      />`
    }
  <//>`;
}

/** `back` is where to go once the stream is forgotten. */
export function Actions({ stream, refresh, back }) {
  const [asked, ask] = useState(null);
  const [outcome, setOutcome] = useState("");
  const status = useRef(null);
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(""), OUTCOME_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const onDone = (text) => {
    if (asked === "forget" && !text.startsWith(REFUSED)) return location.replace(back);
    setOutcome(text);
    // The button that opened the dialog may be about to go.
    status.current?.focus();
    refresh();
  };
  const { worse } = stream.latest_alarms;
  const lasting =
    worse?.open && (stream.group || stream.index - (worse.level_from ?? worse.index) >= LASTING);
  const alarm = activeAlarm(stream);
  const unclaimed = alarm?.open && !alarm.acknowledged;
  // A group has no rows and no baseline of its own. Its streams are paused and forgotten one by one.
  const ofStream = [
    useHandMonitors(stream).length > 0 && "defect",
    "rebaseline",
    stream.phase === "paused" ? "resume" : "pause",
    "forget",
  ];
  const offered = [
    unclaimed && "ack",
    alarm && "resolve",
    !alarm && worse && "cause",
    lasting && "accept",
    ...(stream.group ? [] : ofStream),
  ];
  const button = (action) => html`<button
    key=${action}
    class=${action === (unclaimed ? "ack" : "resolve") ? "primary" : ""}
    onClick=${() => ask(action)}
  >
    ${ACTIONS[action].button}…
  </button>`;
  const runbook = html`<a class="button" href=${stream.runbook} target="_blank" rel="noreferrer">
    Runbook ↗
  </a>`;
  const dialog = html`<${asked === "defect" ? LogDefect : Confirmation}
    action=${asked}
    stream=${stream}
    onDone=${onDone}
    onClose=${() => ask(null)}
  />`;
  return html`<div class="actions">
    ${offered.filter(Boolean).map(button)}
    ${/^https?:\/\//.test(stream.runbook ?? "") && runbook}
    <span class="outcome ${outcome.startsWith(REFUSED) ? "refused" : ""}" role="status" tabindex="-1" ref=${status}>${outcome}</span>
    ${asked && dialog}
  </div>`;
}
