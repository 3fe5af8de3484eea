"""Made-up tables in the shapes that brokers, exchanges and order systems export, with their right readings.

An order is written as: symbol, side, quantity, filled, start, end, price, commission, limit, the number of
its fills, and any flags. Times are in UTC on 2024-03-15 unless they have a date, and "-" stands for None.
"""

EXPORTS = {
    "an activity statement with subtotals": (
        """Statement,Header,Field Name,Field Value
Statement,Data,Period,March 2024
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,C. Price,Proceeds,\
Comm/Fee,Basis,Code
Trades,Data,Order,Stocks,USD,AAA,"2024-03-15, 10:00:00","1,200",20.5,21,-24600,-6,24606,O
Trades,Data,Order,Stocks,USD,AAA,"2024-03-15, 11:00:00",-200,20.7,21,4140,-1,-4101,C
Trades,Data,ClosedLot,Stocks,USD,AAA,2024-03-15,200,20.5,,,,4101,ST
Trades,SubTotal,,Stocks,USD,AAA,,1000,,,-20460,-7,20505,
Trades,Total,,Stocks,USD,,,,,,-20460,-7,20505,""",
        "AAA buy 1200 - 10:00:00 - 20.5 6 - 0",
        "AAA sell 200 - 11:00:00 - 20.7 1 - 0",
    ),
    "a flex query with two levels of detail": (
        """ClientAccountID,CurrencyPrimary,AssetClass,Symbol,UnderlyingSymbol,Expiry,TradeID,\
DateTime,TradeDate,\
Quantity,TradePrice,OrigTradePrice,ClosePrice,Taxes,IBCommission,IBCommissionCurrency,Buy/Sell,IBOrderID,\
OrigOrderID,BrokerageOrderID,IBExecID,OrderTime,OpenDateTime,LevelOfDetail,OrderType,ChangeInQuantity
U1,USD,STK,AAA,AAA,,,20240315;100005,20240315,-300,20.2,0,21,0,-1.5,USD,SELL,7,0,b7,,20240315;\
100000,,ORDER,LMT,0
U1,USD,STK,AAA,AAA,,1,20240315;100005,20240315,-100,20,0,21,0,-1,USD,SELL,7,0,b7,e1,20240315;100000,\
,EXECUTION,LMT,0
U1,USD,STK,AAA,AAA,,2,20240315;100100,20240315,-200,20.3,0,21,0,-.5,USD,SELL,7,0,b7,e2,20240315;\
100000,,EXECUTION,LMT,0
U1,USD,STK,BB,BB,,3,20240315;160000,20240315,50,9,0,9,0,-1,USD,BUY,8,0,b8,e3,20240315;154000,,\
EXECUTION,MOC,0""",
        "AAA sell 300 300 10:00:00 10:01:00 20.2 1.5 - 2",
        "BB buy 50 50 15:40:00 16:00:00 9 1 - 1 at_close",
    ),
    "prices with an at sign, and times in EDT": (
        """Name,Symbol,Side,Status,Filled,Total Qty,Price,Avg Price,Time-in-Force,Placed Time,Filled Time
Aaa Inc,AAA,Short,Filled,40,40,@20.80,20.84,DAY,04/03/2024 10:31:00 EDT,04/03/2024 10:36:00 EDT
Bb Inc,BB,Buy,Cancelled,0,5,@9.00,,GTC,04/03/2024 10:00:00 EDT,
Bb Inc,BB,Buy,Cancelled,2,5,@9.00,8.99,GTC,04/03/2024 09:40:00 EDT,04/03/2024 09:41:00 EDT""",
        "AAA sell 40 40 2024-04-03T14:31:00 2024-04-03T14:36:00 20.84 - - 0 good_for_day",
        "BB buy 5 0 2024-04-03T14:00:00 - - - - 0 it was cancelled with nothing filled.",
        "BB buy 5 2 2024-04-03T13:40:00 2024-04-03T13:41:00 8.99 - - 0",
    ),
    "a day trader's log with placeholder ids": (
        """Date,Time,Symb,Side,Price,Qty,Route,Broker,Account,Type,Cloid,ECNFee,P / L,
03/15/24,10:00:00,AAA,SS,20.5,100,ARCA,ARCX,T1,Short,AUTO,-0.2,0,
03/15/24,10:05:00,AAA,SS,20.6,100,ARCA,ARCX,T1,Short,AUTO,-0.2,0,
03/15/24,10:09:00,AAA,B,20.4,200,SMRT,ARCX,T1,Margin,AUTO,0.6,30,""",
        "AAA sell 100 - 10:00:00 - 20.5 -0.2 - 0",
        "AAA sell 100 - 10:05:00 - 20.6 -0.2 - 0",
        "AAA buy 200 - 10:09:00 - 20.4 0.6 - 0",
    ),
    "a log of an order's events": (
        """Date,Time,Event,B/S,Symbol,Shares,Price,Route,OrderID
2024-03-15,10:00:00,Accept,Buy,AAA,300,20.6,ARCA,1
2024-03-15,10:00:02,Execute,Buy,AAA,100,20.5,ARCA,1
2024-03-15,10:00:30,Canceled,Buy,AAA,200,20.6,ARCA,1
2024-03-15,10:02:00,Accept,Sell,AAA,100,21,ARCA,2
2024-03-15,10:03:00,Canceled,Sell,AAA,100,21,ARCA,2""",
        "AAA buy 300 100 10:00:00 10:00:30 20.5 - - 1",
        "AAA sell 100 0 10:02:00 - - - - 0 it was cancelled with nothing filled.",
    ),
    "a statement of several sections": (
        """Account Statement for 123 since 3/1/24 through 3/31/24

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Net Price,Order Type
,3/15/24 10:31:05,STOCK,SELL,-100,TO CLOSE,AAA,,,STOCK,20.50,20.49,LMT
,3/15/24 10:01:05,STOCK,BUY,+100,TO OPEN,AAA,,,STOCK,20.10,20.11,MKT

Equities
Symbol,Description,Qty,Trade Price,Mark
BB,BB INC,+20,9.00,9.10""",
        "AAA sell 100 - 10:31:05 - 20.5 - - 0",
        "AAA buy 100 - 10:01:05 - 20.1 - - 0",
    ),
    "a duration that is a time in force": (
        """Entered,Filled/Canceled,Symbol,Type,Quantity,Qty Filled,Qty Left,Stop,Limit,Filled Price,Duration,\
Order Status,Order #,Commission
3/15/2024 1:00:00 PM,3/15/2024 1:02:00 PM,AAA,Buy to Cover,100,100,0,20.1,20.6,20.5,DAY,Filled,1-1,$1.00
3/15/2024 2:00:00 PM,3/15/2024 2:02:00 PM,AAA,Sell Short,100,0,100,,Market,0.00,GTC,Rejected,1-2,$0.00""",
        "AAA buy 100 100 13:00:00 13:02:00 20.5 1 20.6 0 good_for_day",
        "AAA sell 100 0 14:00:00 14:02:00 - 0 - 0 it was rejected with nothing filled.",
    ),
    "executions with a bare ID": (
        """Instrument,Action,Quantity,Price,Time,ID,E/X,Position,Order ID,Name,Commission,Rate,\
Account,Connection,
ES 06-24,Buy,1,5100.25,3/15/2024 9:31:05 AM,e1,Entry,1 L,o1,Entry,$2.00,1,Sim,Live,
ES 06-24,Buy,3,5101.25,3/15/2024 9:31:06 AM,e2,Entry,4 L,o1,Entry,$6.00,1,Sim,Live,""",
        "ES 06-24 buy 4 4 09:31:05 09:31:06 5101 8 - 2",
    ),
    "columns that repeat one another": (
        """orderId,Account,Order ID,B/S,Contract,Product,Product Description,avgPrice,filledQty,\
Fill Time,Status,\
_tickSize,Timestamp,Date,Quantity,Type,Limit Price,Stop Price,decimalLimit,Filled Qty,\
Avg Fill Price,decimalFillAvg
1,A,1, Buy,ESM4,ES,E-mini,5100.25,2,03/15/2024 10:00:05, Filled,0.25,03/15/2024 10:00:04,3/15/24,2,\
 Limit,5101,,5101,2,\
5100.25,5100.25
2,A,2, Sell,ESM4,ES,E-mini,,,, Canceled,0.25,03/15/2024 10:01:00,3/15/24,2, Stop,,5090,,,,""",
        "ESM4 buy 2 2 10:00:04 10:00:05 5100.25 - 5101 0",
        "ESM4 sell 2 0 10:01:00 - - - - 0 it was cancelled with nothing filled.",
    ),
    "an API's orders": (
        """id,client_order_id,created_at,updated_at,submitted_at,filled_at,expired_at,canceled_at,\
asset_id,symbol,\
asset_class,notional,qty,filled_qty,filled_avg_price,order_type,side,time_in_force,limit_price,\
stop_price,status,\
expires_at
a1,c1,2024-03-15T14:00:00Z,2024-03-15T14:09:00Z,2024-03-15T14:00:01Z,2024-03-15T14:05:00Z,,,f1,AAA,\
us_equity,,10,10,\
20.5,limit,buy,day,20.6,,filled,2024-03-15T20:00:00Z
a2,c2,2024-03-15T19:00:00Z,2024-03-15T20:00:09Z,2024-03-15T19:00:01Z,2024-03-15T20:00:00Z,,,f1,AAA,\
us_equity,,10,10,\
20.7,market,sell,cls,,,filled,2024-03-15T20:00:00Z""",
        "AAA buy 10 10 14:00:01 14:05:00 20.5 - 20.6 0 good_for_day",
        "AAA sell 10 10 19:00:01 20:00:00 20.7 - - 0 at_close",
    ),
    "an account's activity, with dates only": (
        """Activity Date,Process Date,Settle Date,Instrument,Description,Trans Code,Quantity,Price,Amount
3/15/2024,3/18/2024,3/19/2024,AAA,"Aaa Inc
CUSIP: 000",Buy,10,$20.50,($205.00)
3/14/2024,3/14/2024,3/18/2024,BB,Bb Inc,Sell,5,$9.00,$45.00
3/13/2024,3/13/2024,3/13/2024,BB,Dividend,CDIV,,,$1.00""",
        "AAA buy 10 - 00:00:00 - 20.5 - - 0 good_for_day is_untimed",
        "BB sell 5 - 2024-03-14T00:00:00 - 9 - - 0 good_for_day is_untimed",
        "BB buy 0 - 2024-03-13T00:00:00 - - - - 0 good_for_day is_untimed "
        "its side is 'CDIV'. Write buy or sell.",
    ),
    "transactions under a title, over a total": (
        """"Transactions for account 123 as of 03/20/2024"
"Date","Action","Symbol","Description","Quantity","Price","Fees & Comm","Amount"
"03/15/2024","Sell","AAA","AAA INC","1,000","$20.50","$0.17","$20,499.83"
Transactions Total,"","","","","","","$20,499.83",""",
        "AAA sell 1000 - 00:00:00 - 20.5 0.17 - 0 good_for_day is_untimed",
    ),
    "a trade book": (
        """symbol,isin,trade_date,exchange,segment,series,trade_type,auction,quantity,price,\
trade_id,order_id,\
order_execution_time
AAA,IN01,2024-03-15,NSE,EQ,EQ,buy,false,10,600,1,1100000012345678,2024-03-15T09:20:00
AAA,IN01,2024-03-15,NSE,EQ,EQ,buy,false,30,604,2,1100000012345678,2024-03-15T09:21:00
AAA,IN01,2024-03-15,NSE,EQ,EQ,buy,false,5,610,3,1100000012345679,2024-03-15T09:21:00""",
        "AAA buy 40 40 09:20:00 09:21:00 603 - - 2",
        "AAA buy 5 5 09:21:00 09:21:00 610 - - 1",
    ),
    "amounts with their units": (
        """Date(UTC),Pair,Side,Price,Executed,Amount,Fee
2024-03-15 10:00:00,BTCUSDT,BUY,"60,000",0.5BTC,"30,000.00USDT",0.0005BTC
2024-03-15 10:01:00,ETHUSDT,SELL,3000.5,2ETH,6001USDT,6.001USDT
2024-03-15 10:02:00,ETHUSDT,SELL,3000.5,2ETH,6001USDT,0.01BNB""",
        "BTCUSDT buy 0.5 0.5 10:00:00 - 60000 30 - 0",
        "ETHUSDT sell 2 2 10:01:00 - 3000.5 6.001 - 0",
        "ETHUSDT sell 2 2 10:02:00 - 3000.5 - - 0",
    ),
    "a market, a fee's coin and an offset in a title": (
        """Date(UTC+8),Market,Type,Price,Amount,Total,Fee,Fee Coin
2024-03-15 18:00:00,ETHBTC,BUY,0.05,2,0.1,0.002,ETH
2024-03-15 18:01:00,ETHBTC,SELL,0.06,2,0.12,0.00012,BTC""",
        "ETHBTC buy 2 - 10:00:00 - 0.05 0.0001 - 0",
        "ETHBTC sell 2 - 10:01:00 - 0.06 0.00012 - 0",
    ),
    "fills of a product, with units in columns": (
        """portfolio,trade id,product,side,created at,size,size unit,price,fee,total,price/fee/total unit
default,1,BTC-USD,BUY,2024-03-15T10:00:00.000Z,0.1,BTC,60000,6,-6006,USD
default,2,BTC-USD,BUY,2024-03-15T10:00:00.000Z,0.3,BTC,60004,18,-18019.2,USD""",
        "BTC-USD buy 0.4 0.4 10:00:00 10:00:00 60003 24 - 2",
    ),
    "ids in one word": (
        """txid,ordertxid,pair,time,type,ordertype,price,cost,fee,vol,margin,misc,ledgers
T1,OA,XXBTZEUR,2024-03-15 10:00:00.0000,sell,limit,50000,500,1,0.01,0,,"L1,L2"
T2,OA,XXBTZEUR,2024-03-15 10:09:00.0000,sell,limit,50010,500.1,1,0.01,0,,"L3,L4\"""",
        "XXBTZEUR sell 0.02 0.02 10:00:00 10:09:00 50005 2 - 2",
    ),
    "executions with funding, newest first": (
        """transactTime,symbol,execType,side,lastQty,lastPx,execCost,commission,execComm,ordType,\
orderQty,leavesQty,\
price,text,orderID
2024-03-15T12:00:00.000Z,XBTUSD,Funding,,300,60100,499,0.0001,50,Limit,300,0,60100,Funding,00000000-0000
2024-03-15T10:01:00.000Z,XBTUSD,Trade,Buy,200,60003,333,0.00075,250,Limit,500,200,60010,,a1
2024-03-15T10:00:00.000Z,XBTUSD,Trade,Buy,100,60000,166,0.00075,125,Limit,500,400,60010,,a1""",
        "XBTUSD buy 300 300 12:00:00 12:00:00 60100 - 60100 1 it is not a trade.",
        "XBTUSD buy 500 300 10:00:00 10:01:00 60002 - 60010 2",
    ),
    "contracts that are symbols": (
        """Contracts,Order No.,Direction,Order Type,Filled Qty,Filled Price,Order Price,Filled Type,\
Trading Fee Rate,\
Trading Fee,Transaction ID,Transaction Time(UTC+0)
BTCUSDT,a1,Close Short,Limit,0.5,60000,60010,Trade,0.0002,6,t1,2024-03-15 10:00:00
ETHUSDT,a2,Open Short,Market,2,3000,2850,Trade,0.0005,3,t2,2024-03-15 10:01:00""",
        "BTCUSDT buy 0.5 0.5 10:00:00 10:00:00 60000 6 60010 1",
        "ETHUSDT sell 2 2 10:01:00 10:01:00 3000 3 - 1",
    ),
    "deals with a balance row": (
        """Time\tDeal\tSymbol\tType\tDirection\tVolume\tPrice\tOrder\tCommission\tFee\tSwap\
\tProfit\tBalance\tComment
2024.03.15 09:00:00\t1\t\tbalance\t\t\t\t\t0.00\t0.00\t0.00\t1 000.00\t1 000.00\t
2024.03.15 10:00:00\t2\tEURUSD\tsell\tin\t0.5\t1.0885\t12\t-1.75\t0.00\t0.00\t0.00\t998.25\t
2024.03.15 11:00:00\t3\tEURUSD\tbuy\tout\t0.5\t1.0875\t13\t-1.75\t0.00\t0.00\t50.00\t1 046.50\t""",
        " buy 0 0 09:00:00 - - 0 - 0 it has no symbol. Fill that cell in.",
        "EURUSD sell 0.5 0.5 10:00:00 10:00:00 1.0885 1.75 - 1",
        "EURUSD buy 0.5 0.5 11:00:00 11:00:00 1.0875 1.75 - 1",
    ),
    "a backtester's orders": (
        """Time,Symbol,Price,Quantity,Type,Status,Value,Tag
2024-03-15T14:00:00Z,AAA,20.5,-100,Limit,Filled,-2050,
2024-03-15T15:00:00Z,AAA,0,100,Limit,Canceled,0,
2024-03-15T19:00:00Z,AAA,20.6,100,Market On Close,Filled,2060,""",
        "AAA sell 100 - 14:00:00 - 20.5 - - 0",
        "AAA buy 100 0 15:00:00 - - - - 0 it was cancelled with nothing filled.",
        "AAA buy 100 - 19:00:00 - 20.6 - - 0 at_close",
    ),
    "a drop copy, with a fill that was sent twice": (
        """SendingTime,TransactTime,ClOrdID,OrigClOrdID,OrderID,ExecID,ExecType,OrdStatus,Symbol,\
Side,OrdType,Price,\
TimeInForce,OrderQty,LastQty,LastPx,CumQty,AvgPx,LeavesQty,Commission,CommType
20240315-10:00:01,20240315-10:00:00,c1,,1,e1,0,0,AAA,5,2,20,0,1000,0,0,0,0,1000,,
20240315-10:01:01,20240315-10:01:00,c1,,1,e2,F,1,AAA,5,2,20,0,1000,100,20.4,100,20.4,900,0.01,1
20240315-10:01:09,20240315-10:01:00,c1,,1,e2,F,1,AAA,5,2,20,0,1000,100,20.4,100,20.4,900,0.01,1
20240315-10:02:01,20240315-10:02:00,c2,c1,1,e3,5,1,AAA,5,2,19.9,0,800,0,0,100,20.4,700,,
20240315-10:03:01,20240315-10:03:00,c2,,1,e4,F,1,AAA,5,2,19.9,0,800,300,20,400,20.1,400,0.01,1
20240315-10:04:01,20240315-10:04:00,c3,c2,1,e5,4,4,AAA,5,2,19.9,0,800,300,20,400,20.1,0,,
20240315-10:05:01,20240315-10:05:00,c4,,2,e6,8,8,BB,1,1,,7,50,0,0,0,0,0,,""",
        "AAA sell 800 400 10:00:00 10:04:00 20.1 4 19.9 2 good_for_day",
        "BB buy 50 0 10:05:00 - - - - 0 at_close it was rejected with nothing filled.",
    ),
    "FIX's new orders, whose price is a limit": (
        """ClOrdID,Symbol,Side,OrderQty,OrdType,Price,TransactTime
c1,AAA,1,100,2,20.6,20240315-10:00:00""",
        "AAA buy 100 - 10:00:00 - - - 20.6 0",
    ),
    "reports with running totals only, newest first": (
        """Order ID,Time,Symbol,Side,Status,Qty,Filled,Avg Price
1,2024-03-15 10:02:00,AAA,Buy,Filled,400,400,20.3
1,2024-03-15 10:01:00,AAA,Buy,PartiallyFilled,400,100,20
1,2024-03-15 10:00:00,AAA,Buy,New,400,0,""",
        "AAA buy 400 400 10:00:00 10:02:00 20.3 - - 2",
    ),
    "fills that repeat their order's terms": (
        """Order Number,Ticker,Side,Order Qty,Create Time,Fill ID,Fill Time,Fill Qty,Fill Price,\
Avg Price,Limit Price,\
Arrival Price,Broker,Strategy,Date,Commission (bps)
7,AAA US Equity,B,1000,10:00:00,1,10:01:00,100,20,20.3,21,19.9,X,VWAP,15-Mar-2024,5
7,AAA US Equity,B,1000,10:00:00,2,10:02:00,300,20.4,20.3,21,19.9,X,VWAP,15-Mar-2024,5
7,AAA US Equity,B,1000,11:00:00,1,11:01:00,700,22,22,MKT,21.9,Y,Close,18-Mar-2024,5""",
        "AAA US Equity buy 1000 400 10:00:00 10:02:00 20.3 4.06 21 2",
        "AAA US Equity buy 1000 700 2024-03-18T11:00:00 2024-03-18T11:01:00 22 7.7 - 1 at_close",
    ),
    "an order that was filled over two days": (
        """Order ID,Symbol,Side,Order Qty,Exec Qty,Exec Price,Exec Time
1,AAA,Sell,300,100,20,2024-03-15 10:00:00
1,BB,Sell,10,10,9,2024-03-15 10:00:00
1,AAA,Sell,300,200,20.3,2024-03-18 10:00:00
1,BB,Sell,10,10,8,2024-03-18 10:00:00""",
        "AAA sell 300 300 10:00:00 2024-03-18T10:00:00 20.2 - - 2",
        "BB sell 10 10 10:00:00 10:00:00 9 - - 1",
        "BB sell 10 10 2024-03-18T10:00:00 2024-03-18T10:00:00 8 - - 1",
    ),
    "an order system's amounts": (
        """Security,Side,Status,Amount,Filled,% Filled,AvgPx,Day AvgPx,Limit,TIF,Create Time (ET),\
Last Fill Time (ET)
AAA US,Buy,Part-filled,1000,400,40,20.3,20.2,MKT,DAY,2024-03-15 10:00:00,2024-03-15 11:00:00""",
        "AAA US buy 1000 400 14:00:00 15:00:00 20.3 - - 0 good_for_day",
    ),
    "a cost analyst's orders, among benchmarks": (
        """Trade Date;Symbol;Side;% ADV;Market Volume;Shares;Decision Price;Arrival Price;\
Interval VWAP;Close Price;\
Avg Exec Price;Start Time;End Time;Commission;Exchange Fees;Total Fees;Fee per share;Currency
15.03.2024;AAA;Sell;1,5;900.000;12.000;20,1;20,2;20,3;20,4;20,25;10:00;MOC;12,5;2,5;15;0,00125;EUR
15.03.2024;BB;Buy;0,5;800.000;4.000;9,1;9,2;9,3;9,4;9,25;10:00;EOD;4;1;5;0,00125;EUR""",
        "AAA sell 12000 - 10:00:00 - 20.25 15 - 0 at_close",
        "BB buy 4000 - 10:00:00 - 9.25 5 - 0 good_for_day",
    ),
    "a clock before its date, and cents for each share": (
        """Symbol,Action,Quantity,Fill Price,Time and Date,Comm (cps),Duration
AAA,Sell to Close,200,$20.50,10:31 AM 03/15/2024 ET,1.5,00:10:30""",
        "AAA sell 200 - 14:31:00 14:41:30 20.5 3 - 0",
    ),
    "ids that a spreadsheet rounded": (
        """Order ID,Symbol,Side,Qty,Price,Time
1.10000E+15,AAA,Buy,10,20,2024-03-15 10:00:00
1.10000E+15,AAA,Buy,10,21,2024-03-15 11:00:00""",
        "AAA buy 10 - 10:00:00 - 20 - - 0",
        "AAA buy 10 - 11:00:00 - 21 - - 0",
    ),
    "fills beside their order's mean price": (
        """Symbol,Side,Qty,Price,Avg Price,Exec ID,Order ID,Time
AAA,B,100,20,20.75,e1,1,2024-03-15 10:00:00
AAA,B,300,21,20.75,e2,1,2024-03-15 10:01:00""",
        "AAA buy 400 400 10:00:00 10:01:00 20.75 - - 2",
    ),
    "a running commission": (
        """Symbol,Side,OrderQty,CumQty,AvgPx,Commission,OrderID,Time
AAA,B,500,100,20,1,1,2024-03-15 10:00:00
AAA,B,500,500,21,5,1,2024-03-15 10:01:00""",
        "AAA buy 500 500 10:00:00 10:01:00 21 5 - 2",
    ),
    "thousands, a share that was filled, and cash": (
        """Symbol,Side,Qty (000s),% Filled,Trade Amount,Avg Price,Start
AAA,B,5,40%,40000,20,2024-03-15 10:00:00""",
        "AAA buy 5000 2000 10:00:00 - 20 - - 0",
    ),
    "a flag for the buyer": (
        """symbol,id,orderId,price,qty,quoteQty,commission,commissionAsset,time,isBuyer,isMaker
BTCUSDT,1,5,60000,0.5,30000,30,USDT,1710496800000,false,true""",
        "BTCUSDT sell 0.5 0.5 10:00:00 10:00:00 60000 30 - 1",
    ),
    "German titles": (
        """Datum;Uhrzeit;ISIN;Art;Stück;Kurs;Gebühren
15.03.2024;10:00;DE0001;Verkauf;1.200;20,50;4,90""",
        "DE0001 sell 1200 - 10:00:00 - 20.5 4.9 - 0",
    ),
    "a footnote's mark, and a fee's cost": (
        """Time,Pair,Side,Order Amount,Executed²,Average Price,fee.cost,fee.currency
2024-03-15 10:00:00,ETH/USDT,BUY,2ETH,1.5ETH,3000,4.5,USDT""",
        "ETH/USDT buy 2 1.5 10:00:00 - 3000 4.5 - 0",
    ),
    "Dutch titles": (
        """Datum,Tijd,ISIN,Aantal,Koers,Wisselkoers,Transactiekosten en/of
15-03-2024,10:00,NL0001,-3,"20,50","1,0850","-2,00\"""",
        "NL0001 sell 3 - 10:00:00 - 20.5 2 - 0",
    ),
    "dates that are written as 12 AM": (
        """Transaction Date,Action,Symbol,Quantity,Price
2024-03-15 12:00:00 AM,Buy,AAA,100,20.5""",
        "AAA buy 100 - 00:00:00 - 20.5 - - 0 good_for_day is_untimed",
    ),
    "Chinese titles": (
        """成交日期,成交时间,证券代码,买卖方向,成交数量,成交价格,成交金额,成交编号,委托编号
20240315,10:00:01,600000,卖出,100,7.1,710,1,5""",
        "600000 sell 100 100 10:00:01 10:00:01 7.1 - - 1",
    ),
    "a statement whose trades come after its positions": (
        "Statement,Header,Field Name,Field Value\n"
        "Open Positions,Header,Symbol,Quantity,Cost Price\n"
        + "Open Positions,Data,BB,20,9.5\n" * 120
        + """Trades,Header,Symbol,Date/Time,Quantity,T. Price
Trades,Data,AAA,"2024-03-15, 10:00:00",-200,20.5
Corporate Actions,Header,Currency,Report Date,Date/Time,Description,Quantity,Proceeds
Corporate Actions,Data,USD,2024-03-18,"2024-03-15, 20:25:00",Split,40,0""",
        "AAA sell 200 - 10:00:00 - 20.5 - - 0",
    ),
    "a statement whose fills come after its orders": (
        """Account Order History
Notes,,Time Placed,Side,Qty,Symbol,PRICE,,TIF,Status
,,3/15/24 10:00:00,SELL,-5,AAA,20.00,LMT,DAY,FILLED

Account Trade History
,Exec Time,Side,Qty,Symbol,Price,Order Type
,3/15/24 10:01:00,SELL,-5,AAA,20.50,LMT""",
        "AAA sell 5 - 10:01:00 - 20.5 - - 0",
    ),
    "a few trades among an account's other rows": (
        """Date,Ticker,Type,Quantity,Price per share
2024-03-15T08:00:00Z,BB,STOCK SPLIT,3,
2024-03-15T09:00:00Z,BB,Staking,1,9
2024-03-15T10:00:00Z,AAA,SELL - MARKET,2,$20.50""",
        "BB buy 3 - 08:00:00 - - - - 0 its side is 'STOCK SPLIT'. Write buy or sell.",
        "BB buy 1 - 09:00:00 - 9 - - 0 its side is 'Staking'. Write buy or sell.",
        "AAA sell 2 - 10:00:00 - 20.5 - - 0",
    ),
    "entries and exits": (
        """Type,Signal,Symbol,Date/Time,Price USD,Contracts
Exit short,Close,AAA,2024-03-15 11:00,20,3
Entry short,Short,AAA,2024-03-15 10:00,21,3""",
        "AAA buy 3 - 11:00:00 - 20 - - 0",
        "AAA sell 3 - 10:00:00 - 21 - - 0",
    ),
    "a time of closing": (
        """Symbol,Side,Qty,Take Profit,Fill Price,Status,Placing Time,Closing Time
AAA,Buy,5,22,20.5,Filled,2024-03-15 10:00:00,2024-03-15 10:05:00""",
        "AAA buy 5 - 10:00:00 10:05:00 20.5 - - 0",
    ),
    "a round trip, whose close is not the order's end": (
        """Symbol,Type,Size,Open Time,Price,Close Time,Trade Duration,Profit
AAA,buy,5,2024-03-15 10:00:00,20.5,2024-03-15 14:00:00,04:00:00,7""",
        "AAA buy 5 - 10:00:00 - 20.5 - - 0",
    ),
    "a last update beside a status": (
        """Status,Buy/Sell,Symbol,Qty Filled,ExecutePrice,Create Time,Update Time
Filled,B,AAA,5,20.5,2024-03-15 10:00:00,2024-03-15 10:05:00""",
        "AAA buy 5 5 10:00:00 10:05:00 20.5 - - 0",
    ),
    "a filled volume that is cash": (
        """Time,Symbol,Side,Order Amount,Avg. Filled Price,Filled Amount,Filled Volume
2024-03-15 10:00:00,XRP-USDT,buy,100,0.5,80,40""",
        "XRP-USDT buy 100 80 10:00:00 - 0.5 - - 0",
    ),
    "a price that is cash, beside one per unit": (
        """Spot Pairs,TimeStamp,OrderType,Limit,Quantity,Price,PricePerUnit,Closed
ETH-USD,3/15/2024 1:00:00 PM,LIMIT_BUY,3001,2,6000,3000,3/15/2024 1:02:00 PM""",
        "ETH-USD buy 2 - 13:00:00 13:02:00 3000 - 3001 0",
    ),
    "prices with the sign of the cash": (
        """dt,Action,Symbol,Quantity,Average Price
2024-03-15 10:00:00,BUY_TO_OPEN,AAA,10,-20.5
2024-03-15 11:00:00,SELL_TO_CLOSE,AAA,10,21""",
        "AAA buy 10 - 10:00:00 - 20.5 - - 0",
        "AAA sell 10 - 11:00:00 - 21 - - 0",
    ),
    "two quantities in a cell, and two prices": (
        """Time,Type,Instrument,Qty.,Price/Avg Price,Status
2024-03-15 10:00:00,BUY,AAA,2/5,21/20.5,CANCELLED
2024-03-15 11:00:00,SELL,AAA,"1,500 / 400",20/20.25,CANCELLED""",
        "AAA buy 5 2 10:00:00 - 20.5 - - 0",
        "AAA sell 1500 400 11:00:00 - 20.25 - - 0",
    ),
    "fills under their order, with the zone in brackets": (
        """Side,Symbol,Order Qty,Status,Filled@Avg Price,Order Time,Fill Qty,Fill Price,Fill Time,Fees
Buy,AAA,10,Filled,10@20.6,2024/03/15 10:00:00 (ET),4,20,2024/03/15 10:01:00 (ET),0.3
,,,,,,6,21,2024/03/15 10:02:00 (ET),""",
        "AAA buy 10 10 14:00:00 14:02:00 20.6 0.3 - 2",
    ),
    "a zone above the titles, and a fee's unit and rate": (
        """UID:1,Account Type:Main,Time Zone:UTC+8
Time,Symbol,Action,Amount,Filled Price,Fee,Fee Perc,Fee Unit
2024-03-15 18:00:00,ETH-USDT,Buy,0.5,3000,-0.0005,0.1%,ETH
2024-03-15 18:01:00,ETH-USDT-SWAP,Sell,0.5,3000,-1.5,0.1%,USDT""",
        "ETH-USDT buy 0.5 - 10:00:00 - 3000 1.5 - 0",
        "ETH-USDT-SWAP sell 0.5 - 10:01:00 - 3000 1.5 - 0",
    ),
    "a traded currency beside the quoted one": (
        """Time,Type,Currency,Amount,Quote Currency,Price,Commission,ECN Remove
2024-03-15 10:00:00,buy,ETH,2,EUR,3000,['1.5 EUR'],0.25""",
        "ETH buy 2 - 10:00:00 - 3000 1.75 - 0",
    ),
}
