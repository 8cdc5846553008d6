"""The words of column names, by what they suggest.

English comes first, then German, French, Spanish, Portuguese, Italian, Dutch, the Nordic and the
Central European languages, Turkish, Russian, Japanese and Chinese. Accents are overlooked. An entry
of five letters or more is also found inside a longer word, and so is a shorter one on the side of
its `*`. `_` stands for a space. Where entries overlap, the longer wins.
"""

import re

LEXICON = {
    "bad": """
        defect defective fail failed failure fault error reject scrap rework bad ng nok nio ko nc
        nonconform non_conform not_ok n_i_o ni_o n_ok incident accident injur complaint claim return
        infection case fall recordable breakdown outage alarm jam leak crack scratch dent burr hole
        porosity void flaw blemish damage broken breakage waste spoil stoppage near_miss ncr rma
        death fatal bug crash issue problem violation deviations rej xmnga
        repairs touch_up escapes adders particles blister stains contamina downgrad mistake finding
        fehler ausschuss nacharbeit mangel defekt schlecht storung ausfall reklamation unfall
        nicht_ok nicht_i_o kratzer riss risse undicht bruch
        defaut rebut rejet panne retouche mauvais reclamation anomali fuite rayure fissure refuse
        rechaz fallo falla averia merma desecho chatarra no_conform malas malos queja fuga retrabajo
        defeit reprov refugo rejeit falha sucata nao_conform retrabalho avaria ruins
        difett scart guast reclam rilavor
        afkeur uitval storing fout fouten klacht
        kasser kassation skrot fel feil fejl hylatty hylky virhe vika viat
        brak braki wada wady wadliw usterk awari niezgodn odrzut zmetk zmetek vada vady vadn neshod
        poruch selejt hiba hibas rebuturi hata hatali hurda ariza
        брак дефект отказ ошибк 不良 欠陥 故障 異常 缺陷 废品 不合格 报废 불량
    """,
    "good": """
        lmnga gmnga good ok pass passed accept success conform yield io i_o gut* in_ordnung ausbeute
        bon bonne
        bueno buena aprob acept aprov boas bons buon goed* godkan godkj godkend hyvaksy dobre zgodn
        shodn saglam годн 良品 合格 양품
    """,
    "checked": """
        insp inspect tested checked sampled sample_size samples examined audited exposure opportunit
        denominator gepruft prufmenge stichprobenumfang controle verifi inspecc inspec revisad
        ispezion controllat collaudat gecontroleerd gekeurd kontroll tarkast sprawdz zkontrol
        проверен 検査数 检验数 检查数
    """,
    "made": """
        produc output made built shipped sold delivered processed throughput volume size total
        population admissions procedures operations surgeries requests orders transactions
        produzi produkt gefertigt gesamt ausbringung losgrosse produit fabri produz prodott produz
        geproduceerd totaal tillverk produser valmist tuotan produkow produkcj vyrob celkem razem
        gyartott uretim uretilen выпуск произвед всего 生産 产量 生产 总数 생산
    """,
    "amount": """
        quantit qty amount pieces pcs units parts items lots batches rolls coils boards panels
        menge stuck stk teile cantidad piezas
        unidades quantidade qtd qtde qte qta pecas pezzi hoeveelheid stuks maara kpl ilosc sztuk
        mnozstvi kusy ks darab db cantitate miktar adet количеств 数量 個数 수량
    """,
    "tally": """
        count cnt tally observed occurrences frequency freq events anzahl anz haufigkeit nb nbre
        nombre_d no_of number_of num_of nr_of numero_de n°_de conteo recuento contagem ocorrencias
        conteggio aantal antal antall lukumaara
        liczba pocet sayi число 件数 次数
    """,
    "span": """
        seconds minutes hours hrs days weeks miles mileage km metres meters cycles stunden tage
        minuten minuti minutos sekunden secs mins heures jours horas dias giorni ore uren dagen
        timmar dagar godzin
    """,
    "extent": "length area sqm tons tonnes lange flache longueur surface longitud metros metri",
    "gap": """
        gap interval between tbe tbf ttf mtbf interarrival since waiting time_to abstand zwischen
        seit entre depuis desde intervall tussen sinds mellan 間隔
    """,
    "value": """
        value val measure reading diameter thickness width height weight depth temp temperatur
        pressure torque voltage current force viscosity density humidity moisture hardness ph
        roughness concentration speed rpm mm um wert durchmesser dicke breite gewicht druck valeur
        mesure
        diametr epaisseur poids pression valor medida medicion espes peso presion valore misura
        spessore waarde meting varde wartosc hodnota значение 測定値
    """,
    "ratio": """
        % percent pct rate ratio ppm dpmo dpu fpy oee share fraction proportion average avg
        incidence inzidenz *quote anteil prozent taux tasa porcent taxa tasso andel procent 率
    """,
    "aside": """
        cost price eur usd gbp € $ duration downtime delay labour labor repair age used headcount
        staff crew workers operators employees cycle_time stop_time lat lon latitude longitude
        kosten preis dauer stillstand mitarbeiter cout prix duree arret coste costo precio duracion
        custo preco duracao parada durata fermo duur stilstand stopptid kostnad koszt przestoj
    """,
    "limit": """
        limit lsl usl lcl ucl target nominal tolerance spec goal plan planned budget threshold
        forecast soll* ziel grenz toleranz objectif cible objetivo meta obiettivo doel
    """,
    "running": "cumul cum ytd mtd running_total kumul acumul",
    "code": """
        id *code uuid guid key index idx row serial seq sequence unnamed type category class
        priority severity level grade version revision rev sku ref reference zip phone offset
        partition kod* codigo codice cod serie matricola typ tipo kategorie priorit код 品番 番号
    """,
    "number": "no *nr number num n° nº # nummer numero numer cislo номер",
    "thing": """
        lot batch order part article item product material sample operator inspector employee
        customer supplier vendor job wo po ticket cavity roll coil unit
        los charge auftrag artikel teil prufer kunde lieferant ordre commande operateur
        lote orden pedido articulo producto operario operador ordem produto lotto ordine articolo
        commessa zlecen partia zakazk
    """,
    "cause": "reason cause grund",
    "shift": "shift team schicht equipe poste turno ploeg skift vuoro zmiana smena muszak смена",
    "stream": """
        line machine station cell plant site factory device equipment asset tool press stream
        sensor hospital ward department dept workcenter work_center work_centre
        linie maschine anlage werk arbpl arbeitsplatz abteilung ligne usine atelier linea maquina
        planta
        linha macchina reparto impianto lijn afdeling linje maskin linja kone linia maszyna linka
        stroj gep hat makine линия станок ライン 設備 产线 设备
    """,
    "model": "model modell modele modelo modello",
    "result": """
        result status state outcome verdict decision judgement judgment disposition ergebnis befund
        bewertung etat estado esito stato uitslag tulos wynik vysledek sonuc результат 判定 结果
    """,
    "log": "message msg log event text meldung ereignis evenement mensaje mensagem messaggio",
    "calm": """
        info information debug notice trace heartbeat keepalive alive running run idle normal
        operation standby ready betrieb
    """,
    "time": """
        time timestamp ts datetime date when epoch hour day occurred created opened reported start
        zeit* *zeit datum tag fecha hora dia heure horodatage jour data ora giorno tijd* tid dato
        czas cas tarih saat дата время 日付 日時 時刻 日期 时间
    """,
    "week": "*week wk kw cw woche semaine semana settimana vecka uke uge viikko tydzien tyden",
    "month": "month monat mois mes mese maand manad kuukausi miesiac mesic",
    "quarter": "quarter qtr quartal trimestre",
    "year": "year yr jahr annee ano anno jaar vuosi rok",
    "later": """
        end ended closed resolved updated modified ingested exported repaired completed due expir
        received fixed ende erledigt fin cloture cierre fim fine chiusura einde
    """,
    "": "country county account discount default border compress express impress bypass",
}

SPOILT_UNITS = re.compile(
    r"reject|scrap|defective|failed|\b(bad|nok|nio|ng)\b|ausschuss|rebut|rechaz|reprov|refugo|scart"
)
"""In the name of a count of whole units, which cannot exceed the units made, as defects can."""
SUPPLIERS = re.compile(
    r"supplier|vendor|manufacturer|lieferant|hersteller|fournisseur|proveedor|fornecedor|fornitore"
    r"|leverancier|leverant|leverand|toimittaja|dostawc|dodavatel|поставщик|供应商|仕入先"
)
"""In the name of a column that says whose parts were used. Unlike lots, its values last."""
SORTS = re.compile(
    r"typ[e]?|tipo|code|kod|cod(igo|ice)?|kind|art|mode|category|class|name|of|de|di"
)
"""A word beside `defect` or the like, in the name of a column that says which defect it was."""
CASUALTIES = re.compile("injur|fatal|death|killed|verletzt|blesse|herido|ferido")
"""In the name of what an incident led to."""
DISMISSED = re.compile(
    r"false.?(call|alarm|pos|fail|rej)|pseudo|cancel+ed|withdrawn|storniert|^duplicate$|^n[ft]f$"
    r"|no.(fault|trouble).found|not.a.(defect|fault|bug)|^(planned|scheduled|prevent(at)?ive|geplant)"
)
"""In a value that says that its row was no defect after all."""
UNFINISHED = re.compile(
    r"open|pending|ongoing|new|in (progress|work|arbeit|bearbeitung|corso)|offen|neu|ouverte?"
    r"|en (cours|curso)|abiert[oa]|pendi?ente|abert[oa]|apert[oa]|oppen|otwart[ey]"
)
"""A value of a status that says how far a defect has been dealt with."""
