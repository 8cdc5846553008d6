"""`rarewatch load`: a file's events travel to the engines, which make them their streams' history.

| Module | Job |
| --- | --- |
| `reading` | From a file to each monitor's events, in order of time |
| `packing` | Those events as bytes, for HTTP and for Kafka |
| `placing` | Which task of a keyed topic gets which stream |
| `applying` | Giving them to an engine, and what came of it |

The transports are `web/load.py`, and `loader.py` and `loads.py` of the Kafka runtime.
"""
