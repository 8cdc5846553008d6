"""The ways in: decoding messages, reading files, and preparing a file as a load."""
