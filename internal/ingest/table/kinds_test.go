package table

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"
)

// yearly makes a table of one column from cells that are parted by spaces.
func yearly(cells string) string {
	file := "year,v\n"
	for i, cell := range strings.Fields(cells) {
		file += fmt.Sprintf("%d,%s\n", 2001+i, cell)
	}
	return file
}

func TestQualityFlags(t *testing.T) {
	runCases(t, []readCase{
		{name: "on every cell", file: yearly("-99.000N 4.019M 4.5M 3.75T"), want: "v: 2002=4.019 2003=4.5 2004=3.75", note: "(M, N, T) as quality flags…-99 to mean missing"},
		{name: "on a few", file: yearly("5 4E 6 7B 5 8E 4"), want: "v: 2001=5 2002=4 2003=6 2004=7 2005=5 2006=8 2007=4", note: "(B, E) as quality flags"},
		{name: "scales", file: yearly("950K 1.2M 1.3M"), fails: "mixes units"},
		{name: "bearings", file: yearly("2N 1N 1S"), fails: "mixes units"},
		{name: "temperatures", file: yearly("20C 21C 70F"), fails: "mixes units"},
		{name: "units apart from the number", file: "year,v\n2001,5 V\n2002,2 A\n2003,3 A\n", fails: "mixes units"},
		{name: "millions", file: yearly("950000 1.2M 940000 1.3M 930000 1.1M 990000"), want: "v: 2001=950000 2003=940000 2005=930000 2007=990000", note: "3 cells"},
		{name: "mistyped zeros", file: yearly("55 5O 61 6O 52 4O 48"), want: "v: 2001=55 2003=61 2005=52 2007=48", note: "3 cells"},
	})
}

func TestRoundCodes(t *testing.T) {
	runCases(t, []readCase{
		{name: "recurring", file: yearly("4.5 -200 -1.5 -200 6"), want: "v: 2001=4.5 2003=-1.5 2005=6", note: "-200 to mean missing"},
		{name: "in two columns", file: "year,a,b\n2001,4,894\n2002,-500,-500\n2003,5,901\n", want: "a: 2001=4 2003=5; b: 2001=894 2003=901"},
		{name: "one run", file: yearly("4.5 6 -200 -200 -200"), want: "v: 2001=4.5 2002=6 2003=-200 2004=-200 2005=-200", note: "--missing=-200"},
		{name: "among settings", file: yearly("0 -200 150 -200 0"), want: "v: 2001=0 2002=-200 2003=150 2004=-200 2005=0"},
		{name: "a clipped reading", file: yearly("-155 -200 -97 -200 12"), want: "v: 2001=-155 2002=-200 2003=-97 2004=-200 2005=12"},
	})
}

func TestTimesOfDayWithDots(t *testing.T) {
	beside := func(name string, clocks ...string) string {
		file := "Day;" + name + ";v\n"
		for i, clock := range clocks {
			file += fmt.Sprintf("13/03/2021;%s;%d\n", clock, []int{5, 3, 8}[i])
		}
		return file
	}
	const evening = "v: 2021-03-13 18:00=5 2021-03-13 18:30=3 2021-03-13 19:00=8"
	runCases(t, []readCase{
		{name: "with seconds", file: beside("Time", "18.00.00", "18.30.00", "19.00.00"), want: evening},
		{name: "under any name", file: beside("x", "18.00.00", "18.30.00", "19.00.00"), want: evening},
		{name: "without seconds", file: beside("Klo", "18.00", "18.30", "19.00"), want: evening},
		{name: "that look like dates", file: beside("Time", "10.05.11", "10.05.12"), want: "v: 2021-03-13 10:05:11=5 2021-03-13 10:05:12=3"},
		{name: "alone", file: "time;v\n23.59.30;5\n00.00.00;3\n", want: "v: 23:59:30=5 00:00:00=3"},
		{name: "dates stay dates", file: "time;v\n13.03.21;5\n14.03.21;3\n", want: "v: 2021-03-13=5 2021-03-14=3"},
		{name: "readings stay readings", file: "date,depth\n2021-03-13,1.15\n2021-03-14,1.30\n", want: "depth: 2021-03-13=1.15 2021-03-14=1.3"},
		{
			name: "nights settle the order of the date", file: "date,time,v\n01/03/2024,22.00.00,5\n02/03/2024,01.00.00,3\n02/03/2024,23.00.00,8\n03/03/2024,02.00.00,4\n",
			want: "v: 2024-03-01 22:00=5 2024-03-02 01:00=3 2024-03-02 23:00=8 2024-03-03 02:00=4",
		},
	})
}

func TestRowNames(t *testing.T) {
	const dated = "level: 2021-03-13=3.5 2021-03-14=4"
	runCases(t, []readCase{
		{name: "of a subset", file: "\"date\",\"level\"\n\"140\",\"2021-03-13\",3.5\n\"152\",\"2021-03-14\",4\n", want: dated},
		{name: "unquoted", file: "date,level\n140,2021-03-13,3.5\n141,2021-03-14,4\n", want: dated},
		{name: "between tabs", file: "date\tlevel\n140\t2021-03-13\t3.5\n141\t2021-03-14\t4\n", want: dated},
		{name: "that are the dates", file: "\"level\"\n\"2021-03-13\",3.5\n\"2021-03-14\",4\n", want: dated},
		{name: "before years", file: "\"year\",\"flow\"\n\"1\",1871,11.5\n\"2\",1872,9.25\n\"3\",1873,-3\n", want: clean},
		{name: "decimal commas after dates", file: "\"date\",\"level\"\n\"2021-03-13\",3,5\n\"2021-03-14\",4,1\n", fails: "does not line up"},
		{name: "decimal commas after counts", file: "i,level\n1,3,5\n2,4,1\n", fails: "does not line up"},
	})
}

func TestYearBeforeOrAfterTheMonthsName(t *testing.T) {
	dates := func(name, first, second, third string) string {
		return fmt.Sprintf("%s,v\n%s,5\n%s,3\n%s,8\n", name, first, second, third)
	}
	const march = "v: 2021-03-13=5 2021-03-14=3 2021-03-15=8"
	const yearly = "v: 2013-03-21=5 2014-03-21=3 2015-03-21=8"
	runCases(t, []readCase{
		{name: "by the header", file: dates("YYMMMDD", "21MAR13", "21MAR14", "21MAR15"), want: march},
		{name: "day first by the header", file: dates("DD-MON-YY", "21-MAR-13", "21-MAR-14", "21-MAR-15"), want: yearly},
		{name: "by the flag", file: dates("date", "21MAR13", "21MAR14", "21MAR15"), options: Options{DateOrder: "ymd"}, want: march},
		{name: "by the order", file: dates("date", "21MAR30", "21MAR31", "21APR01"), want: "v: 2021-03-30=5 2021-03-31=3 2021-04-01=8", note: "year to come first"},
		{name: "by the range", file: dates("date", "95-Mar-13", "95-Mar-14", "95-Mar-15"), want: strings.ReplaceAll(march, "2021", "1995")},
		{name: "by custom", file: dates("date", "13MAR21", "14MAR21", "15MAR21"), want: march},
		{name: "in doubt", file: dates("date", "21MAR13", "21MAR14", "21MAR15"), want: yearly, note: "--date-order ymd"},
	})
}

// The time for a column should not grow with their number.
func BenchmarkColumns(b *testing.B) {
	for _, kind := range []struct{ name, separator, header, cells string }{
		{"plain", ",", "c%d", "1.5 4 2.5"}, {"three decimals", ",", "c%d", "1.125 4.250"}, {"codes", ",", "c%d", "-999 -1 7.5 8.5"},
		{"units", " ", "c%d (m)", "1.5 4 2.5"}, {"labels", ",", "c%[1]d,k%[1]d", "1.5,x 4,x"}, {"identifiers", ",", "c%d_id", "1 4 2"},
	} {
		for _, columns := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(kind.name, "/", columns), func(b *testing.B) {
				var file bytes.Buffer
				packed := gzip.NewWriter(&file)
				text := []byte("year")
				for c := range columns {
					text = fmt.Appendf(text, kind.separator+kind.header, c)
				}
				for row := range 10 {
					cells := strings.Fields(kind.cells)
					text = fmt.Appendf(text, "\n%d%s", 2001+row, strings.Repeat(kind.separator+cells[row%len(cells)], columns))
				}
				if _, err := packed.Write(text); err != nil || packed.Close() != nil {
					b.Fatal(err)
				}
				for b.Loop() {
					if table, err := Read(b.Context(), bytes.NewReader(file.Bytes()), Options{}); err != nil || len(table.Series) != columns {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*columns), "µs/column")
			})
		}
	}
}
