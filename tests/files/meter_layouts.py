"""Smart-meter exports and data sets, each with one home."""

from tests.files.layouts import Layout, half_hour_ends, numbered

KWH, KW, W = (("--unit", unit) for unit in ("kWh", "kW", "W"))

METERS = {
    "Ameren": Layout(
        "Name,A B,,,,,,\nMeter Number,7,,,,,,\nStart Date,01/14/2025,,,,,,\nEnd "
        "Date,01/15/2025,,,,,,\n,,,,,,,\n"
        "Start Interval Date/Time,Meter Id,Usage,Units,Interval,Usage,Units,Interval",
        "{s:%m/%d/%Y %H:%M},72000001,-,-,-,{v},kwh,15min",
        15,
    ),
    "Ausgrid": Layout(
        f"Solar home data{',' * 53}\nCustomer,Generator Capacity,Postcode,Consumption "
        f"Category,date,{half_hour_ends()},Row Quality",
        "1,3.78,2076,GC,{s:%d/%m/%Y},{cells},\n1,3.78,2076,GG,{s:%d/%m/%Y}," + "0," * 48,
        30,
        flags=KWH,
    ),
    "Datadis": Layout(
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion", "ES0021000000000001RK;{s:%d/%m/%Y};{n};{V};R"
    ),
    "e-distribucion": Layout(
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        "ES0031000000000001JY;{s:%d/%m/%Y};{n};{I};{O};0,5;R",
    ),
    "Emporia": Layout(
        "Time Bucket (Europe/Berlin),Panel-Mains_A (kWhs),Panel-Mains_B (kWhs),Panel-Mains_C "
        "(kWhs),Panel-Pump (kWhs)",
        "{s:%m/%d/%Y %H:%M:%S},{i},-{o},No CT,0.1",
    ),
    "Enedis": Layout(
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur "
        "metier;Etape metier;Unite;Pas en minutes\n"
        "00000000000001;Courbe de charge;14/01/2025;16/01/2025;Energie active;Consommation;Comptage "
        "Brut;W;\nHorodate;Valeur",
        "{e:%FT%T}+01:00;{v}",
        30,
        "W",
    ),
    "Enedis R63": Layout(
        "Identifiant PRM;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Etape "
        "metier;Unite;Horodate;Valeur;Nature;Pas",
        "30000000000001;2025-01-14;2025-01-16;PA;CONS;MESURE;W;{e:%F %T};{v};R;PT30M",
        30,
        "W",
    ),
    "ESB": Layout(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000001,000031,{i},Active Import Interval "
        "(kW),{e:%d-%m-%Y %H:%M}\n10000000001,000031,{o},Active Export Interval (kW),{e:%d-%m-%Y %H:%M}",
        30,
        "kW",
        newest_first=True,
    ),
    "Fingrid": Layout(
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu",
        "643000000000000000;8716867000030;PT15M;kWh;BN01;{u:%FT%TZ};{V};OK",
        15,
    ),
    "Fluvius": Layout(
        "Van datum;Van tijdstip;Tot datum;Tot "
        "tijdstip;EAN;Meter;Metertype;Register;Volume;Eenheid;Validatiestatus",
        '{s:%d-%m-%Y;%T};{e:%d-%m-%Y;%T};="541000000000000001";1SAG1;Digitale Meter;Afname '
        "Dag;{I};kWh;Gevalideerd\n"
        '{s:%d-%m-%Y;%T};{e:%d-%m-%Y;%T};="541000000000000001";1SAG1;Digitale Meter;Injectie '
        "Dag;{O};kWh;Gevalideerd",
        15,
    ),
    "Home Assistant counter": Layout(
        "entity_id,state,last_changed", "sensor.meter_energy,{c},{u:%FT%T}.000Z", flags=KWH
    ),
    "HomeWizard": Layout(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W,L3 max W",
        "{s:%F %H:%M},{c},4651.000,3095.000,0.000,{n}0,20,30",
        15,
    ),
    "Low Carbon London": Layout(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        "MAC000001,Std,{s:%F %T}.0000000, {v} ",
        30,
        foot="MAC000001,Std,2025-01-14 12:37:27.0000000,Null",
    ),
    "Opower": Layout(
        'Name,A B\nAddress,"1 ROAD, TOWN"\nAccount Number,1776000000\nService,Service '
        "1\n\nTYPE,DATE,START TIME,END TIME,USAGE (kWh),NOTES",
        "Electric usage,{s:%F,%H:%M},{x:%H:%M},{v}",
    ),
    "Shelly EM": Layout(
        "Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V,Max V",
        "{u:%F %H:%M},{v},0.00,232.0,233.5",
        10,
        "Wh",
    ),
    "Smart Meter Texas": Layout(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        "'1000000000000000000001,{s:%m/%d/%Y},{s:%m/%d/%Y} 11:18:06,{s:%H:%M},{e:%H:%M},{i},A,Consumption\n"
        "'1000000000000000000001,{s:%m/%d/%Y},{s:%m/%d/%Y} "
        "11:18:06,{s:%H:%M},{e:%H:%M},{o},A,Surplus Generation",
        15,
    ),
    "Wiener Netze": Layout(
        "Datum;Zeit von;Zeit bis;AT0010000000000000001000000000001 - Verbrauch [kWh];;",
        "{s:%d.%m.%Y;%T};{e:%T};{V};;",
        15,
    ),
    "AGL": Layout(
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,"
        "EndDate,ProfileReadValue,RegisterReadValue,QualityFlag",
        "7000000001,31200000001,EDA1,COMMS4D,10309#E1,Generalusage,{s:%d/%m/%Y %I:%M:%S %p},"
        "{x:%d/%m/%Y %I:%M:%S %p},{i},0,A\n"
        "7000000001,31200000001,EDA1,COMMS4D,10309#B1,Solar,{s:%d/%m/%Y %I:%M:%S %p},"
        "{x:%d/%m/%Y %I:%M:%S %p},{o},0,A",
        30,
        flags=KWH,
    ),
    "Elhub": Layout("Fra,Til,KWH 60 Forbruk", '{s:%d.%m.%Y %H:%M},{e:%d.%m.%Y %H:%M},"{V}"'),
    "Eloverblik": Layout(
        "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type;",
        "571313100000000001;{s:%F %H.%M};{e:%F %H.%M};{V};KWH;Målt;Tidsserier;",
    ),
    "myenergi": Layout(
        "Date (DD-MM-YYYY),Import (kWh),Export (kWh),Generation (kWh),Eddi Energy (kWh),Self "
        "Consumption (kWh),Total Property Usage (kWh),Green Percentage",
        "{s:%d-%m-%Y %H:%M},{i},{o},3.5,0.2,1.1,4.4,35",
    ),
    "Netz NÖ": Layout(
        "Messzeitpunkt;Verbrauch (kWh);Qualität;Eigendeckung Teilnehmer (kWh);",
        "{e:%d.%m.%Y %H:%M};{V};L1;;",
        15,
    ),
    "PG&E solar": Layout(
        'Name,A B\nAddress,"1 ROAD, TOWN"\nAccount Number,1234567890\nService,Service '
        "2\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        "Electric usage,{s:%F,%H:%M},{x:%H:%M},{i},{o},$1.02",
    ),
    "SCE": Layout(
        "Energy Usage Information\n\nDetailed Usage\nDate,Energy Consumption time Period "
        "Start,Energy Consumption time Period End,Delivered,Received",
        '"{s:%m/%d/%Y} ","{s:%m/%d/%Y %I:%M%p} ","{e:%m/%d/%Y %I:%M%p} ","{i}","{o}"',
        15,
        flags=KWH,
    ),
    "SCE periods": Layout(
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
        '"{s:%F %T} to {e:%F %T}","{v}",""',
    ),
    "SDG&E": Layout(
        "Resource,Electric\nMeter Number,00000001\nInterval UOM,Minute(s)\nReading Start,1/14/2025 "
        "00:00\nReading End,1/15/2025 23:00\n"
        "Total Usage,817.415\nUOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"00000001","{s:%m/%d/%Y}","{s:%I:%M %p}","60","{i}","{o}","{v}"',
    ),
    "Tauron": Layout(
        "Data i godzina;Wartosc[kWh/kvar];Rodzaj energii",
        "{e:%d.%m.%Y %H:%M};{I};pobór\n{e:%d.%m.%Y %H:%M};{O};oddanie",
    ),
    "UCI": Layout(
        "Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;Sub_metering_1;"
        "Sub_metering_2;Sub_metering_3",
        "{s:%d/%m/%Y;%T};{v};0.418;234.840;18.400;0.000;1.000;17.000",
        5,
        "kW",
        KW,
    ),
    "E-REDES": Layout(
        "Data;Hora;Consumo registado, Ativa (kW);Estado", "{e:%Y/%m/%d;%H:%M};{V};Real", 15, "kW"
    ),
    "ČEZ": Layout(
        '"Datum";"+A/84000001 [kW]";"Status";"-A/84000001 [kW]";"Status"',
        '"{e:%d.%m.%Y %T}";{I};"OK";{O};"OK"',
        15,
        "kW",
    ),
    "Enel": Layout(
        "Giorno;"
        + ";".join(
            f"{n // 4:02}:{n % 4 * 15:02}-{(n + 1) // 4 % 24:02}:{(n + 1) % 4 * 15:02}" for n in range(96)
        ),
        '"{s:%d/%m/%Y}";{cells};',
        15,
        flags=KWH,
    ),
    "Linz Netz": Layout(
        "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert", "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{V};", 15
    ),
    "Moj elektro": Layout(
        "Merilno mesto,GSRN MM,Časovna značka,Leto,Mesec,Energija A+,Energija A-,Energija R+,"
        "Energija R-,P+ Prejeta delovna moč,P- Oddana delovna moč,Q+ Prejeta jalova moč,Blok,Dogovorjena moč",
        "7-000001,383111580000000001,{e:%FT%H:%M},2025,1,{i},{o},0.01,0.02,0.45,0.1,0.04,4,5.2",
        15,
        flags=KWH,
    ),
    "Origin": Layout(
        "Usage Type,Amount Used,From (date/time),To (date/time)",
        "Consumption,{i},{s:%FT%T}+01:00,{x:%FT%T}+01:00\nFeed In,{o},{s:%FT%T}+01:00,{x:%FT%T}+01:00",
        30,
        flags=KWH,
        newest_first=True,
    ),
    "UMass": Layout(
        "Date & Time,use [kW],gen [kW],FurnaceHRV [kW],CellarOutlets [kW],BedroomLights [kW]",
        "{s:%F %T},{i},{o},0.2,0.1,0.01",
        30,
        "kW",
    ),
    # Kinds of layout, with no one publisher.
    "half-hour block": Layout(
        f"LCLid,day,{numbered('hh_{}', 0, 47)}", "MAC000001,{s:%F},{cells}", 30, flags=KWH
    ),
    "aggregate and appliances": Layout(
        "Time,Unix,Aggregate,Appliance1,Appliance2,Issues", "{s:%F %T},{unix},{v},74,0,0", 5, "W", W
    ),
    "use, generation and grid": Layout(
        "dataid,local_15min,air1,car1,grid,solar,use", "661,{s:%F %T}+01,0.1,0,{v},{o},{i}", 15, "kW", KW
    ),
    "three phases": Layout(
        "Timestamp;Power L1 (W);Power L2 (W);Power L3 (W);Voltage L1 (V)", "{s:%F %T};{i};-{o};0;230", 5, "W"
    ),
    "units below names": Layout(
        "Datum und Uhrzeit,Energie vom Netz bezogen,Energie ins Netz eingespeist,PV "
        "Produktion\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh]",
        "{s:%d.%m.%Y %H:%M},{i},{o},77",
        5,
        "Wh",
    ),
    "total at the foot": Layout(
        "Date/Time,Energy Consumed (Wh)", "{s:%F %T} +0100,{v}", 15, "Wh", foot='Total,"12,345"'
    ),
    "battery": Layout(
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW)", "{s:%FT%T}+01:00,{i},{o},0,{v}", 5, "kW"
    ),
    "counter beside interval": Layout(
        "Zeitstempel;Zählerstand (kWh);Verbrauch (kWh)", "{s:%d.%m.%Y %H:%M};{n}000;{V}", 15
    ),
    "OBIS": Layout("Datum;Uhrzeit;1-0:1.8.0 [kWh];1-0:2.8.0 [kWh]", "{s:%d.%m.%Y;%H:%M};{C};1200,5", 15),
    "three-phase logger": Layout(
        "timestamp,a_total_act_energy,a_total_act_ret_energy,a_max_voltage,b_total_act_energy,"
        "b_total_act_ret_energy,b_max_voltage,c_total_act_energy,c_total_act_ret_energy,c_max_voltage",
        "{unix},{i},0,230,0,{o},230,0,0,230",
        5,
        "Wh",
        ("--unit", "Wh", "--column", "act_energy", "--export-column", "ret_energy"),
    ),
}
