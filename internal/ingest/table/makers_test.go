package table

import (
	"fmt"
	"strings"
	"testing"
)

// These files imitate each maker's layout; their numbers are made up.
func TestMakersLayouts(t *testing.T) {
	runCases(t, []readCase{
		{name: "Campbell TOA5", file: `"TOA5","Weir","CR1000","1234","CR1000.Std.32","CPU:weir.CR1","5678","Hourly"
"TIMESTAMP","RECORD","BattV_Min","Level_Avg"
"TS","RN","Volts","m"
"","","Min","Avg"
"2024-03-01 01:00:00",7,12.6,0.41
"2024-03-01 02:00:00",8,12.5,"NAN"
"2024-03-01 03:00:00",9,12.4,0.44
`, want: "BattV_Min: 2024-03-01 01:00=12.6 2024-03-01 02:00=12.5 2024-03-01 03:00=12.4; Level_Avg: 2024-03-01 01:00=0.41 2024-03-01 03:00=0.44"},
		{name: "HOBOware", file: "\ufeff" + `"Plot Title: Brook"
"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1)","Coupler Attached (LGR S/N: 1)","Stopped (LGR S/N: 1)","End Of File (LGR S/N: 1)"
1,05/13/21 11:30:00 AM,51.125,,,
2,05/13/21 12:30:00 PM,52.375
3,05/13/21 12:41:07 PM,,Logged,,
4,05/13/21 01:30:00 PM,50.250,,Logged,Logged
`, want: "Temp, °F (LGR S/N: 1): 2021-05-13 11:30:00 -05:00=51.125 2021-05-13 12:30:00 -05:00=52.375 2021-05-13 13:30:00 -05:00=50.25"},
		{name: "HOBOconnect", file: "#,Date-Time (EDT),Temperature (°C)\n1,05/13/2021 11:00:00,10.5\n2,05/13/2021 12:00:00,11\n3,05/13/2021 13:00:00,9\n",
			want: "Temperature (°C): 2021-05-13 11:00 -04:00=10.5 2021-05-13 12:00 -04:00=11 2021-05-13 13:00 -04:00=9"},
		{name: "Solinst", file: "Serial_number:\n2001234\nLocation:\nWell 3\nLEVEL\nUNIT: m\nOffset: 0.000000 m\nDate,Time,ms,LEVEL\n2024/03/01,01:00:00 pm,0,9.81\n2024/03/01,02:00:00 pm,0,9.79\n",
			want: "LEVEL: 2024-03-01 13:00=9.81 2024-03-01 14:00=9.79"},
		{name: "USGS instantaneous", file: "# Data for 1 site\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t69_00060\t69_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n" +
			"USGS\t0100\t2023-11-05 01:45\tEDT\t191\tA\nUSGS\t0100\t2023-11-05 01:00\tEST\t213\tP\nUSGS\t0100\t2023-11-05 01:15\tEST\tIce\tP\n",
			want: "69_00060: 2023-11-05 01:45 -04:00=191 2023-11-05 01:00 -05:00=213"},
		{name: "USGS, two sites", file: "# Site 1\nagency_cd\tsite_no\tdatetime\t1_00060\n5s\t15s\t20d\t14n\nUSGS\t0100\t2023-01-01\t5\nUSGS\t0100\t2023-01-02\t7\n" +
			"# Site 2\nagency_cd\tsite_no\tdatetime\t2_00060\n5s\t15s\t20d\t14n\nUSGS\t0200\t2023-01-01\t9\nUSGS\t0200\t2023-01-02\t8\n",
			want: "0100 1_00060: 2023-01-01=5 2023-01-02=7; 0200 2_00060: 2023-01-01=9 2023-01-02=8"},
		{name: "USGS monthly statistics", file: "#\nagency_cd\tsite_no\tts_id\tyear_nu\tmonth_nu\tmean_va\n5s\t15s\t3n\t4s\t2s\t12n\nUSGS\t0100\t7\t1980\t12\t5.5\nUSGS\t0100\t7\t1981\t1\t3\n",
			want: "mean_va: 1980-12=5.5 1981-01=3"},
		{name: "USGS field readings", file: "agency_cd\tlev_dt\tlev_tm\tlev_tz_cd\tlev_va\n5s\t10d\t5d\t5s\t12s\nUSGS\t1960-04-01\t\t\t5.5\nUSGS\t1990-05-02\t14:10\tEST\t3\n",
			want: "lev_va: 1960-04-01 00:00 -05:00=5.5 1990-05-02 14:10 -05:00=3", note: `1 row with an empty "lev_tm"`},
		{name: "Campbell arrays", file: "101,2024,60,2200,5.5\n101,2024,60,2300,3\n101,2024,61,0,8\n101,2024,61,100,4\n101,2024,61,200,7\n101,2024,61,300,1\n",
			want: "column 5: 2024-02-29 22:00=5.5 2024-02-29 23:00=3 2024-03-01 00:00=8 2024-03-01 01:00=4 2024-03-01 02:00=7 2024-03-01 03:00=1"},
		{name: "Solinst, twice a second", file: "Date,Time,ms,LEVEL\n2024/03/01,01:00:00 pm,0,9.81\n2024/03/01,01:00:00 pm,500,9.79\n",
			want: "LEVEL: 2024-03-01 13:00:00=9.81 2024-03-01 13:00:00.5=9.79"},
		{name: "Solinst .lev", file: "[Instrument info]\n  Instrument type    =LT\n[Channel 1]\n  Identification     =LEVEL\n[Data]\n2024/03/01 01:00:00.0    9.81\n2024/03/01 02:00:00.0    9.79\n",
			want: "column 3: 2024-03-01 01:00=9.81 2024-03-01 02:00=9.79"},
		{name: "YSI", file: "EXPORT\n,,MEAN VALUE:,7.1\n,,DEVIATION:,0.1\n,,SERIAL NUMBER:,18\nDate,Time,Site Name,pH\n03/13/2024,01:00:00,Creek,7\n03/13/2024,02:00:00,Creek,7.2\n",
			want: "pH: 2024-03-13 01:00=7 2024-03-13 02:00=7.2"},
		{name: "Davis", file: "Date\tTime\tHum\n3/13/24\t11:30 a\t61\n3/13/24\t1:00 p\t58\n", want: "Hum: 2024-03-13 11:30=61 2024-03-13 13:00=58"},
		{name: "LabVIEW", file: "Date\t2024/03/01\nTime\t10:00:00.5\n***End_of_Header***\nX_Value\tVoltage\tComment\n0.0\t5\n0.1\t3\n0.2\t8\n", want: "Voltage: 0=5 0.1=3 0.2=8"},
		{name: "Environment Agency", file: "dateTime,measure,value\n2024-03-01T00:15:00Z,x/level,2\n2024-03-01T00:15:00Z,x/flow,7\n2024-03-01T00:30:00Z,x/level,3\n2024-03-01T00:30:00Z,x/flow,9\n",
			want: "x/level: 2024-03-01 00:15 UTC=2 2024-03-01 00:30 UTC=3; x/flow: 2024-03-01 00:15 UTC=7 2024-03-01 00:30 UTC=9"},
		{name: "NRFA", file: "station,name,Brook\ndata,first,2024-03-01\ndata,last,2024-03-03\n2024-03-01,5.5\n2024-03-02,3\n2024-03-03,8\n", want: "column 2: 2024-03-01=5.5 2024-03-02=3 2024-03-03=8"},
		{name: "ECA&D", file: "STAID,    DATE,   TG, Q_TG\n    1,20240301,   55,    0\n    1,20240302,-9999,    9\n    1,20240303,   31,    0\n", want: "TG: 2024-03-01=55 2024-03-03=31"},
		{name: "Scripps", file: "Yr, Mn, CO2\n1958, 12, 314.5\n1959, 01, 315.5\n", want: "CO2: 1958-12=314.5 1959-01=315.5"},
		{name: "Kibana", file: "\"@timestamp per hour\",Count\n\"Mar 1, 2024 @ 01:00:00.000\",5\n\"Mar 1, 2024 @ 02:00:00.000\",3\n", want: "Count: 2024-03-01 01:00=5 2024-03-01 02:00=3"},
		{name: "InfluxDB's shell", file: "name: cpu\ntime                host usage\n----                ---- -----\n1704067200000000000 a    5.5\n1704153600000000000 a    3\n", want: "usage: 2024-01-01=5.5 2024-01-02=3"},
		{name: "DWD hourly", file: "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\r\n   44;2023010100;  3;  14.5;-999;eor\r\n   44;2023010101;  1;  14.25;  61.0;eor\r\n   44;2023010102;  1;-999;  63.0;eor\r\n",
			want: "TT_TU: 2023-01-01 00:00=14.5 2023-01-01 01:00=14.25; RF_TU: 2023-01-01 01:00=61 2023-01-01 02:00=63"},
		{name: "NOAA buoy", file: "#YY  MM DD hh mm WDIR WVHT\n#yr  mo dy hr mn degT    m\n2024 03 01 01 20  120   MM\n2024 03 01 01 10  999  1.5\n2024 03 01 01 00  130  1.25\n",
			want: "WDIR: 2024-03-01 01:00=130 2024-03-01 01:20=120; WVHT: 2024-03-01 01:00=1.25 2024-03-01 01:10=1.5"},
		{name: "NOAA text", file: "# Monthly means, in ppm.\n#\n#  year  month  average\n  1980  11  338.5\n  1980  12  -99.99\n  1981   1  339.25\n", want: "average: 1980-11=338.5 1981-01=339.25"},
		{name: "NOAA daily", file: `"STATION","NAME","LATITUDE","DATE","PRCP","PRCP_ATTRIBUTES"
"USW001","TOWN, NY US","40.7","2024-01-01","0.5",",,W,2400"
"USW001","TOWN, NY US","40.7","2024-01-02","0","T,,W,2400"
`, want: "PRCP: 2024-01-01=0.5 2024-01-02=0"},
		{name: "KNMI", file: "SOURCE: an institute\nTG : mean temperature, in 0.1 degrees\n\n# STN,YYYYMMDD,   TG\n\n  260,19010101,  -49\n  260,19010102,  -18\n", want: "TG: 1901-01-01=-49 1901-01-02=-18"},
		{name: "Met Office", file: "Town\nLocation 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\nEstimated data is marked with a * after the value.\n   yyyy  mm   tmax    rain\n              degC      mm\n" +
			"   1853  11    8.4    62.8\n   1853  12    3.2     ---\n   1854   1    7.7*   25.9  Provisional\n   1854   2    6.5    30.5\n",
			want: "tmax: 1853-11=8.4 1853-12=3.2 1854-01=7.7 1854-02=6.5; rain: 1853-11=62.8 1854-01=25.9 1854-02=30.5"},
		{name: "GRDC", file: "# Title: station data\n# DATA\nYYYY-MM-DD;hh:mm; Value\n1950-01-01;--:--;   112.500\n1950-01-02;--:--;  -999.000\n1950-01-03;--:--;    98.250\n", want: "Value: 1950-01-01=112.5 1950-01-03=98.25"},
		{name: "Open-Meteo", file: "latitude,longitude,elevation,timezone\n52.5,13.4,38.0,GMT\n\ntime,rain (mm)\n2024-01-01T00:00,0.5\n2024-01-01T01:00,0\n", want: "rain (mm): 2024-01-01 00:00=0.5 2024-01-01 01:00=0"},
		{name: "Home Assistant", file: "entity_id,state,last_changed\nsensor.a,1.5,2024-01-01T00:00:01.000Z\nsensor.a,unavailable,2024-01-01T00:00:05.000Z\nsensor.a,2,2024-01-01T00:00:09.000Z\nsensor.b,7,2024-01-01T00:00:02.000Z\nsensor.b,8,2024-01-01T00:00:03.000Z\n",
			want: "sensor.a: 2024-01-01 00:00:01 UTC=1.5 2024-01-01 00:00:09 UTC=2; sensor.b: 2024-01-01 00:00:02 UTC=7 2024-01-01 00:00:03 UTC=8"},
		{name: "Grafana", file: "\ufeffsep=,\r\n\"Time\",\"cpu {host=\"\"a\"\"}\",\"mem\"\r\n2024-01-01 00:00:00,12.5%,512 MiB\r\n2024-01-01 00:01:00,13%,\r\n2024-01-01 00:02:00,undefined,1 GiB\r\n",
			want: `cpu {host="a"}: 2024-01-01 00:00=12.5 2024-01-01 00:01=13; mem: 2024-01-01 00:00=5.36870912e+08 2024-01-01 00:02=1.073741824e+09`},
		{name: "Grafana, series as rows", file: "Series;Time;Value\n\"a\";\"2024-01-01T00:00:00+01:00\";1\n\"a\";\"2024-01-02T00:00:00+01:00\";null\n\"b\";\"2024-01-01T00:00:00+01:00\";2\n\"b\";\"2024-01-02T00:00:00+01:00\";3\n",
			want: "a: 2024-01-01=1; b: 2024-01-01=2 2024-01-02=3"},
		{name: "InfluxDB 2", file: influxExport, want: `river,station=a\ 1 flow: 2024-01-01=12.5 2024-01-02=13; river,station=a\ 1 temp: 2024-01-01=4; lake,depth=5,station=b temp: 2024-01-02=6`},
		{name: "InfluxDB 2, pivoted", file: ",result,table,_time,_measurement,station,flow,temp\n,_result,0,2024-01-01T00:00:00Z,river,a,1,2\n,_result,0,2024-01-02T00:00:00Z,river,a,3,5\n",
			want: "river,station=a flow: 2024-01-01=1 2024-01-02=3; river,station=a temp: 2024-01-01=2 2024-01-02=5"},
		{name: "InfluxDB 1", file: "name,tags,time,flow\nriver,\"bank=l,station=a\",1704067200000000000,1\nriver,\"bank=l,station=a\",1704153600000000000,2\nriver,\"bank=l,station=b\",1704067200000000000,3\n",
			want: "river,bank=l,station=a flow: 2024-01-01=1 2024-01-02=2; river,bank=l,station=b flow: 2024-01-01=3"},
	})
}

const influxExport = `#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,station
,,0,2023-01-01T00:00:00Z,2025-01-01T00:00:00Z,2024-01-01T00:00:00Z,12.5,flow,river,a 1
,,0,2023-01-01T00:00:00Z,2025-01-01T00:00:00Z,2024-01-02T00:00:00Z,13,flow,river,a 1
,,1,2023-01-01T00:00:00Z,2025-01-01T00:00:00Z,2024-01-01T00:00:00Z,4,temp,river,a 1

#group,false,false,true,true,false,false,true,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,long,string,string,string,string
#default,_result,,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,depth,station
,,2,2023-01-01T00:00:00Z,2025-01-01T00:00:00Z,2024-01-02T00:00:00Z,6,temp,lake,5,b
`

func TestMessages(t *testing.T) {
	const (
		river    = "river,station=a flow: 2024-01-01=1 2024-01-02=3; river,station=a temp: 2024-01-01=2"
		protocol = "river,station=a flow=1,temp=2i 1704067200000000000\nriver,station=a flow=3 1704153600000000000\n"
		flat     = `{"series":"flow","time":"2024-01-01T00:00:00Z","value":1}` + "\n" + `{"series":"flow","time":1704153600,"value":3}` + "\n"
		flow     = "flow: 2024-01-01=1 2024-01-02=3"
		coded    = flat + `{"series":"flow","time":1704240000,"value":-999}`
	)
	runCases(t, []readCase{
		{name: "line protocol", file: "# DML\n" + protocol, want: river},
		{name: "Telegraf", file: `{"name":"river","tags":{"station":"a"},"fields":{"flow":1,"temp":2},"timestamp":1704067200}
{"name":"river","tags":{"station":"a"},"fields":{"flow":3},"timestamp":1704153600}`, want: river},
		{name: "flat", file: flat, want: flow},
		{name: "indented array", file: "[\n {\n  \"series\": \"flow\", \"time\": 1704067200, \"value\": 1\n },\n {\"series\": \"flow\", \"time\": 1704153600, \"value\": 3}\n]\n", want: flow},
		{name: "damaged lines", file: "{\"series\":\n" + flat + "oops\n", want: flow, note: "2 messages…line 1"},
		{name: "Windows-1252 in a backtest", file: strings.ReplaceAll(flat, "flow", "H\xf6he"), options: Options{AsDaemon: true}, want: "Höhe: 2024-01-01=1 2024-01-02=3", note: "--encoding"},
		{name: "Windows-1252", file: strings.ReplaceAll(flat, "flow", "H\xf6he"), want: "Höhe: 2024-01-01=1 2024-01-02=3", note: "--encoding"},
		{name: "one field", file: protocol, options: Options{ValueColumns: []string{"temp"}}, want: "river,station=a temp: 2024-01-01=2"},
		{name: "unknown field", file: protocol, options: Options{ValueColumns: []string{"depth"}}, fails: `"depth"`},
		{name: "no timestamps", file: "m v=1\nm v=2\n", fails: "line 1…timestamp"},
		{name: "codes are missing", file: coded, want: flow},
		{name: "codes are values to the daemon", file: coded, options: Options{AsDaemon: true}, want: flow + " 2024-01-03=-999", note: "--missing"},
		{name: "wide objects", file: `{"date":"01.01.2024","flow":1,"ids":[1,2]}` + "\n" + `{"flow":3,"date":"02.01.2024","in":{"x":NaN}}`, want: flow},
		{name: "other keys", file: `{"ts":1704067200,"sensor":"flow","value":1}` + "\n" + `{"ts":1704153600,"sensor":"flow","value":3}`, want: flow},
		{name: "wrapped records", file: `{"count":2,"data":[{"day":"2024-01-01","flow":1},{"day":"2024-01-02","flow":3}],"next":7}`, want: flow},
		{name: "years", file: `{"time":1871,"series":"flow","value":1}` + "\n" + `{"time":1872,"series":"flow","value":3}`, want: "flow: 1871=1 1872=3"},
		{name: "broken document", file: "[\n{\"year\":2001,\"v\":1},\n{\"year\":2002 \"v\":2}\n]", fails: "line 3…JSON"},
	})
}

func TestMessagesKeepTagsAndWantedFields(t *testing.T) {
	table := mustRead(t, "web,host=a bad=1,all=10 1704067200\nweb,host=a bad=2 1704067260\n", Options{TrialsColumn: "all"})
	s := table.Series[0]
	if got, want := fmt.Sprint(len(table.Series), s.Tags, s.Field, s.Column("all")), "1 [{host a}]bad[10 NaN]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
