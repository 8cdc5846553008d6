"""Helpers that know nothing of defects: logging, TLS, JSON and terminal text."""
