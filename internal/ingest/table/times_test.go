package table

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestSpellingsOfTime(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-01-31T00:00:00Z": {
			"2024-01-31", "2024/1/31", "2024.01.31", "20240131", "31.01.2024", "31.1.24", "31/01/2024", "1/31/2024", "01-31-24", "31 Jan 2024", "31-JAN-24", "31Jan2024",
			"January 31, 2024", "Wednesday, January 31st, 2024", "31. Januar 2024", "31 janv. 2024", "31 de enero de 2024", "2024年1月31日", "2024-Jan-31", "2024-01-30 24:00", "45322",
		},
		"2024-04-01T00:00:00Z": {"2024-04", "202404", "04/2024", "Apr 2024", "Apr-24", "2024Q2", "Q2 2024", "2024M04", "2024-W14"},
		"2024-01-31T15:04:00Z": {
			"2024-01-31 15:04", "202401311504", "2024013115:04", "1/31/24 3:04 PM", "01/31/24 03:04:00 p.m.", "31.01.2024 15.04", "31.01.2024, 15:04 Uhr", "15:04 31/01/2024",
			"31.01.2024 15:04 - 31.01.2024 16:04", "Jan 31, 2024, 3:04\u202fPM",
		},
		"2024-01-31T15:04:05Z": {
			"2024-01-31T15:04:05Z", "2024-01-31T16:04:05+01:00", "2024-01-31 20:34:05+0530", "2024-01-31 10:04:05-05", "2024-01-31 10:04:05 EST", "20240131T150405Z", "20240131150405",
			"Wed, 31 Jan 2024 15:04:05 GMT", "Wed Jan 31 15:04:05 UTC 2024", "Wed Jan 31 08:04:05 -0700 2024", "31/Jan/2024:08:04:05 -0700", "2024-01-31 16:04:05 +0100 CET",
			"Wed Jan 31 2024 16:04:05 GMT+0100 (Central European Standard Time)", "1706713445", "1706713445000", "1706713445000000", "1.706713445e9",
		},
		"2024-01-31T15:04:05.25Z":        {"2024-01-31 15:04:05.250", "31.01.2024 15:04:05,25", "1706713445.25", "1706713445250"},
		"2024-01-31T15:04:05.123456789Z": {"2024-01-31T15:04:05.123456789Z", "1706713445123456789"},
		"2024-01-31T00:30:00Z":           {"1/31/2024 12:30 AM"},
		"2024-07-02T00:00:00Z":           {"2024.5"},
	} {
		for _, spelling := range spellings {
			table, err := Read(t.Context(), strings.NewReader("date\tv\n"+spelling+"\t1\n"), Options{TimeColumn: "date", DateOrder: orderOf(spelling)})
			if err != nil {
				t.Errorf("%s: %v", spelling, err)
			} else if got := table.Series[0].Times[0].Format(time.RFC3339Nano); got != want {
				t.Errorf("%s: got %s, want %s", spelling, got, want)
			}
		}
	}
}

// orderOf settles the one spelling in which a single date leaves the year's place open.
func orderOf(spelling string) string {
	if spelling == "31.1.24" {
		return "dmy"
	}
	return ""
}

func TestWhatIsNoTime(t *testing.T) {
	for _, cell := range []string{"2024-13-01", "2024-40", "2023-02-29", "1.234.567", "10.0.0.1", "12-34", "May", "v1.2.3", "2024-01-31 25:00", "12:61", "1,234,5", "-2024-01", "2024-01-31T10:00:0x", "2024-01-31 10:00 LOW"} {
		if s, ok := parseStamp([]byte(cell)); ok {
			t.Errorf("%s was read as %+v", cell, s)
		}
	}
}

func TestTimeColumns(t *testing.T) {
	rows := func(header string, times ...string) string {
		file := header + ",v\n"
		for i, at := range times {
			file += at + "," + []string{"5", "3", "8", "4"}[i] + "\n"
		}
		return file
	}
	runCases(t, []readCase{
		{name: "day first", file: rows("date", "12/01/2024", "13/01/2024"), want: "v: 2024-01-12=5 2024-01-13=3"},
		{name: "month first", file: rows("date", "1/12/2024", "1/13/2024"), want: "v: 2024-01-12=5 2024-01-13=3"},
		{name: "day or month", file: rows("date", "01/01/2024", "01/02/2024"), fails: `line 3…"01/02/2024"…--date-order`},
		{name: "order given", file: rows("date", "01/01/2024", "01/02/2024"), options: Options{DateOrder: "dmy"}, want: "v: 2024-01=5 2024-02=3"},
		{name: "order in the header", file: rows("Date (mm/dd/yyyy)", "01/01/2024", "01/02/2024"), want: "v: 2024-01-01=5 2024-01-02=3"},
		{name: "order does not matter", file: rows("date", "01/01/2023", "01/01/2024"), want: "v: 2023=5 2024=3"},
		{name: "dots", file: rows("date", "01.01.2024", "01.02.2024"), want: "v: 2024-01=5 2024-02=3"},
		{name: "dots with AM and PM", file: rows("date", "03.01.24 1:00 PM", "03.02.24 1:00 PM"), fails: "--date-order"},
		{
			name: "order from the nights", file: rows("date", "03.01.24 22:00", "03.02.24 01:00", "03.02.24 23:00", "03.03.24 02:00"), note: "as mdy…--date-order",
			want: "v: 2024-03-01 22:00=5 2024-03-02 01:00=3 2024-03-02 23:00=8 2024-03-03 02:00=4",
		},
		{
			name: "order from the nights of another column", file: rows("date,time", "01/03/2024,22:00", "02/03/2024,01:00", "02/03/2024,23:00", "03/03/2024,02:00"), note: "as dmy",
			want: "v: 2024-03-01 22:00=5 2024-03-02 01:00=3 2024-03-02 23:00=8 2024-03-03 02:00=4",
		},
		{name: "visits at odd hours", file: rows("date", "01/03/2024 22:00", "01/04/2024 01:00", "01/05/2024 23:00", "01/06/2024 12:00"), fails: "--date-order"},
		{name: "one night proves nothing", file: rows("date", "03/01/2024 22:00", "03/02/2024 01:00"), fails: "--date-order"},
		{name: "days without a year", file: rows("date", "9-Mar", "10-Mar", "11-Mar"), fails: `line 2: "9-Mar"…without a year`},
		{name: "months with short years", file: rows("date", "Nov-09", "Dec-09", "Jan-10"), want: "v: 2009-11=5 2009-12=3 2010-01=8"},
		{name: "one month of each year", file: rows("date", "Mar-09", "Mar-10"), options: Options{TimeUnit: "year"}, want: "v: 2009-03=5 2010-03=3"},
		{name: "quarters and months", file: "period,v\n" + repeatRows(3, "2020 Q%d,5") + repeatRows(3, "2020-0%d,3"), fails: "line 2…line 5"},
		{name: "unknown zone", file: rows("time", "2024-01-31 10:00 IST", "2024-01-31 11:00 IST"), want: "v: 2024-01-31 10:00=5 2024-01-31 11:00=3", note: "IST…--timezone"},
		{name: "two zones in the header", file: rows("time (CET/CEST)", "2024-07-01 10:00", "2024-07-01 11:00"), want: "v: 2024-07-01 10:00=5 2024-07-01 11:00=3"},
		{name: "unreadable under a long name", file: rows("date of visit", "week 1", "week 2"), fails: `"week 1"…--time-column none`},
		{name: "orders mixed", file: rows("date", "13/01/2024", "01/14/2024"), fails: "line 2…line 3…--date-order"},
		{name: "year first or last", file: rows("date", "17/07/26", "17/07/27"), fails: "--date-order ymd"},
		{name: "short years across 1950", file: rows("date", "31/12/49", "31/12/50", "31/12/99", "31/12/00"), want: "v: 1949-12-31=5 1950-12-31=3 1999-12-31=8 2000-12-31=4", note: "two-digit"},
		{name: "water years", file: rows("year", "1998/99", "1999/00", "2000-2001"), want: "v: 1998=5 1999=3 2000=8"},
		{name: "early years", file: rows("year", "622", "623"), want: "v: 0622=5 0623=3"},
		{name: "year and month", file: rows("Jahr,Monat", "2023,12", "2024,1"), want: "v: 2023-12=5 2024-01=3"},
		{name: "month by name", file: rows("year,month", "2023,Dec", "2024,January"), want: "v: 2023-12=5 2024-01=3"},
		{name: "one year", file: rows("year,month,day", "2024,1,31", "2024,2,1"), want: "v: 2024-01-31=5 2024-02-01=3"},
		{name: "quarters", file: rows("year,quarter", "2023,4", "2024,1"), want: "v: 2023-10=5 2024-01=3"},
		{name: "day of year and hhmm", file: rows("year,doy,hhmm", "2024,32,30", "2024,32,2400"), want: "v: 2024-02-01 00:30=5 2024-02-02 00:00=3"},
		{name: "parts given", file: rows("a,b", "2023,12", "2024,1"), options: Options{TimeColumn: "a,b"}, want: "v: 2023-12=5 2024-01=3"},
		{name: "parts without a header", file: "2023 11 5.5\n2023 12 3\n2024 1 8\n2024 2 1\n2024 3 4\n", want: "column 3: 2023-11=5.5 2023-12=3 2024-01=8 2024-02=1 2024-03=4"},
		{name: "date and time", file: rows("Date,Time", "2024-01-31,23:00", "2024-01-31,23:30"), want: "v: 2024-01-31 23:00=5 2024-01-31 23:30=3"},
		{name: "date and hour", file: rows("YYYYMMDD,HH", "20240131,23", "20240131,24"), want: "v: 2024-01-31 23:00=5 2024-02-01 00:00=3"},
		{name: "quarters by name", file: rows("year,quarter", "2023,Q4", "2024,Q1"), want: "v: 2023-10=5 2024-01=3"},
		{name: "date and hhmmss", file: rows("date,time", "20240131,93000", "20240131,101530", "20240201,110000"), want: "v: 2024-01-31 09:30:00=5 2024-01-31 10:15:30=3 2024-02-01 11:00:00=8"},
		{name: "seconds are not hhmmss", file: rows("date,time", "20240131,3690", "20240201,7280"), fails: "--time-column"},
		{name: "hours as intervals", file: rows("date,hour", "2024-01-31,01:00-02:00", "2024-01-31,02:00-03:00"), want: "v: 2024-01-31 01:00=5 2024-01-31 02:00=3"},
		{name: "year written once", file: rows("year,month", "2023,11", ",12", "2024,1", ",2"), want: "v: 2023-11=5 2023-12=3 2024-01=8 2024-02=4", note: "the one above"},
		{name: "day-first digits", file: rows("date", "30012024", "31012024", "01022024"), fails: `"30012024"…--date-order`},
		{name: "their order given", file: rows("date", "31012024", "1022024"), options: Options{DateOrder: "dmy"}, want: "v: 2024-01-31=5 2024-02-01=3"},
		{name: "short digits", file: rows("date", "123123", "010124"), options: Options{DateOrder: "mdy"}, want: "v: 2023-12-31=5 2024-01-01=3"},
		{
			name: "records side by side", file: "date,a,date,b\n2024-01-30,1,2020-05-01,7\n2024-01-31,2,2020-05-02,9\n",
			want: "a: 2024-01-30=1 2024-01-31=2; b: 2024-01-30=7 2024-01-31=9", note: `after "date (column 3)"…--time-column`,
		},
		{name: "a spreadsheet's day and a clock", file: rows("Date,Time", "45322,23:00", "45323,01:00"), want: "v: 2024-01-31 23:00=5 2024-02-01 01:00=3", note: "--time-unit"},
		{name: "past midnight", file: rows("time", "23:59:30", "00:00:00"), want: "v: 23:59:30=5 00:00:00=3"},
		{name: "found by content", file: "v,x\n5,2024-01-30\n3,2024-01-31\n", want: "v: 2024-01-30=5 2024-01-31=3"},
		{name: "epochs without a header", file: "1706713445,5\n1706713450,3\n", want: "column 2: 2024-01-31 15:04:05 UTC=5 2024-01-31 15:04:10 UTC=3"},
		{name: "elapsed seconds", file: rows("t (s)", "0", "0.1", "0.25"), want: "v: 0=5 0.1=3 0.25=8"},
		{name: "unit given", file: rows("time", "60000", "120000"), options: Options{TimeUnit: "ms"}, want: "v: 1970-01-01 00:01 UTC=5 1970-01-01 00:02 UTC=3"},
		{name: "rows asked for", file: rows("date", "2024-01-30", "2024-01-31"), options: Options{TimeColumn: "none"}, want: "v: row 1=5 row 2=3"},
		{name: "unreadable", file: rows("date", "spring", "summer"), fails: `line 2: "spring"…--time-column none`},
		{name: "one unreadable", file: rows("date", "2024-01-30", "2024-01-32", "2024-02-02"), want: "v: 2024-01-30=5 2024-02-02=8", note: `line 3: "2024-01-32"`},
		{
			name: "offsets that change", file: rows("time", "2024-11-03T01:30:00-04:00", "2024-11-03T01:00:00-05:00"),
			want: "v: 2024-11-03 01:30 -04:00=5 2024-11-03 01:00 -05:00=3",
		},
		{
			name: "zone given", file: rows("time", "2024-10-27 02:00", "2024-10-27 02:30", "2024-10-27 02:00", "2024-10-27 02:30"), options: Options{Timezone: "Europe/Oslo"},
			want: "v: 2024-10-27 02:00 +02:00=5 2024-10-27 02:30 +02:00=3 2024-10-27 02:00 +01:00=8 2024-10-27 02:30 +01:00=4",
		},
		{name: "zone not given", file: rows("time", "2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00"), want: "v: 2024-10-27 01:00=5 2024-10-27 02:00=3", note: "--timezone"},
	})
}

func TestShortCutAgreesWithTheGeneralParser(t *testing.T) {
	rng, taken := rand.New(rand.NewPCG(3, 4)), 0
	for range 20000 {
		cell := fmt.Appendf(nil, "%04d-%02d-%02d%c%02d:%02d:%02d%s", rng.IntN(10000), rng.IntN(14), rng.IntN(33), "T "[rng.IntN(2)],
			rng.IntN(26), rng.IntN(62), rng.IntN(62), []string{"", "Z", ".25", ",5+01:00", " -0530", " UTC", "+15"}[rng.IntN(7)])
		cell = cell[:[]int{10, 16, len(cell), len(cell)}[rng.IntN(4)]]
		if rng.IntN(4) == 0 {
			cell[rng.IntN(len(cell))] = byte(rng.IntN(256))
		}
		if quick, ok := parseISO(cell); ok {
			if general, ok := parseSpelled(cell); !ok || quick != general {
				t.Fatalf("%q is %+v, but %+v to the general parser", cell, quick, general)
			}
			taken++
		}
	}
	if taken < 5000 {
		t.Errorf("the short cut took only %d cells", taken)
	}
}
