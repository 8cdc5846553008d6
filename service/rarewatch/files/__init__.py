"""Files of data, as people save them, turned into batches that a `Reader` can take."""

from rarewatch.files.opening import open_source
from rarewatch.files.source import FileOptions, Frame, Source

__all__ = ["FileOptions", "Frame", "Source", "open_source"]
