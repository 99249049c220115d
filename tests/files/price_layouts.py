"""Downloads of prices. The unit "kW" only leaves the invented values unscaled."""

from functools import partial

from tests.files.layouts import Layout, numbered

Prices = partial(Layout, unit="kW")

PRICES = {
    "CAISO": Prices(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID_XML,NODE_ID,"
        "NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,MW,GROUP",
        "{u:%FT%T}-00:00,{w:%FT%T}-00:00,{s:%F},{n},0,N1,N1,N1,DAM,MCC,LMP_CONG_PRC,N1,ALL,1,0.5,2\n"
        "{u:%FT%T}-00:00,{w:%FT%T}-00:00,{s:%F},{n},0,N1,N1,N1,DAM,LMP,LMP_PRC,N1,ALL,1,{v},1",
    ),
    "ERCOT day-ahead": Prices(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        "{s:%m/%d/%Y},{h:02}:00,HB_NORTH, {v},N\n{s:%m/%d/%Y},{h:02}:00,HB_WEST, 9,N",
        flags=("--select", "HB_NORTH"),
    ),
    "ERCOT real-time": Prices(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag",
        "{s:%m/%d/%Y},{h},{q},HB_NORTH,HU,{v},N",
        15,
    ),
    "NYISO real-time": Prices(
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)","Marginal Cost '
        'Congestion ($/MWHr)"',
        '"{e:%m/%d/%Y %T}","CAPITL",61757,{v},2.00,-1.00\n"{e:%m/%d/%Y %T}","WEST",61752,7,2.00,-1.00',
        5,
        flags=("--select", "name=CAPITL"),
    ),
    "OMIE": Prices(
        "OMIE - Mercado de electricidad;Fecha Emisión :13/01/2025 - 13:10;;14/01/2025;Precio del "
        f"mercado diario (EUR/MWh);;;;\n\n;{numbered('{}', 1, 24, ';')};",
        "Precio marginal en el sistema español (EUR/MWh);{cells};\nPrecio marginal en el sistema "
        "portugués (EUR/MWh);" + "9,5;" * 24,
        flags=("--column", "español"),
        days=1,
    ),
    "OMIE periods": Prices(
        "OMIE - Mercado de electricidad;Fecha Emisión :13/01/2025 - 13:10;;14/01/2025;Precios;;;;\n\n"
        "Fecha;Periodo;Precio marginal en el sistema español (EUR/MWh);Potencia total de compra (MW);",
        "{s:%d/%m/%Y};{n};{V};20.000,5;",
        15,
    ),
    "AESO": Prices(
        'Pool Price\n\n""\n\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)',
        '"{s:%m/%d/%Y} {h:02}","{v}","51.98","9809.0"',
        newest_first=True,
    ),
    "Elering": Prices(
        '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"NPS Soome";"NPS Eesti"',
        '"{unix}";"{s:%d.%m.%Y %H:%M}";"40,01";"{V}"',
        flags=("--column", "eesti"),
    ),
    "EMI": Prices(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        "{s:%F},{n},ABY0111,{v}\n{s:%F},{n},HAY0331,3",
        30,
        flags=("--select", "ABY0111"),
    ),
    "ESIOS": Prices(
        "id;name;geoid;geoname;value;datetime", "1001;Término;8741;Península;{v};{s:%FT%T}+01:00"
    ),
    "IESO": Prices(
        "\\\\Yearly HOEP Report,,,,\n\\\\Created at 2025-01-31 08:02:20,,,,\n\\\\For "
        "2025,,,,\nDate,Hour,HOEP,Hour 1 Predispatch,OR 10 Min Sync",
        "{s:%F},{n},{v},34.68,1.26",
        flags=("--column", "HOEP"),
    ),
    "ISO New England": Prices(
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report for: 01/14/2025 - 01/15/2025"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Location Type","Locational Marginal '
        'Price","Energy Component"\n'
        '"H","Date","HE","String","String","String","Number","Number"',
        '"D","{s:%m/%d/%Y}","{h:02}","4000",".H.INTERNAL_HUB","HUB",{v},27.75',
        foot='"T","48 lines"',
    ),
    "MISO": Prices(
        "Day Ahead Market ExPost LMPs\n01/14/2025\n\n,,,All "
        f"Hours-Ending\nNode,Type,Value,{numbered('HE {}', 1, 24)}",
        "ILLINOIS.HUB,Hub,LMP,{cells}\nILLINOIS.HUB,Hub,MCC" + ",0.5" * 24,
        days=1,
    ),
    "SPP": Prices(
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
        "{e:%m/%d/%Y %T},{w:%m/%d/%Y %T},WR_WR,WR_LA,{v},-0.2,-0.7,13.7",
    ),
    "AEMO archive": Prices(
        "C,SETP.WORLD,DVD_DISPATCHPRICE,AEMO,PUBLIC,2025/02/08,09:02:27,001,MONTHLY_ARCHIVE,001\nI,"
        "DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,LASTCHANGED",
        'D,DISPATCH,PRICE,5,"{nem:%Y/%m/%d %T}",1,NSW1,0,{v},"{s:%Y/%m/%d %H:%M}:06"',
        5,
        foot='C,"END OF REPORT",579',
    ),
    "Ember": Prices(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        "Germany,DEU,{u:%F %T},{s:%F %T},{v}",
    ),
    "Netztransparenz": Prices(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        "{u:%d.%m.%Y;%H:%M};UTC;{w:%H:%M};UTC;{V}",
    ),
    # Kinds of layout, with no one publisher.
    "PJM": Prices(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,type,zone,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,row_is_current,version_nbr",
        "{u:%m/%d/%Y %I:%M:%S %p},{s:%m/%d/%Y %I:%M:%S %p},1,PJM-RTO,,ZONE,,20.5,{v},0.1,True,1",
    ),
    "Energinet": Prices(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        "{u:%F %H:%M};{s:%F %H:%M};DK1;99,5;{V}\n{u:%F %H:%M};{s:%F %H:%M};DK2;99,5;7,5",
        flags=("--column", "EUR", "--select", "area=DK1"),
        newest_first=True,
    ),
    "Nord Pool by hours": Prices(
        "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2025;;;\n;Hours;SYS;SE1",
        "{s:%d-%m-%Y};{s:%H}\xa0-\xa0{e:%H};{V};3,5",
        flags=("--column", "SYS"),
    ),
    "OTE": Prices(
        "Den;Hodina;Cena (EUR/MWh);Množství (MWh);Saldo DT (MWh)", "{s:%d.%m.%Y};{n};{V};3 456,7;-12,5"
    ),
    "compact dates": Prices("Data;Ora;PUN", "{s:%Y%m%d};{n};{V}"),
    "settlement periods": Prices(
        "SettlementDate,SettlementPeriod,SystemSellPrice,NetImbalanceVolume", "{s:%F},{n},{v},-120.5", 30
    ),
    "year, month and day": Prices("Year,Month,Day,Hour,Price", "{s:%Y,%m,%d},{s.hour},{v}"),
    "range without spaces": Prices("Period,Price", "{s:%F %H:%M}-{e:%H:%M},{v}"),
}
