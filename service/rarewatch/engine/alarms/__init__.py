"""Alarms: their states, their records, and what they say about an incident.

- `table` lists every state, transition and ending.
- `writer` applies the transitions and writes the records.
- `reconciler` compares the published alarms with those found after an edit of the ledger.
- `counts` counts an alarm's defects, and `suspects` finds the field values that stand out.
"""
