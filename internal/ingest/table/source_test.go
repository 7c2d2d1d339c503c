package table

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func zipped(files map[string]string) string {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		member, _ := w.Create(name)
		_, _ = member.Write([]byte(files[name]))
	}
	_ = w.Close()
	return packed.String()
}

func TestEncodingsAndPacking(t *testing.T) {
	const file, want = "year;Höhe °C\n2001;1\u00a0234,5\n2002;7\n", "Höhe °C: 2001=1234.5 2002=7"
	encode := func(e encoding.Encoding, text string) string {
		encoded, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	utf16 := encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), file)
	runCases(t, []readCase{
		{name: "UTF-8 with a mark", file: "\ufeff" + file, want: want},
		{name: "UTF-16", file: utf16, want: want},
		{name: "UTF-16 without a mark", file: utf16[2:], want: want},
		{name: "UTF-16, big end first", file: encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), file), want: want},
		{name: "Windows-1252", file: encode(charmap.Windows1252, file), want: want, note: "--encoding"},
		{name: "given", file: encode(charmap.Windows1251, "year,сток\n2001,1\n2002,4\n"), options: Options{Encoding: "cp1251"}, want: "сток: 2001=1 2002=4"},
		{name: "gzip", file: gzipped(utf16), want: want},
		{name: "gzip cut short", file: gzipped(file)[:40], fails: "cut short"},
		{name: "zip", file: zipped(map[string]string{"about.txt": "hello", "data.csv": file}), want: want, note: "data.csv"},
		{name: "old Excel", file: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", fails: ".xlsx"},
		{name: "binary", file: "PAR1\x15\x04\x15\x10\x15\x14\x01\x02", fails: "not text"},
		{name: "error page", file: "<!DOCTYPE html>\n<h1>404</h1>", fails: "HTML"},
	})
}

// workbookOf has a sheet of notes and one of data. Styles 1 to 3 show a date, a date and time, and a number.
func workbookOf(properties, rows string) string {
	return zipped(map[string]string{
		workbookPath: `<workbook xmlns:r="r">` + properties + `<sheets><sheet name="Notes" r:id="a"/><sheet name="Data" r:id="b"/></sheets></workbook>`,

		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Target="worksheets/1.xml"/><Relationship Id="b" Target="/xl/worksheets/2.xml"/></Relationships>`,
		"xl/sharedStrings.xml":       `<sst><si><t>when</t></si><si><r><t>fl</t></r><r><t>ow</t></r></si></sst>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="dd/mm/yy\ hh:mm"/><numFmt numFmtId="165" formatCode="[Red]0.0 &quot;days&quot;"/></numFmts>
			<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>`,
		"xl/worksheets/1.xml": `<worksheet><sheetData><row><c t="inlineStr"><is><t>version</t></is></c></row><row><c><v>2</v></c></row></sheetData></worksheet>`,
		"xl/worksheets/2.xml": `<worksheet><sheetData><row r="1"><c r="A1" t="inlineStr"><is><t>A title</t></is></c></row>
			<row r="3"><c r="B3" t="s"><v>0</v></c><c r="C3" t="s"><v>1</v></c></row>` + rows + `</sheetData></worksheet>`,
	})
}

func TestWorkbooks(t *testing.T) {
	row := func(number, style int, when, value string) string {
		return fmt.Sprintf(`<row r="%d"><c r="B%[1]d" s="%d"><v>%s</v></c>%s</row>`, number, style, when, value)
	}
	days := row(4, 1, "45292", `<c s="3"><v>1.125</v></c>`) + row(5, 1, "45293", `<c t="e"><v>#DIV/0!</v></c>`) + row(7, 1, "45294", `<c><f>A1</f><v>963</v></c>`)
	runCases(t, []readCase{
		{name: "dates", file: workbookOf("", days), want: "flow: 2024-01-01=1.125 2024-01-03=963", note: `"Data"…--sheet…line 3`},
		{name: "from 1904", file: workbookOf(`<workbookPr date1904="1"/>`, days), want: "flow: 2028-01-02=1.125 2028-01-04=963"},
		{
			name: "times", file: workbookOf("", row(4, 2, "45292.041666666664", "<c><v>1</v></c>")+row(5, 2, "45292.083333333336", "<c><v>4</v></c>")),
			want: "flow: 2024-01-01 01:00=1 2024-01-01 02:00=4",
		},
		{name: "sheet given", file: workbookOf("", days), options: Options{Sheet: "notes"}, want: "version: row 1=2"},
		{name: "sheet unknown", file: workbookOf("", days), options: Options{Sheet: "x"}, fails: `"Notes", "Data"`},
		{name: "damaged", file: workbookOf("", "<row>"), fails: `"Data"…damaged`},
	})
}

func TestPlainNumbersMatchTheStandardLibrary(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		text := strconv.FormatFloat(rng.NormFloat64()*math.Pow10(rng.IntN(30)-15), "fge"[rng.IntN(3)], rng.IntN(22)-1, 64)
		want, _ := strconv.ParseFloat(text, 64)
		if n, ok := parsePlain([]byte(text)); !ok || n.value != want {
			t.Fatalf("%s: got %v, want %v", text, n.value, want)
		}
	}
}

// Rows then cross the scanner's buffer at every sort of place.
func TestLargeFileLosesNoRow(t *testing.T) {
	const rows = 30_000
	s := mustRead(t, "time,note,v\r\n"+repeatRows(rows, "%[1]d,\"a \"\"%[1]d\"\"\r\nb\",%[1]d.5\r"), Options{}).Series[0]
	if len(s.Values) != rows {
		t.Fatalf("got %d rows", len(s.Values))
	}
	for i, value := range s.Values {
		if value != float64(i)+1.5 || s.Times[i].Unix() != int64(i+1) {
			t.Fatalf("row %d is %v at %v", i+1, value, s.Times[i])
		}
	}
}

func TestOneGarbledLineInManyIsSkipped(t *testing.T) {
	table := mustRead(t, "time,v\n"+repeatRows(200, "%[1]d,%[1]d.5")+"201,3202,4.5\n203,1\n", Options{})
	if len(table.Series[0].Values) != 201 || !strings.Contains(strings.Join(table.Notes, ""), "line 202") {
		t.Errorf("got %d rows and notes %q", len(table.Series[0].Values), table.Notes)
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("\"d\",\"t\",\"v\"\n\"7\",21MAR13,18.00.00,4.1M\n\"8\",21MAR14,18.30.00,-200N\n\"9\",21APR01,19.05.10,3T\n"), byte(0))
	for _, file := range []string{
		cleanFile, influxExport, gzipped(cleanFile), workbookOf("", ""), "m,t=a v=1,w=2i 1704067200\n", `[{"date":"1/13/24 3:04 PM","a":{"b":1},"c":[2]}]`,
		"Title\n\nDate;Time;site;v\n;;;m\n31.01.24;10:00;a;1.234,5 kg\n31.01.24;10:00;b;-999\n", "#YY MM DD hh v\n2024 1 2 3 4\n2024 1 2 4 5\n", "1,5\n\"2\"\n", "a true\nb true\n",
	} {
		f.Add([]byte(file), byte(0))
	}
	options := []Options{
		{}, {TimeColumn: "1,2"}, {TimeColumn: "2", Timezone: "Europe/Oslo"}, {ValueColumns: []string{"1"}, TrialsColumn: "2"}, {SeriesColumns: []string{"1"}},
		{HeaderLine: "2", Separator: "space"}, {HeaderLine: none, Decimal: ",", TimeUnit: "excel"}, {AsDaemon: true, KeepOrder: true, Missing: []string{"0"}},
	}
	f.Fuzz(func(t *testing.T, file []byte, choice byte) {
		table, err := Read(t.Context(), bytes.NewReader(file), options[int(choice)%len(options)])
		if err != nil {
			return
		}
		if len(table.Series) == 0 {
			t.Fatal("no series and no error")
		}
		for _, s := range table.Series {
			if len(s.Times) != len(s.Values) {
				t.Fatalf("%d times for %d values", len(s.Times), len(s.Values))
			}
			r := s.Record()
			for i, at := range r.Times {
				if _, err := at.MarshalJSON(); err != nil || i > 0 && !at.After(r.Times[i-1]) || r.Values[i]-r.Values[i] != 0 || table.Clock(at) == "" {
					t.Fatalf("sample %d is %v at %v", i, r.Values[i], at)
				}
			}
		}
	})
}

func BenchmarkMillionRows(b *testing.B) {
	for _, kind := range []struct {
		name, header string
		row          func(i int, at time.Time, value float64) string
	}{
		{"epochs", "time,v", func(_ int, at time.Time, v float64) string { return fmt.Sprintf("%d,%.15g", at.Unix(), v) }},
		{"dates", "time,a,b", func(_ int, at time.Time, v float64) string {
			return fmt.Sprintf("%s,%.4f,%.2f", at.Format(time.RFC3339), v, 9*v)
		}},
		{"long", "time,sensor,v", func(i int, at time.Time, v float64) string {
			return fmt.Sprintf("%s,s%d,%.4f", at.Truncate(10*time.Minute).Format(time.DateTime), i%10, v)
		}},
	} {
		b.Run(kind.name, func(b *testing.B) {
			text, rng := bytes.NewBufferString(kind.header+"\n"), rand.New(rand.NewPCG(1, 2))
			for i := range 1_000_000 {
				text.WriteString(kind.row(i, time.Unix(1_700_000_400+60*int64(i), 0).UTC(), rng.NormFloat64()) + "\n")
			}
			path := filepath.Join(b.TempDir(), "table.csv")
			if err := os.WriteFile(path, text.Bytes(), 0o600); err != nil {
				b.Fatal(err)
			}
			b.ReportAllocs()
			for b.Loop() {
				file, err := os.Open(path)
				if err == nil {
					_, err = Read(b.Context(), file, Options{})
					file.Close()
				}
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
