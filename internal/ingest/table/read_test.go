package table

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
)

// transcript spells a table as "name: time=value ..." for each series.
func transcript(t *Table) string {
	var lines []string
	for _, s := range t.Series {
		line, record := s.Name+":", s.Record()
		for i, at := range record.Times {
			line += fmt.Sprintf(" %s=%v", t.Clock(at), record.Values[i])
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

// readCase is a file and what it must give: a transcript, or an error. Each
// part of note and of fails, between "…", must be in a note or in the error.
type readCase struct {
	name, file, want, note, fails string
	options                       Options
}

func runCases(t *testing.T, cases []readCase) {
	t.Helper()
	holdsAll := func(text, parts string) bool {
		for part := range strings.SplitSeq(parts, "…") {
			if !strings.Contains(text, part) {
				return false
			}
		}
		return true
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			table, err := Read(t.Context(), strings.NewReader(c.file), c.options)
			if err != nil {
				if c.fails == "" || !holdsAll(err.Error(), c.fails) {
					t.Fatalf("error %q, want %q%s", err, c.fails, c.want)
				}
				return
			}
			notes := strings.Join(table.Notes, "\n")
			if got := transcript(table); got != c.want || c.fails != "" {
				t.Errorf("\n got %s\nwant %s%s\n%s", got, c.want, c.fails, notes)
			}
			if !holdsAll(notes, c.note) {
				t.Errorf("notes %q lack %q", notes, c.note)
			}
		})
	}
}

func mustRead(t *testing.T, file string, o Options) *Table {
	t.Helper()
	table, err := Read(t.Context(), strings.NewReader(file), o)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

// repeatRows makes n rows from a format, which takes the row's number from 1 wherever it has %[1]d.
func repeatRows(n int, format string) string {
	var rows strings.Builder
	for i := range n {
		fmt.Fprintf(&rows, format+"\n", i+1)
	}
	return rows.String()
}

const (
	cleanFile = "year,flow\n1871,11.5\n1872,9.25\n1873,-3\n"
	clean     = "flow: 1871=11.5 1872=9.25 1873=-3"
)

func TestCleanFileNeedsNoNotes(t *testing.T) {
	if table := mustRead(t, cleanFile, Options{}); transcript(table) != clean || len(table.Notes) > 0 || table.Axis.Kind != "date" {
		t.Errorf("got %s with notes %q", transcript(table), table.Notes)
	}
}

func TestSeparators(t *testing.T) {
	with := func(separator string) string { return strings.ReplaceAll(cleanFile, ",", separator) }
	commas := func(file string) string { return strings.ReplaceAll(file, ".", ",") }
	runCases(t, []readCase{
		{name: "semicolon", file: with(";"), want: clean},
		{name: "tab", file: with("\t"), want: clean},
		{name: "bar", file: with("|"), want: clean},
		{name: "space", file: with(" "), want: clean},
		{name: "padded", file: with(" ,  "), want: clean},
		{name: "semicolon and decimal comma", file: commas(with(";")), want: clean},
		{name: "tab and decimal comma", file: commas(with("\t")), want: clean},
		{name: "space and decimal comma", file: commas(with(" ")), want: clean},
		{name: "quoted decimal comma", file: "year,flow\n1871,\"11,5\"\n1872,\"9,25\"\n1873,-3\n", want: clean},
		{name: "Excel's hint", file: "sep=!\n" + with("!"), want: clean},
		{name: "given", file: with("~"), options: Options{Separator: "~"}, want: clean},
		{name: "CRLF", file: strings.ReplaceAll(cleanFile, "\n", "\r\n"), want: clean},
		{name: "CR", file: strings.ReplaceAll(cleanFile, "\n", "\r"), want: clean},
		{name: "no last line end", file: strings.TrimSpace(cleanFile), want: clean},
		{name: "Ctrl-Z", file: cleanFile + "\x1a", want: clean},
		{name: "trailing separators", file: strings.ReplaceAll(cleanFile, "\n", ",\n") + ",,\n,,\n", want: clean},
		{name: "markdown", file: "| year | flow |\n|---|---|\n| 1871 | 11.5 |\n| 1872 | 9.25 |\n| 1873 | -3 |\n", want: clean},
		{name: "aligned by tabs", file: "year\tflow\n1871\t\t11.5\n1872\t9.25\n1873\t\t\t-3\n", want: clean},
		{name: "aligned, names with spaces", file: "year   mean flow\n1871        11.5\n1872        9.25\n", want: "mean flow: 1871=11.5 1872=9.25"},
		{name: "spaces within the time", file: "time flow (l/s)\n2024-01-01 10:00 1\n2024-01-01 11:00 3\n", want: "flow (l/s): 2024-01-01 10:00=1 2024-01-01 11:00=3"},
		{name: "R's row names", file: "\"year\" \"flow\"\n\"1\" 1871 11.5\n\"2\" 1872 9.25\n\"3\" 1873 -3\n", want: clean},
		{name: "quotes and line breaks in text", file: "year,note,flow\n1871,\"a, \"\"b\"\"\nc\",11.5\n1872,\"5 inch,9.25\n1873,x,-3\n", want: clean},
		{name: "one column", file: "flow\n3\n1.5\n", want: "flow: row 1=3 row 2=1.5"},
		{name: "one column of decimal commas", file: "flow\n3,5\n1,5\n4\n", want: "flow: row 1=3.5 row 2=1.5 row 3=4"},
		{name: "bare numbers", file: "3\n1.5\n", want: "value: row 1=3 row 2=1.5"},
		{name: "one column or two", file: "3,5\n1,5\n4,2\n", fails: `line 1: "3,5"…--separator`},
		{name: "unquoted decimal commas", file: commas(cleanFile), fails: `line 2: "1871,11,5"…--separator`},
		{name: "unquoted thousands", file: "year,flow\n1871,963\n1872,1,120\n1873,800\n", fails: "line 3"},
		{name: "remark past the header", file: "year,flow\n1871,11.5\n1872,9.25,dam built\n1873,-3\n", want: clean},
		{name: "gap between spaces", file: "year a b\n1871 1 2\n1872   3\n1873 4 5\n", fails: "line 3…NA"},
	})
}

func TestRowsAroundTheHeader(t *testing.T) {
	const data = "1871,11.5\n1872,9.25\n1873,-3\n"
	runCases(t, []readCase{
		{name: "title", file: "Flow at the dam, 1871 to 1873\n\n" + cleanFile, want: clean, note: "line 3…--header-line"},
		{name: "padded title", file: "Flow report,\n,\n" + cleanFile, want: clean},
		{name: "year as title", file: "2024\n" + cleanFile, want: clean},
		{name: "comments", file: "# made by; us, 2024\nyear,flow\n1871,11.5\n# 1900,5\n#1901,5\n\n1872,9.25\n  \n1873,-3\n", want: clean},
		{name: "metadata", file: "Station,Aswan\nLatitude,24.09\nExported,2024-01-31\n" + cleanFile, want: clean},
		{name: "metadata between spaces", file: "Station: Aswan\nyear mean flow\n1871 11.5\n1872 9.25\n", want: "column 2: 1871=11.5 1872=9.25", note: "no header"},
		{name: "metadata as a table", file: "lat,lon\n52.5,13.4\n\n" + cleanFile, want: clean},
		{name: "units", file: "year,flow\n[a],m3/s\n" + data, want: clean},
		{name: "groups above names", file: "When,What\nyear,flow\n" + data, want: clean},
		{name: "header in a comment", file: "# Source: us\n# year,flow\n" + data, want: clean},
		{name: "header repeated", file: "year,flow\n1871,11.5\nyear,flow\n1872,9.25\n1873,-3\n", want: clean},
		{name: "columns swapped midway", file: "year,flow\n1871,11.5\n1872,9.25\n\nflow,year\n-3,1873\n", want: clean},
		{name: "totals", file: cleanFile + "Total,17.75\nSource: us\n", want: clean, note: `2 rows…line 5: "Total"`},
		{name: "totals without times", file: "what,flow\na,1\nb,5\nTotal,6\n", want: "flow: row 1=1 row 2=5", note: "line 4"},
		{name: "no header", file: data, want: "column 2: 1871=11.5 1872=9.25 1873=-3", note: "no header"},
		{name: "numbers as names", file: "year,10,20\n1871,1,2\n1872,3,5\n", want: "10: 1871=1 1872=3; 20: 1871=2 1872=5"},
		{name: "same name twice", file: "year,t,t\n1871,1,2\n1872,3,5\n", want: "t: 1871=1 1872=3; t (column 3): 1871=2 1872=5"},
		{name: "pandas", file: ",flow\n0,4\n1,7\n2,5\n", want: "flow: 0=4 1=7 2=5"},
		{name: "given line", file: "1,2\n3,4\n" + cleanFile, options: Options{HeaderLine: "3"}, want: clean},
		{name: "times across", file: "land,1990,1991,1992,1993,1994\nA,1,5,3,4,2\nB,2,1,7,4,9\nC,9,9,2,1,3\n", fails: "transpose"},
		{name: "empty", file: " \n", fails: "empty"},
		{name: "header alone", file: "year,flow\n", fails: "no rows of numbers"},
	})
}

func TestNumbers(t *testing.T) {
	column := func(separator string, cells ...string) string {
		file := "year" + separator + "v\n"
		for i, cell := range cells {
			file += fmt.Sprintf("%d%s\"%s\"\n", 2001+i, separator, cell)
		}
		return file
	}
	const large = "v: 2001=1234.5 2002=1120"
	runCases(t, []readCase{
		{name: "thousands commas", file: column(",", "1,234.5", "1,120"), want: large},
		{name: "thousands points", file: column(";", "1.234,5", "1.120"), want: large},
		{name: "thousands spaces", file: column(";", "1\u00a0234,5", "1 120"), want: large},
		{name: "thousands apostrophes", file: column(";", "1'234.5", "1’120"), want: large},
		{name: "millions and lakhs", file: column(",", "1,234,567", "12,34,568"), want: "v: 2001=1.234567e+06 2002=1.234568e+06"},
		{name: "commas within commas", file: column(",", "1,120", "963"), want: "v: 2001=1120 2002=963", note: "thousands…--decimal"},
		{name: "three decimals", file: column(";", "1,125", "2,250"), want: "v: 2001=1.125 2002=2.25", note: "--decimal"},
		{name: "doubtful", file: column(";", "963", "1.120"), fails: `line 3…"1.120"…--decimal`},
		{name: "doubtful between tabs", file: column("\t", "1,160", "1,120"), fails: "--decimal"},
		{name: "doubt settled", file: column(";", "963", "1.120"), options: Options{Decimal: ","}, want: "v: 2001=963 2002=1120"},
		{name: "doubt settled next door", file: "year;a;b\n2001;963;0,5\n2002;1.120;1\n", want: "a: 2001=963 2002=1120; b: 2001=0.5 2002=1"},
		{name: "both marks", file: column(";", "1.5", "2,5", "1,120"), fails: "line 2…line 3…--decimal"},
		{name: "wrong mark given", file: column(";", "1.5", "2.5"), options: Options{Decimal: ","}, fails: "line 2…--decimal"},
		{name: "exponents", file: column(";", "1,5E+03", "2e-2"), want: "v: 2001=1500 2002=0.02"},
		{name: "minus signs", file: column(",", "−1", "(2)", "3-", "+４"), want: "v: 2001=-1 2002=-2 2003=-3 2004=4"},
		{name: "one unit", file: column(",", "12.5 °C", "13°C"), want: "v: 2001=12.5 2002=13"},
		{name: "currency", file: column(",", "$1,200.50", "-$3"), want: "v: 2001=1200.5 2002=-3"},
		{name: "scaled units", file: column(",", "500 ms", "1.5 s", "2 mins"), want: "v: 2001=0.5 2002=1.5 2003=120", note: "one scale: s"},
		{name: "scaled counts", file: column(",", "950", "980", "1.2 K"), want: "v: 2001=950 2002=980 2003=1200"},
		{name: "mixed units", file: column(",", "3 kg", "7 lb"), fails: "mixes units…line 3"},
		{name: "remarks", file: column(",", "3", "Ice", "<0.1", "5", "6e", "7"), want: "v: 2001=3 2004=5 2006=7", note: `3 cells…line 3: "Ice"`},
		{name: "truth values", file: column(",", "TRUE", "false"), want: "v: 2001=1 2002=0"},
	})
}

func TestMissingValues(t *testing.T) {
	column := func(cells string) string { return "v\n" + strings.ReplaceAll(cells, " ", "\n") }
	runCases(t, []readCase{
		{name: "words", file: "i,v\n1,4\n2,\n3,NA\n4,NaN\n5,#N/A\n6,-\n7,inf\n8,5\n", want: "v: 1=4 8=5", note: `6 in "v"`},
		{name: "first of all", file: column("NA 4 5"), want: "v: row 2=4 row 3=5"},
		{name: "codes", file: column("4 -999 -9999.0 5 -99.9 9999"), want: "v: row 1=4 row 4=5", note: "-9999, -999, -99.9, 9999…--missing none"},
		{name: "code below large flows", file: column("40000 -999 200"), want: "v: row 1=40000 row 3=200"},
		{name: "real -999", file: column("-1010 -999 -985"), want: "v: row 1=-1010 row 2=-999 row 3=-985"},
		{name: "real 999", file: column("700 999 1400"), want: "v: row 1=700 row 2=999 row 3=1400"},
		{name: "real 99.9", file: column("99.9 99.9 20 30"), want: "v: row 1=99.9 row 2=99.9 row 3=20 row 4=30"},
		{name: "real -1", file: column("-1 2 -1 0 -1"), want: "v: row 1=-1 row 2=2 row 3=-1 row 4=0 row 5=-1"},
		{
			name: "small codes that come together", file: "year,n,sd\n2001,-1,-9.99\n2002,-1,-9.99\n2003,-1,-9.99\n2004,20,0.5\n2005,25,0.25\n",
			want: "n: 2004=20 2005=25; sd: 2004=0.5 2005=0.25",
		},
		{name: "given", file: column("4 0.0 gap 5"), options: Options{Missing: []string{"0", "gap"}}, want: "v: row 1=4 row 4=5"},
		{name: "recurring 99.99", file: column("0.5 99.99 0 99.99 99.99"), want: "v: row 1=0.5 row 3=0"},
		{name: "99 beside larger codes", file: "year,a,b\n2001,999,2.5\n2002,120,99.0\n2003,130,1.5\n", want: "a: 2002=120 2003=130; b: 2001=2.5 2003=1.5"},
		{name: "doubtful -1", file: column("-1 20 -1 30 -1"), want: "v: row 1=-1 row 2=20 row 3=-1 row 4=30 row 5=-1", note: "3 times…--missing=-1"},
		{name: "switched off", file: column("4 -999"), options: Options{Missing: []string{"none"}}, want: "v: row 1=4 row 2=-999"},
	})
}

func TestChoiceOfColumns(t *testing.T) {
	const file = "record,station_id,year,flow,depth,flow_qc,note,late\n1,7,1871,11.5,2,1,a,0\n2,7,1872,9.25,2,3,b,0\n3,7,1873,-3,2,1,c,1\n"
	values := func(names ...string) Options { return Options{ValueColumns: names} }
	runCases(t, []readCase{
		{name: "by default", file: file, want: clean + "; late: 1871=0 1872=0 1873=1", note: `"record", "station_id", "flow_qc" (identifiers…"depth" (constant)…"note" (text)`},
		{name: "constant when named", file: file, options: values("depth"), want: "depth: 1871=2 1872=2 1873=2"},
		{name: "counter when named", file: "n,v\n1,5\n2,4\n3,9\n", options: values("n"), want: "n: row 1=1 row 2=2 row 3=3"},
		{name: "code when named", file: "v\n-999\n-999\n", options: values("v"), want: "v: row 1=-999 row 2=-999"},
		{name: "by number and in capitals", file: file, options: values("4", "FLOW"), want: clean},
		{name: "only a constant", file: "year,v\n2001,5\n2002,5\n", want: "v: 2001=5 2002=5"},
		{name: "counter beside a time", file: "time,v\n10,1\n20,2\n30,3\n", want: "v: 10=1 20=2 30=3"},
		{name: "names that only look special", file: "NO,response_time,T\n5,3,9\n2,8,1\n7,1,4\n", want: "NO: row 1=5 row 2=2 row 3=7; response_time: row 1=3 row 2=8 row 3=1; T: row 1=9 row 2=1 row 3=4"},
		{name: "readings named sensor", file: "year,sensor\n2001,5\n2002,7\n2003,5\n2004,7\n", want: "sensor: 2001=5 2002=7 2003=5 2004=7"},
		{name: "heart rate is no hour", file: "date,hr\n2024-01-02,60\n2024-01-03,55\n2024-01-04,70\n", want: "hr: 2024-01-02=60 2024-01-03=55 2024-01-04=70"},
		{name: "day of the thaw is no date", file: "year,day\n2001,90\n2002,80\n2003,95\n", want: "day: 2001=90 2002=80 2003=95"},
		{name: "times are no series", file: "year,flow\n2001,\n2002,\n2003,\n", fails: "no column holds measurements"},
		{name: "serial numbers", file: "year,reading_no,v\n2001,50,5\n2002,52,3\n2003,54,4\n", want: "v: 2001=5 2002=3 2003=4"},
		{name: "decimal years beside years", file: "2001 2001.5 5\n2002 2002.5 3\n2003 2003.5 4\n", want: "column 3: 2001=5 2002=3 2003=4"},
		{name: "trials", file: "section,hits,tries\n1,2,9\n2,5,8\n3,1,9\n", options: Options{TrialsColumn: "tries"}, want: "hits: 1=2 2=5 3=1"},
		{name: "time and value at once", file: file, options: Options{TimeColumn: "year", ValueColumns: []string{"year"}}, fails: "two jobs"},
		{name: "unknown", file: file, options: values("flw"), fails: `--value-column…"flw"…"flow"`},
		{name: "text when named", file: file, options: values("note"), fails: `"note"…line 2`},
	})
}

func TestLongTables(t *testing.T) {
	const two = "a: 2001=1 2002=3; b: 2001=2 2002=5"
	runCases(t, []readCase{
		{name: "interleaved", file: "year,series,value\n2001,a,1\n2001,b,2\n2002,a,3\n2002,b,5\n", want: two, note: "--series-column"},
		{name: "in blocks, any header", file: "what,year,x\na,2001,1\na,2002,3\nb,2001,2\nb,2002,5\n", want: two},
		{name: "newest first", file: "what,year,x\na,2002,3\nb,2002,5\na,2001,1\nb,2001,2\n", want: two},
		{name: "no shared times", file: "year,sensor,x\n2001,a,1\n2002,b,2\n2003,a,3\n2004,b,5\n", want: "a: 2001=1 2003=3; b: 2002=2 2004=5"},
		{name: "numbered stations", file: "site_no,year,x\n01,2001,1\n02,2001,2\n01,2002,3\n02,2002,5\n", want: "01: 2001=1 2002=3; 02: 2001=2 2002=5"},
		{name: "numbered sensors", file: "year,sensor,x\n2001,1,1\n2002,2,2\n2003,1,3\n2004,2,5\n", want: "1: 2001=1 2003=3; 2: 2002=2 2004=5"},
		{
			name: "names that might be series", file: "t,k,x\n1,a,1\n2,b,9\n3,a,2\n4,b,8\n5,a,1\n6,b,9\n7,a,2\n8,b,8\n",
			want: "x: 1=1 2=9 3=2 4=8 5=1 6=9 7=2 8=8", note: `"k" switches…--series-column`,
		},
		{name: "numbers for names and times", file: "series_id,t,y\n7,0,5\n7,1,3\n7,2,4\n7,3,1\n9,0,8\n9,1,6\n9,2,9\n9,3,7\n", want: "7: 0=5 1=3 2=4 3=1; 9: 0=8 1=6 2=9 3=7"},
		{name: "several values", file: "year,site,x,y\n2001,a,1,2\n2001,b,2,\n2002,a,3,7\n2002,b,5,\n", want: "a x: 2001=1 2002=3; a y: 2001=2 2002=7; b x: 2001=2 2002=5"},
		{name: "one series", file: "series,year,value\nflow,2001,1\nflow,2002,3\n", want: "flow: 2001=1 2002=3"},
		{name: "flags name nothing", file: "year,x,state\n2001,1,A\n2002,3,P\n2003,2,A\n2004,5,P\n", want: "x: 2001=1 2002=3 2003=2 2004=5"},
		{name: "given", file: "year,x,k\n2001,1,A\n2002,3,P\n", options: Options{SeriesColumns: []string{"k"}}, want: "A: 2001=1; P: 2002=3"},
		{name: "accents either way", file: "year,site,x\n2001,é,1\n2001,b,2\n2002,e\u0301,3\n2002,b,5\n", want: "é: 2001=1 2002=3; b: 2001=2 2002=5"},
		{name: "repeats unexplained", file: "year,x\n" + repeatRows(20, "2001,%d") + repeatRows(20, "2002,10%d"), fails: "38 of 40…2001…--series-column…--time-column none"},
	})
}

func TestLongTableWithSeveralKeys(t *testing.T) {
	file := "when,land,depth,x\n"
	for i := range 48 {
		file += fmt.Sprintf("%d-01-01,%s,%v,%d.5\n", 2001+i/4, []string{"N", "S"}[i%2], []float64{0.5, 2}[i/2%2], i*i%47)
	}
	var got []string
	for _, s := range mustRead(t, file, Options{}).Series {
		got = append(got, fmt.Sprint(s.Name, " ", len(s.Times)))
	}
	if want := "N depth=0.5 12, S depth=0.5 12, N depth=2 12, S depth=2 12"; strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestOrderOfRows(t *testing.T) {
	for _, c := range []struct {
		name, times, want string
		keep              bool
	}{
		{name: "newest first", times: "4 3 2 1", want: "1 2 3 4"},
		{name: "a late row stays late", times: "1 2 4 3 5 6", want: "1 2 4 3 5 6"},
		{name: "shuffled", times: "5 1 8 2 7 3 6 4", want: "1 2 3 4 5 6 7 8"},
		{name: "shuffled and kept", times: "2 1 4 3 6 5 8 7 9", want: "2 1 4 3 6 5 8 7 9", keep: true},
	} {
		file := "time,v\n"
		for at := range strings.FieldsSeq(c.times) {
			file += at + "," + at + "\n"
		}
		s := mustRead(t, file, Options{KeepOrder: c.keep}).Series[0]
		for i, at := range s.Times {
			if float64(at.Unix()) != s.Values[i] {
				t.Errorf("%s: value %v is at time %v", c.name, s.Values[i], at.Unix())
			}
		}
		if got := strings.Trim(fmt.Sprint(s.Values), "[]"); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestRecordKeepsCompleteRowsInOrder(t *testing.T) {
	s := mustRead(t, "time,v,n\n1,10,1\n3,30,3\n2,20,2\n3,31,4\n4,,5\n5,50,\n6,60,6\n", Options{TrialsColumn: "N"}).Series[0]
	r := s.Record("N")
	if got, want := fmt.Sprint(r.Values, r.With, r.Missing, r.Repeated), "[10 20 30 60] [[1 2 3 6]] 2 1"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestBadOptions(t *testing.T) {
	for flag, o := range map[string]Options{
		"--separator": {Separator: "ab"}, "--decimal": {Decimal: ";"}, "--date-order": {DateOrder: "us"}, "--time-unit": {TimeUnit: "h"},
		"--header-line": {HeaderLine: "0"}, "--timezone": {Timezone: "Mars/Olympus"}, "--encoding": {Encoding: "runes"},
		"--sheet": {Sheet: "1"}, "--time-column": {TimeColumn: "x"}, "--trials-column": {TrialsColumn: "x"}, "--series-column": {SeriesColumns: []string{"x"}},
	} {
		_, err := Read(t.Context(), strings.NewReader(cleanFile), o)
		if _, ok := errors.AsType[OptionError](err); !ok || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestReadStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Read(ctx, strings.NewReader(cleanFile), Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRecordsThatOverlapInTimeAreNotShuffledTogether(t *testing.T) {
	overlapping := "time,place,v\n" + repeatRows(20, "%[1]d.1,kitchen,2%[1]d.5") + repeatRows(20, "%[1]d.2,cellar,1%[1]d.5")
	if got := mustRead(t, overlapping, Options{}).Series; len(got) != 2 || got[1].Name != "cellar" || len(got[1].Values) != 20 {
		t.Errorf("got %d series, the first %q", len(got), got[0].Name)
	}
	successive := "time,quality,v\n" + repeatRows(20, "10%02[1]d.1,provisional,2%[1]d.5") + repeatRows(20, "%[1]d.2,approved,1%[1]d.5")
	if got := mustRead(t, successive, Options{}).Series; len(got) != 1 {
		t.Errorf("got %d series of one record in two parts", len(got))
	}
}

func TestLastLineThatWasCutShortIsSkipped(t *testing.T) {
	table := mustRead(t, "time,a,b\n"+repeatRows(200, "%[1]d,10%[1]d.5,%[1]d.25")+"201,1", Options{})
	if n := len(table.Series[0].Values); n != 200 || !strings.Contains(strings.Join(table.Notes, ""), "line 202") {
		t.Errorf("got %d values, and the notes %q", n, table.Notes)
	}
}
