"""Words by which a table's header, its row of units and its row of totals are known."""

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


SPAN = _set("seconds minutes hours days weeks miles mileage mileages km metres meters cycles")
SHORT_COUNT = _set("x c n y d")
PASSED = _set("passed pass ok good accepted success")
TOTAL = _set(
    "total totals grandtotal subtotal sum summe gesamt gesamtergebnis average mean totale totaal "
    "razem celkem summa итого 合计 合計"
)
UNITS = SPAN | _set(
    "s sec ms min h hr hrs d m mm cm um μm kg g t l pcs pc ea unit units % - ppm °c c bar utc "
    "iso text m2 stk"
)
KNOWN = SPAN | _set(
    "time timestamp ts datetime date when epoch hour day week month year occurred created "
    "zeit zeitstempel zeitpunkt datum uhrzeit fecha hora heure horodatage "
    "gap gaps interval intervals between tbe tbf ttf mtbf interarrival since waiting "
    "count counts defects defectives failures faults errors events cases incidents infections "
    "rejects nonconformities anzahl fehler "
    "exposure size inspected units produced area volume quantity qty total n length menge "
    "failed fail failure defective defect bad rejected reject scrap ng nok "
    "result status outcome verdict ergebnis "
    "value val measurement measure measured reading wert messwert id eventid uuid guid messageid "
    "line machine station cell plant site factory device equipment asset tool press stream "
    "sensor hospital ward linie maschine anlage"
)


def words(name: str) -> list[str]:
    """The lower-case words of a name such as `eventTime`, `event_time` or `Event time (UTC)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_\d]+", spaced.lower())
