// The operator's actions. Each is confirmed in a dialog that says what it will do.

import { number } from "../lib/numbers.js";
import { StreamName, html, useEffect, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { activeAlarm, noun } from "../lib/words.js";
import { sendCommand } from "./api.js";
import { sentence } from "./frame.js";

const OUTCOME_MS = 15000;
/** Observations after which an alarm that is still open is taken to be a lasting level. */
const LASTING = 50;
const ACTIONS = {
  resolve: {
    button: "Resolve",
    question: "Resolve this alarm?",
    effect:
      "The alarm ends and its page stops. If the problem goes on, a new alarm opens and pages again.",
    done: "Resolved.",
  },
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
      "It raises no alarm until somebody resumes it. An open alarm is kept, but stops paging. " +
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

function Choice({ title, hint, ...input }) {
  return html`<label class="choice">
    <input ...${input} /><span>${title}<small>${hint}</small></span>
  </label>`;
}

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
  const command = { id, monitor: stream.monitor, stream: stream.stream, note: form.get("note") };
  if (form.get("by")) command.by = form.get("by");
  if (form.has("confirmed")) command.confirmed = true;
  if (form.has("mode")) command.mode = form.get("mode");
  if (form.has("exclude")) command.exclude = form.get("exclude").match(/\d+/g).map(Number);
  return command;
}

function outcomeOf(action, { pending, records = [] }) {
  if (pending) return "Stored. It takes effect when the stream's worker reaches it.";
  return records.find((record) => record.applied === false)?.message ?? ACTIONS[action].done;
}

function Confirmation({ action, stream, onDone, onClose }) {
  const dialog = useRef(null);
  // One id for all attempts, so that a retry after a lost answer does not act twice.
  const [id] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const [{ busy, error, asksToken }, setAttempt] = useState({});
  useLayoutEffect(() => dialog.current.showModal(), []);
  useLayoutEffect(() => dialog.current.querySelector("[name=token]")?.focus(), [asksToken]);

  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    const form = new FormData(event.target);
    setAttempt({ busy: true, asksToken });
    try {
      const answer = await sendCommand(
        ACTIONS[action].route ?? action,
        { ...commandFrom(form, id, stream), ...ACTIONS[action].fields },
        form.get("token")?.trim(),
      );
      dialog.current?.close();
      onDone(outcomeOf(action, answer));
    } catch (failure) {
      const refusal = asksToken
        ? "That token was refused."
        : "This service asks for its token before it changes anything.";
      const unauthorised = failure.status === 401;
      setAttempt({
        error: unauthorised ? refusal : sentence(failure.message),
        asksToken: asksToken || unauthorised,
      });
    }
  }

  const { button, question, effect } = ACTIONS[action];
  return html`<dialog ref=${dialog} aria-labelledby="question" onClose=${onClose}>
    <form onSubmit=${submit}>
      <h2 id="question">${question}</h2>
      <p><${StreamName} of=${stream} /></p>
      <p class="muted">${effect}</p>
      ${action === "rebaseline" && html`<${RebaselineChoices} stream=${stream} />`}
      ${
        action === "resolve" &&
        html`<${Choice}
          type="checkbox" name="confirmed" title="The change was real"
          hint="Keeps its observations out of a refreshed baseline."
        />`
      }
      <label class="field">
        Note for the record (optional)<input name="note" maxlength="500" autocomplete="off" />
      </label>
      <label class="field">
        Your name (optional)<input name="by" maxlength="100" autocomplete="name" />
      </label>
      <p class="error" role="alert">${error}</p>
      ${
        asksToken &&
        html`<label class="field">
          Bearer token
          <input name="token" type="password" required pattern="[ -~]+" autocomplete="off" />
        </label>`
      }
      <div class="buttons">
        <button type="button" onClick=${() => dialog.current.close()}>Cancel</button>
        <button class="primary" aria-disabled=${Boolean(busy)}>${busy ? "Sending…" : button}</button>
      </div>
    </form>
  </dialog>`;
}

export function Actions({ stream, refresh }) {
  const [asked, ask] = useState(null);
  const [outcome, setOutcome] = useState("");
  const status = useRef(null);
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(""), OUTCOME_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const onDone = (text) => {
    setOutcome(text);
    // The button that opened the dialog may be about to go.
    status.current?.focus();
    refresh();
  };
  const { worse } = stream.latest_alarms;
  const lasting = worse?.open && stream.index - (worse.level_from ?? worse.index) >= LASTING;
  const offered = [
    activeAlarm(stream) && "resolve",
    lasting && "accept",
    "rebaseline",
    stream.phase === "paused" ? "resume" : "pause",
    "forget",
  ];
  const button = (action) => html`<button
    key=${action}
    class=${action === "resolve" ? "primary" : ""}
    onClick=${() => ask(action)}
  >
    ${ACTIONS[action].button}…
  </button>`;
  const runbook = html`<a class="button" href=${stream.runbook} target="_blank" rel="noreferrer">
    Runbook ↗
  </a>`;
  const dialog = html`<${Confirmation}
    action=${asked}
    stream=${stream}
    onDone=${onDone}
    onClose=${() => ask(null)}
  />`;
  return html`<div class="actions">
    ${offered.filter(Boolean).map(button)}
    ${/^https?:\/\//.test(stream.runbook ?? "") && runbook}
    <span class="outcome" role="status" tabindex="-1" ref=${status}>${outcome}</span>
    ${asked && dialog}
  </div>`;
}
