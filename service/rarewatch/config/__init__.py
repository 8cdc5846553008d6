"""The configuration: strict models, and the loader that fills them from YAML."""

from rarewatch.config.loading import config_files, load_config, parse_config
from rarewatch.config.monitor import Monitor
from rarewatch.config.root import Config

__all__ = ["Config", "Monitor", "config_files", "load_config", "parse_config"]
