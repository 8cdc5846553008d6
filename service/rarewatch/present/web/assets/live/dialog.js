// A dialog that changes something. It asks who is acting, and for the token if that is wanted.

import { html, StreamName, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { rememberToken } from "./api.js";
import { sentence } from "./frame.js";
import { useInfo } from "./info.js";

/** For an input's `pattern`: spaces alone are no answer. */
export const NOT_BLANK = ".*\\S.*";
const NAME_KEY = "rarewatch.name";

// A browser may forbid storage, and the name is then asked for each time.
function rememberedName() {
  try {
    return localStorage.getItem(NAME_KEY) ?? "";
  } catch {
    return "";
  }
}

function rememberName(name) {
  try {
    localStorage.setItem(NAME_KEY, name);
  } catch {}
}

export const REFUSED = "Not done: ";

/** A command's reply in words; `done` if it was applied. */
export function outcomeOf({ pending, records = [] }, done) {
  if (pending) return "Stored. It takes effect when the stream's worker reaches it.";
  const refusal = records.find((record) => record.applied === false);
  return refusal ? REFUSED + refusal.message : done;
}

export function Field({ label, ...input }) {
  return html`<label class="field">${label}<input autocomplete="off" ...${input} /></label>`;
}

export function Choice({ title, hint, ...input }) {
  return html`<label class="choice">
    <input ...${input} /><span>${title}<small>${hint}</small></span>
  </label>`;
}

function Signature({ required }) {
  const { user } = useInfo();
  const [name] = useState(rememberedName);
  if (user) return html`<p class="footnote">This is recorded as done by <bdi>${user}</bdi>.</p>`;
  return html`<${Field}
    label=${required ? "Your name" : "Your name (optional)"}
    name="by" maxlength="100" autocomplete="name" required=${required}
    pattern=${NOT_BLANK} title="A name, not only spaces" defaultValue=${name}
  />`;
}

/**
 * `words` has the `question`, its `effect`, the `button`, and whether it must be `signed`.
 * `send(form, id)` resolves to the outcome in words, which goes to `onDone`.
 */
export function Dialog({ words, stream, send, onDone, onClose, children }) {
  const dialog = useRef(null);
  // One id for all attempts, so that a retry after a lost answer does not act twice.
  const [id] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const [{ busy, error, asksToken }, setAttempt] = useState({});
  useLayoutEffect(() => dialog.current.showModal(), []);
  useLayoutEffect(() => {
    if (asksToken) dialog.current.querySelector("[name=token]").focus();
  }, [asksToken]);

  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    const form = new FormData(event.target);
    if (form.has("by")) {
      form.set("by", form.get("by").trim());
      rememberName(form.get("by"));
    }
    setAttempt({ busy: true, asksToken });
    rememberToken(form.get("token")?.trim());
    try {
      const outcome = await send(form, id);
      dialog.current?.close();
      onDone(outcome);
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

  return html`<dialog ref=${dialog} aria-labelledby="question" onClose=${onClose}>
    <form onSubmit=${submit}>
      <h2 id="question">${words.question}</h2>
      ${stream && html`<p><${StreamName} of=${stream} /></p>`}
      <p class="muted">${words.effect}</p>
      ${children}
      <${Field} label="Note for the record (optional)" name="note" maxlength="500" />
      <${Signature} required=${words.signed} />
      <p class="error" role="alert">${error}</p>
      ${
        asksToken &&
        html`<${Field} label="Bearer token" name="token" type="password" required pattern="[ -~]+" />`
      }
      <div class="buttons">
        <button type="button" onClick=${() => dialog.current.close()}>Cancel</button>
        <button class="primary" aria-disabled=${Boolean(busy)}>
          ${busy ? "Sending…" : words.button}
        </button>
      </div>
    </form>
  </dialog>`;
}
