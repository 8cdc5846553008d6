"""Files of data, as people save them, turned into batches that a `Reader` can take."""

from rarewatch.ingest.files.opening import open_source
from rarewatch.ingest.files.source import FileOptions, Frame, Source

__all__ = ["FileOptions", "Frame", "Source", "open_source"]
