"""The ledger: the one record of what happened. Each stream has a `Book` of it.

Every way in is an edit of a book, and the charts and alarms are worked out from the books.

| Way in                            | Edit                                                 |
| --------------------------------- | ---------------------------------------------------- |
| A message, late or not; by hand   | Insert                                               |
| A known id                        | None; with `on_repeat: replace`, replace or withdraw |
| `load`, `rewind`                  | Insert the rows that are not there                   |
| `withdraw`, a pause in the past   | Withdraw. The row stays visible.                     |
"""

from rarewatch.engine.ledger.book import Book, Decision, Withdrawal
from rarewatch.engine.ledger.table import Columns, LedgerRow, Origin

__all__ = ["Book", "Columns", "Decision", "LedgerRow", "Origin", "Withdrawal"]
