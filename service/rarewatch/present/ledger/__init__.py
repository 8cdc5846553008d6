"""Answers that are read from the streams' books: single defects, summaries and comparisons."""
