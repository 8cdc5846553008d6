"""The incident log: each alarm with what became of it, folded from committed records."""

from rarewatch.present.incidents.export import csv_parts, json_parts
from rarewatch.present.incidents.log import LOGGED_TYPES, IncidentLog, Written
from rarewatch.present.incidents.models import Entry, Incident, Incidents
from rarewatch.present.incidents.selection import Selection, Zones

__all__ = [
    "LOGGED_TYPES",
    "Entry",
    "Incident",
    "IncidentLog",
    "Incidents",
    "Selection",
    "Written",
    "Zones",
    "csv_parts",
    "json_parts",
]
