"""The Rarewatch service: configuration, decoding, the engine and the runtimes around it."""
