"""Made-up sheets as plants keep them, each with its right reading (model-labelled).

A reading is written `kind observed [per exposure] [by labels] [where path]`, and `|` parts the
monitors of one reading. `?` says that only a guess is possible, and names the one to be offered.
"""

import csv
import io
from datetime import datetime, timedelta

import numpy as np

START = datetime(2025, 1, 6)
LAYOUTS = {}


class Sheet:
    """Makes columns of `size` rows."""

    def __init__(self, seed, size):
        self.random, self.size = np.random.default_rng(seed), size

    def every(self, pattern="%Y-%m-%d", *, hours=24, each=1, weekdays=False):
        times = (START + timedelta(hours=hours * n) for n in range(self.size * 2))
        kept = [f"{time:{pattern}}" for time in times if not weekdays or time.weekday() < 5]
        return [kept[row // each] for row in range(self.size)]

    def months(self, pattern="%Y-%m", each=1):
        numbers = (row // each for row in range(self.size))
        return [f"{datetime(2021 + n // 12, n % 12 + 1, 1):{pattern}}" for n in numbers]

    def moments(self, hours=20.0):
        elapsed = np.cumsum(self.random.exponential(hours, self.size))
        return [START + timedelta(hours=h) for h in elapsed]

    def at_random(self, pattern="%Y-%m-%d %H:%M:%S", hours=20.0):
        return [f"{time:{pattern}}" for time in self.moments(hours)]

    def poisson(self, mean):
        return self.random.poisson(mean, self.size)

    def between(self, low, high):
        return self.random.integers(low, high + 1, self.size)

    def normal(self, mean, sd, digits=2):
        return self.random.normal(mean, sd, self.size).round(digits)

    def skewed(self, mean, digits=1):
        return self.random.exponential(mean, self.size).round(digits)

    def among(self, *values, p=None):
        return [values[at] for at in self.random.choice(len(values), self.size, p=p)]

    def rarely(self, rare, usual, chance=0.05):
        return self.among(rare, usual, p=[chance, 1 - chance])

    def cycle(self, *values):
        return [values[row % len(values)] for row in range(self.size)]

    def serial(self, first=1, pattern="{}"):
        return [pattern.format(first + row) for row in range(self.size)]


def layout(right, size=120, separator=","):
    def register(make):
        def text(seed=0):
            columns = make(Sheet([seed, *make.__name__.encode()], size))
            writer = csv.writer(out := io.StringIO(), delimiter=separator)
            writer.writerow(columns)
            for row in zip(*columns.values(), strict=True):
                comma = separator == ";"
                writer.writerow(
                    str(c).replace(".", ",") if comma and isinstance(c, float) else c for c in row
                )
            return out.getvalue()

        LAYOUTS[make.__name__] = text, right
        return make

    return register


@layout("counts Ausschuss per Gutteile + Ausschuss", 180, ";")
def german_shift_book(s):
    return {
        "Datum": s.every("%d.%m.%Y", each=3),
        "Schicht": s.cycle("Früh", "Spät", "Nacht"),
        "Auftrag": s.between(400100, 400900),
        "Gutteile": s.between(800, 1200),
        "Ausschuss": s.poisson(4),
    }


@layout("counts Rebuts per Quantité produite by Ligne", 160, ";")
def french_lines(s):
    return {
        "Date": s.every("%d/%m/%Y", each=2, weekdays=True),
        "Ligne": s.cycle("L1", "L2"),
        "Quantité produite": s.between(2000, 3000),
        "Rebuts": s.poisson(7),
        "Opérateur": s.among("AB", "CD", "EF"),
    }


@layout("counts Piezas rechazadas per Piezas inspeccionadas")
def spanish_inspection(s):
    checked, bad = s.between(180, 220), s.poisson(3)
    return {
        "Fecha": s.every("%d/%m/%Y"),
        "Lote": s.serial(7100),
        "Piezas inspeccionadas": checked,
        "Piezas rechazadas": bad,
        "% rechazo": (100 * bad / checked).round(2),
    }


@layout("units Esito", 900, ";")
def italian_test_bench(s):
    return {
        "Data ora": s.at_random("%d/%m/%Y %H:%M:%S", 1),
        "Matricola": s.serial(880000),
        "Esito": s.rarely("KO", "OK"),
        "Pressione (bar)": s.normal(6, 0.1),
    }


@layout("events by Machine", 200, ";")
def dutch_breakdowns(s):
    return {
        "Tijdstip": s.at_random("%d-%m-%Y %H:%M"),
        "Machine": s.among("Pers 1", "Pers 2", "Oven"),
        "Storingscode": s.among(101, 102, 230, 415),
        "Duur (min)": s.skewed(25, 0).astype(int),
    }


@layout("counts Braki per Wyprodukowano", 90, ";")
def polish_daily(s):
    return {
        "Data": s.every(weekdays=True),
        "Nr zlecenia": s.between(10000, 99999),
        "Wyprodukowano": s.between(400, 600),
        "Braki": s.poisson(2),
    }


@layout("counts Tested - Passed per Tested")
def tested_and_passed(s):
    tested = s.between(300, 400)
    return {"Day": s.every(), "Tested": tested, "Passed": tested - s.poisson(3)}


@layout("events")
def complaint_register(s):
    opened = s.moments(60)
    return {
        "Complaint No": s.serial(2301),
        "Date received": [f"{t:%Y-%m-%d}" for t in opened],
        "Customer": s.among("Acme", "Borg", "Cato", "Dune", "Eton"),
        "Cost (EUR)": s.skewed(800, 2),
        "Date closed": [
            f"{t + timedelta(days=int(d)):%Y-%m-%d}"
            for t, d in zip(opened, s.between(3, 40), strict=True)
        ],
    }


@layout("events Qty Rejected")
def nonconformance_log(s):
    return {
        "NCR #": s.serial(1, "NCR-{:04}"),
        "Date": s.at_random("%m/%d/%Y", 50),
        "Part Number": s.among(55012, 55013, 61200, 70415),
        "Qty Rejected": 1 + s.poisson(2),
        "Disposition": s.among("Scrap", "Rework", "Use as is"),
    }


@layout("counts Falls per Patient days by Ward", 144)
def ward_falls(s):
    return {
        "Month": s.months("%b %Y", each=4),
        "Ward": s.cycle("4A", "4B", "5A", "ICU"),
        "Falls": s.poisson(3),
        "Patient days": s.between(600, 900),
    }


@layout("counts Recordables per Hours worked", 48)
def safety_by_month(s):
    hours, cases = s.between(38000, 45000), s.poisson(1.2)
    return {
        "Month": s.months(),
        "Headcount": s.between(240, 260),
        "Hours worked": hours,
        "Recordables": cases,
        "TRIR": (cases * 200000 / hours).round(2),
    }


@layout("counts Porosity per Cast | counts Cold shut per Cast | counts Flash per Cast")
def foundry_check_sheet(s):
    kinds = {"Porosity": s.poisson(3), "Cold shut": s.poisson(1), "Flash": s.poisson(2)}
    return {"Date": s.every(), "Cast": s.between(450, 520), **kinds, "Total": sum(kinds.values())}


@layout("counts Press A | counts Press B | counts Press C")
def tally_with_blanks(s):
    return {"Date": s.every(), **{f"Press {p}": [n or "" for n in s.poisson(0.8)] for p in "ABC"}}


@layout("measurements Diameter (mm)")
def gauge_readings(s):
    return {
        "Timestamp": s.every("%Y-%m-%d %H:%M", hours=2),
        "Sample": s.serial(),
        "Diameter (mm)": s.normal(12, 0.02, 3),
        "LSL": s.cycle(11.9),
        "USL": s.cycle(12.1),
    }


@layout("? measurements Torque")
def several_sensors(s):
    return {
        "time": s.every("%Y-%m-%dT%H:%M:%SZ", hours=1),
        "Torque": s.normal(40, 2),
        "Speed": s.normal(1450, 12, 1),
        "Vibration": s.normal(2.1, 0.2),
    }


@layout("gaps Days since last", 60)
def days_between_incidents(s):
    gaps = 1 + s.skewed(18, 0).astype(int)
    days = [f"{START + timedelta(days=int(d)):%Y-%m-%d}" for d in np.cumsum(gaps)]
    return {"Incident": s.serial(), "Date": days, "Days since last": gaps}


@layout("units Result by Station", 1200)
def end_of_line_test(s):
    return {
        "Serial": s.serial(1, "SN{:06}"),
        "Test time": s.at_random(hours=0.5),
        "Station": s.among("EOL1", "EOL2"),
        "Result": s.rarely("FAIL", "PASS"),
        "Cycle time": s.normal(42, 3, 1),
        "Retest": s.rarely("Y", "N", 0.02),
    }


@layout("events where Severity", 600)
def controller_log(s):
    return {
        "Timestamp": s.at_random(hours=3),
        "Severity": s.among("INFO", "WARNING", "ERROR", p=[0.7, 0.2, 0.1]),
        "Code": s.between(1000, 1040),
        "Message": s.among("Door open", "Cycle done", "Axis limit", "Low air"),
    }


@layout("counts Holes per Length (m)", 80)
def rolls_without_times(s):
    return {
        "Roll": s.serial(5001),
        "Length (m)": s.between(900, 2400),
        "Width (cm)": s.among(150, 160),
        "Holes": s.poisson(2.5),
    }


@layout("counts Returns per Shipped", 100)
def year_and_week(s):
    return {
        "Year": [2024 + n // 52 for n in range(s.size)],
        "Week": [n % 52 + 1 for n in range(s.size)],
        "Shipped": s.between(9000, 12000),
        "Returns": s.poisson(11),
    }


@layout("counts Count by Defect type", 240)
def long_tally(s):
    return {
        "Date": s.every(each=4),
        "Defect type": s.cycle("Scratch", "Dent", "Run", "Dirt"),
        "Count": s.poisson(2),
    }


@layout("counts NOK per OK + NOK by Linka", 150, ";")
def czech_ok_nok(s):
    return {
        "Datum": s.every("%d.%m.%Y", each=3),
        "Linka": s.cycle(1, 2, 3),
        "OK": s.between(900, 1100),
        "NOK": s.poisson(5),
    }


@layout("counts Kasserade per Tillverkade", 70, ";")
def swedish_with_stops(s):
    return {
        "Datum": s.every(weekdays=True),
        "Artikelnr": s.among(30411, 30412, 30977),
        "Tillverkade": s.between(1500, 1900),
        "Kasserade": s.poisson(9),
        "Stopptid (min)": s.skewed(20, 0).astype(int),
    }


@layout("counts Selejt per Gyártott")
def hungarian_daily(s):
    return {"Dátum": s.every("%Y.%m.%d"), "Gyártott": s.between(700, 900), "Selejt": s.poisson(4)}


@layout("events XMNGA by ARBPL", 200)
def erp_export(s):
    return {
        "AUFNR": s.between(1000200, 1000900),
        "BUDAT": s.at_random("%Y%m%d", 30),
        "WERKS": s.cycle(1000),
        "ARBPL": s.among("CNC01", "CNC02"),
        "XMNGA": 1 + s.poisson(1.5),
    }


@layout("units Conforme", 700, ";")
def french_conformity(s):
    return {
        "Horodatage": s.at_random("%d/%m/%Y %H:%M", 2),
        "N° de série": s.serial(120000),
        "Conforme": s.rarely("Non", "Oui"),
        "Équipe": s.among("A", "B"),
    }


@layout("events by Asset", 150)
def work_orders(s):
    return {
        "WO": s.serial(90412),
        "Reported": s.at_random("%Y-%m-%d %H:%M"),
        "Asset": s.among("PUMP-1", "PUMP-2", "FAN-7"),
        "Priority": s.among(1, 2, 3),
        "Labour hours": s.skewed(3),
        "Parts used": s.poisson(1),
    }


@layout("counts Defective per Sample size", 100)
def incoming_lots(s):
    bad = s.poisson(0.9)
    return {
        "Received": s.at_random("%Y-%m-%d", 40),
        "Supplier": s.among("North", "South"),
        "Lot size": s.among(1000, 2500, 5000),
        "Sample size": s.among(80, 125, 200),
        "Defective": bad,
        "Decision": ["Reject" if n > 2 else "Accept" for n in bad],
    }


@layout("counts Scrap L1 per Output L1 | counts Scrap L2 per Output L2")
def lines_side_by_side(s):
    return {
        "Date": s.every(),
        "Output L1": s.between(900, 1000),
        "Scrap L1": s.poisson(4),
        "Output L2": s.between(400, 500),
        "Scrap L2": s.poisson(3),
    }


@layout("counts 不良数 per 生産数")
def japanese_daily(s):
    return {
        "日付": s.every("%Y/%m/%d", weekdays=True),
        "品番": s.among(4410, 4411, 5200),
        "生産数": s.between(1000, 1400),
        "不良数": s.poisson(3),
    }


# Layouts with rare words, where the values have to decide.


@layout("counts Vrakade per Granskade")
def unknown_words_for_both(s):
    checked = s.between(300, 900)
    return {"Dag": s.every(), "Granskade": checked, "Vrakade": s.poisson(checked / 200)}


@layout("counts Praak per Toodetud", 90, ";")
def estonian_with_a_code(s):
    return {
        "Kuupäev": s.every("%d.%m.%Y", weekdays=True),
        "Tellimus": s.between(700000, 799999),
        "Toodetud": s.between(500, 700),
        "Praak": s.poisson(2),
    }


@layout("counts Short shot per Shots | counts Sink per Shots | counts Splay per Shots", 150)
def moulding_sheet(s):
    return {
        "Date": s.every(each=3),
        "Shift": s.cycle("A", "B", "C"),
        "Mould": s.among(114, 115, 230),
        "Shots": s.between(2000, 2600),
        "Short shot": s.poisson(2),
        "Sink": s.poisson(1),
        "Splay": s.poisson(0.5),
    }


@layout("counts Rejects per Bottles")
def bottling_with_weather(s):
    return {
        "Date": s.every(),
        "Bottles": (bottles := s.between(52000, 98000)),
        "Rejects": s.poisson(bottles / 2500),
        "Ambient": s.between(15, 28),
        "Crew": s.between(4, 6),
    }


@layout("counts CLABSI per Line days by Unit", 108)
def central_lines(s):
    return {
        "Unit": s.cycle("MICU", "SICU", "NICU"),
        "Month": s.months("%m/%Y", each=3),
        "CLABSI": s.poisson(0.7),
        "Line days": s.between(250, 500),
    }


@layout("units blister", 900)
def unknown_flag(s):
    return {"ts": s.at_random(hours=1), "oven": s.among("O1"), "blister": s.rarely(1, 0)}


@layout("units failed by line", 900)
def flag_among_readings(s):
    return {
        "ts": s.at_random(hours=1),
        "line": s.among(1, 2),
        "length": s.normal(120, 0.4),
        "weight": s.normal(14, 0.2),
        "failed": s.rarely(1, 0),
    }


@layout("units Defect found", 600)
def defect_named_only_when_found(s):
    return {
        "Checked at": s.at_random(hours=2),
        "VIN": s.serial(100, "WX{:06}"),
        "Defect found": s.among("", "Run", "Dirt", "Crater", p=[0.91, 0.03, 0.03, 0.03]),
    }


@layout("events", 200)
def defect_map(s):
    return {
        "time": s.at_random(),
        "wafer": s.between(1, 25),
        "x": s.between(0, 300),
        "y": s.between(0, 300),
        "defect_class": s.among("particle", "bridge"),
        "size_um": s.skewed(2, 2),
    }


@layout("events by Department", 90)
def injury_register(s):
    return {
        "Date of injury": s.at_random("%d %b %Y", 200),
        "Department": s.among("Stores", "Paint", "Weld"),
        "Age": s.between(19, 63),
        "Days lost": s.poisson(2) * s.between(0, 3),
        "First aid only": s.among("Y", "N"),
    }


@layout("events Pcs", 250)
def scrap_tickets(s):
    return {
        "Date": s.at_random("%Y-%m-%d", 14),
        "Scrap code": s.among(10, 20, 35, 90),
        "Pcs": 1 + s.poisson(1),
        "Value": s.skewed(40, 2),
        "Clock no": s.among(311, 455, 902),
    }


@layout("counts Errors per Picks", 104)
def warehouse_weeks(s):
    picks = s.between(14000, 32000)
    errors = s.poisson(picks / 1600)
    return {
        "Week ending": s.every("%m/%d/%Y", hours=168),
        "Picks": picks,
        "Errors": errors,
        "Accuracy": (100 - 100 * errors / picks).round(3),
        "Errors YTD": np.cumsum(errors),
    }


@layout("measurements First pass yield")
def only_a_yield(s):
    return {"Date": s.every(), "First pass yield": s.normal(97, 0.6), "Target": s.cycle(98)}


@layout("? measurements Output")
def only_output(s):
    return {"Date": s.every(), "Output": s.between(900, 1100), "Order": s.between(5000, 5999)}


@layout("counts Scrap per Good + Scrap + Rework | counts Rework per Good + Scrap + Rework")
def good_scrap_and_rework(s):
    return {
        "Date": s.every(),
        "Good": s.between(400, 600),
        "Scrap": s.poisson(3),
        "Rework": s.poisson(8),
    }


@layout("counts No. of defects per No. of boards", 40)
def textbook_u_chart(s):
    return {
        "Sample no.": s.serial(),
        "No. of boards": s.among(8, 10, 12),
        "No. of defects": s.poisson(16),
    }


@layout("counts In - Out per In")
def in_and_out(s):
    started = s.between(480, 520)
    return {"Date": s.every(), "In": started, "Out": started - s.poisson(4)}


@layout("counts North | counts South | counts East", 60)
def column_per_site(s):
    return {
        "Month": s.months(),
        "North": s.poisson(2),
        "South": s.poisson(14),
        "East": s.poisson(5),
    }


@layout("events where kind", 800)
def mixed_topic_dump(s):
    kinds = s.among("output", "defect", "heartbeat", p=[0.6, 0.1, 0.3])
    return {
        "ts": [int(t.timestamp() * 1000) for t in s.moments(1)],
        "kind": kinds,
        "units": [n if k == "output" else "" for n, k in zip(s.poisson(40), kinds, strict=True)],
    }


@layout("gaps Cycles to failure", 50)
def life_test(s):
    return {
        "Specimen": s.serial(),
        "Load": s.among(200, 250),
        "Cycles to failure": 100 + s.skewed(40000, 0).astype(int),
    }


@layout("? counts Breaks by Loom", 400)
def looms_with_numbers(s):
    return {
        "Date": s.every(each=8),
        "Loom": s.cycle(*range(11, 19)),
        "Breaks": s.poisson(3),
        "RPM": s.between(580, 620),
    }


@layout("counts Rej. per Insp.", 80)
def abbreviations(s):
    return {
        "Dt": s.every("%d-%b-%y", weekdays=True),
        "M/C": s.among(3, 4, 7),
        "Insp.": s.between(90, 130),
        "Rej.": [n or "-" for n in s.poisson(1.2)],
    }


@layout("events by Linie", 300, ";")
def stoppages_with_durations(s):
    return {
        "Datum": (moments := s.moments(9)) and [f"{t:%d.%m.%Y}" for t in moments],
        "Von": [f"{t:%H:%M}" for t in moments],
        "Bis": [f"{t + timedelta(minutes=25):%H:%M}" for t in moments],
        "Linie": s.among(1, 2, 3),
        "Minuten": 1 + s.skewed(25, 0).astype(int),
        "Grund": s.among("Stau", "Sensor", "Material fehlt"),
    }


@layout("counts value by metric", 200)
def long_metrics(s):
    return {"day": s.every(each=2), "metric": s.cycle("jams", "leaks"), "value": s.poisson(3)}


@layout("counts Failed per Total by Tester", 300)
def hourly_testers(s):
    total, failed = s.between(40, 60), s.poisson(0.5)
    return {
        "Hour": s.every("%Y-%m-%d %H:00", hours=1, each=2),
        "Tester": s.cycle("ICT1", "ICT2"),
        "Total": total,
        "Passed": total - failed,
        "Failed": failed,
        "Yield %": (100 - 100 * failed / total).round(1),
    }


@layout("events", 150)
def returns_with_order_sizes(s):
    return {
        "RMA": s.serial(8800),
        "Return date": s.at_random("%Y-%m-%d", 70),
        "Order qty": s.among(100, 250, 500, 1000),
        "Unit price": s.normal(12, 1),
        "Months in service": s.poisson(7),
        "Warranty": s.rarely("No", "Yes", 0.15),
    }


@layout("events", 200)
def fault_numbers(s):
    return {"time": s.at_random(), "Fault": s.among(3, 7, 12, 21, 40)}


@layout("counts M1 | counts M2 | counts M3")
def machines_by_letter(s):
    return {"Date": s.every(), "M1": s.poisson(12), "M2": s.poisson(30), "M3": s.poisson(45)}


@layout("counts Scratches per Units | counts Paint per Units | counts Other per Units")
def a_common_defect_between_rare_ones(s):
    kinds = {"Scratches": s.poisson(3), "Paint": s.poisson(9), "Other": s.poisson(1)}
    return {"Date": s.every(), "Units": s.between(200, 260), **kinds}


@layout("counts Qty by Disposition, Line where Disposition", 400)
def a_row_for_each_disposition(s):
    amounts = zip(s.between(900, 1100), s.poisson(6), strict=True)
    return {
        "Date": s.every(each=4),
        "Line": s.cycle("A", "A", "B", "B"),
        "Disposition": s.cycle("Good", "Scrap"),
        "Qty": [pair[row % 2] for row, pair in enumerate(amounts)],
    }


@layout("counts Repairs per Welds inspected")
def weld_repairs(s):
    return {"Date": s.every(), "Welds inspected": s.between(40, 90), "Repairs": s.poisson(2)}


@layout("gaps Days since last", 80)
def gaps_across_departments(s):
    gaps = s.poisson(3) + s.skewed(20, 0).astype(int) + 1
    return {
        "Date": [f"{START + timedelta(days=int(n)):%Y-%m-%d}" for n in np.cumsum(gaps)],
        "Line": s.among("Press", "Paint", "Weld"),
        "Days since last": gaps,
    }
