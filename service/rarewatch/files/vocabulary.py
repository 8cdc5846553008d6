"""The names that people give their columns."""

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


TIME = _set(
    "time timestamp ts datetime date when epoch hour day week month year occurred created "
    "zeit zeitstempel zeitpunkt datum uhrzeit fecha hora heure horodatage"
)
LATER_TIME = _set("end ended closed resolved updated modified received ingested exported repaired")
GAP = _set("gap gaps interval intervals between tbe tbf ttf mtbf interarrival since waiting")
SPAN = _set("seconds minutes hours days weeks miles mileage mileages km metres meters cycles")
COUNT = _set(
    "count counts defects defectives failures faults errors events cases incidents infections "
    "rejects nonconformities anzahl fehler"
)
SHORT_COUNT = _set("x c n y d")
EXPOSURE = SPAN | _set("exposure size inspected units produced area volume quantity qty total n")
QUANTITY = _set("quantity qty length menge")
POSITION = _set("at position positions")
FAILED = _set("failed fail failure defective defect bad rejected reject scrap ng nok")
PASSED = _set("passed pass ok good accepted success")
RESULT = _set("result status outcome verdict ergebnis")
VALUE = _set("value val measurement measure measured reading wert messwert")
ID = _set("id eventid uuid guid messageid")
NUMBERING = _set("id no nr number num index row sample serial seq sequence batch lot code unnamed")
STREAM = _set(
    "line machine station cell plant site factory device equipment asset tool press stream "
    "sensor hospital ward linie maschine anlage"
)
TOTAL = _set(
    "total totals grandtotal subtotal sum summe gesamt gesamtergebnis average mean 合计 合計"
)
UNITS = SPAN | _set(
    "s sec ms min h hr hrs d m mm cm um μm kg g t l pcs pc ea unit units % - ppm °c c bar utc "
    "iso text m2 stk"
)
KNOWN = TIME | GAP | COUNT | EXPOSURE | QUANTITY | FAILED | RESULT | VALUE | ID | STREAM


def words(name: str) -> list[str]:
    """The lower-case words of a name such as `eventTime`, `event_time` or `Event time (UTC)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_\d]+", spaced.lower())
