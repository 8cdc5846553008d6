"""Direct delivery, under the name by which it was released. It lives in `rarewatch.paging`."""

from rarewatch.paging.alertmanager import BATCH, FAREWELL, POLL, RETRY, SHARE, deliver

__all__ = ["BATCH", "FAREWELL", "POLL", "RETRY", "SHARE", "deliver"]
