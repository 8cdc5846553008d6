// From the form that logs a defect to the request's body.

/** `form` names labels `stream.NAME` and fields `fields.PATH`. What was left empty is left out. */
export function defectFrom(form, labels) {
  const filled = [...form].map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
  const under = (prefix) =>
    Object.fromEntries(
      filled
        .filter(([name]) => name.startsWith(prefix))
        .map(([name, text]) => [name.slice(prefix.length), text]),
    );
  const plain = filled.filter(([name]) => ["time", "note", "by"].includes(name));
  return {
    ...Object.fromEntries(plain),
    stream: labels ?? under("stream."),
    fields: under("fields."),
  };
}

/** A field's recent values, the newest first, so that one value is not spelt in two ways. */
export function suggestions(defects, path) {
  const values = defects.map(({ fields }) => fields[path]).reverse();
  return [...new Set(values.filter(Boolean))].slice(0, 20);
}
