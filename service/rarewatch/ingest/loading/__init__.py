"""`rarewatch load`: a file's events travel to the engines, which add them to their streams'
ledgers.

| Module | Job |
| --- | --- |
| `reading` | From a file to each monitor's events, in order of time |
| `packing` | Those events as bytes, for HTTP and for Kafka |
| `placing` | Which task of a keyed topic gets which stream |
| `applying` | Giving them to an engine, and what came of it |

They travel by `present/web/load.py`, or by `admin/loader.py` and `task/loads.py` of the Kafka
runtime.
"""
