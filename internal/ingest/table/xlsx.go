package table

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Workbooks are read here because dates need each cell's stored number together
// with its format, which excelize gives only by holding the whole sheet in memory.

const (
	workbookPath = "xl/workbook.xml"
	// These are Excel's own limits.
	maxSheetRows, maxSheetColumns = 1 << 20, 1 << 14
)

type workbook struct {
	archive *zip.Reader
	strings []string
	// formats says, for each style, whether it shows a date and a time of day.
	formats  []cellFormat
	from1904 bool
}

type cellFormat struct{ date, clock bool }

type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (t richText) String() string { return t.Text + strings.Join(t.Runs, "") }

type sheetCell struct {
	Ref    string   `xml:"r,attr"`
	Type   string   `xml:"t,attr"`
	Style  int      `xml:"s,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

// openWorkbook makes the source a CSV copy of the sheet that was asked for, or
// else of the visible one with the most numbers. Its lines are the sheet's rows.
func (r *reader) openWorkbook(archive *zip.Reader) error {
	w := workbook{archive: archive}
	sheets, err := w.load()
	if err != nil {
		return err
	}
	var names []string
	var chosen string
	most, withNumbers := -1, 0
	for _, sheet := range sheets {
		names = append(names, quote(sheet.Name))
		if r.Sheet != "" && !strings.EqualFold(sheet.Name, r.Sheet) || r.Sheet == "" && sheet.State != "" && sheet.State != "visible" {
			continue
		}
		text, numbers, err := r.sheetAsCSV(&w, sheet.path)
		if err != nil {
			return fmt.Errorf("sheet %s: %w", quote(sheet.Name), err)
		}
		if numbers > 0 {
			withNumbers++
		}
		// Numbers stored as text show only in the size.
		if size := numbers*1000 + len(text); size > most {
			most, chosen, r.source = size, sheet.Name, sourceOf(text)
		}
	}
	if most < 0 {
		return optionErrorf("--sheet: there is no sheet %s among %s", quote(r.Sheet), list(names))
	}
	if withNumbers > 1 {
		r.notef("Read sheet %s, the fullest of %s (--sheet overrides).", quote(chosen), list(names))
	}
	r.typed, r.Separator = true, ","
	return nil
}

type sheetEntry struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	path  string
}

func (w *workbook) load() ([]sheetEntry, error) {
	var book struct {
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []sheetEntry `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	var shared struct {
		All []richText `xml:"si"`
	}
	var styles struct {
		Codes []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Cells []struct {
			ID int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	if err := errors.Join(unmarshalPart(w, workbookPath, &book), unmarshalPart(w, "xl/_rels/workbook.xml.rels", &links),
		unmarshalPart(w, "xl/sharedStrings.xml", &shared), unmarshalPart(w, "xl/styles.xml", &styles)); err != nil {
		return nil, err
	}
	w.from1904 = book.Properties.From1904
	for _, text := range shared.All {
		w.strings = append(w.strings, text.String())
	}
	custom := map[int]cellFormat{}
	for _, code := range styles.Codes {
		custom[code.ID] = customFormat(code.Code)
	}
	for _, style := range styles.Cells {
		format, ok := custom[style.ID]
		if !ok {
			format = builtInFormat(style.ID)
		}
		w.formats = append(w.formats, format)
	}
	paths := map[string]string{}
	for _, link := range links.All {
		paths[link.ID] = path.Join("xl", link.Target)
		if strings.HasPrefix(link.Target, "/") {
			paths[link.ID] = link.Target[1:]
		}
	}
	for i, sheet := range book.Sheets {
		book.Sheets[i].path = paths[sheet.ID]
	}
	return book.Sheets, nil
}

// unmarshalPart leaves into as it is if the workbook lacks the part.
func unmarshalPart[T any](w *workbook, name string, into *T) error {
	part, err := w.archive.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		defer part.Close()
		err = xml.NewDecoder(&unpacker{Reader: part}).Decode(into)
	}
	if err != nil {
		return fmt.Errorf("the workbook is damaged: %s: %w", name, err)
	}
	return nil
}

func builtInFormat(id int) cellFormat {
	return cellFormat{
		date:  id >= 14 && id <= 17 || id == 22 || id >= 27 && id <= 31 || id >= 34 && id <= 36 || id >= 50 && id <= 58,
		clock: id >= 18 && id <= 22 || id == 32 || id == 33 || id >= 45 && id <= 47,
	}
}

// literalInFormat matches what a number format shows or pads with, and its colours and locales.
var literalInFormat = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|\[ma[^\]]*\]|general`)

func customFormat(code string) cellFormat {
	code = literalInFormat.ReplaceAllString(strings.ToLower(code), "")
	clock := strings.ContainsAny(code, "hs")
	return cellFormat{date: strings.ContainsAny(code, "yd") || !clock && strings.Contains(code, "m"), clock: clock}
}

func (r *reader) sheetAsCSV(w *workbook, name string) (text []byte, numbers int, err error) {
	part, err := w.archive.Open(name)
	if err != nil {
		return nil, 0, damaged(err)
	}
	defer part.Close()
	var buffer bytes.Buffer
	out, decoder := csv.NewWriter(&buffer), xml.NewDecoder(&unpacker{Reader: part})
	var cells []string
	for line := 1; r.ctx.Err() == nil; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			out.Flush()
			return buffer.Bytes(), numbers, nil
		} else if err != nil {
			return nil, 0, damaged(err)
		}
		start, ok := token.(xml.StartElement)
		if !ok || start.Name.Local != "row" {
			continue
		}
		var row struct {
			Number int         `xml:"r,attr"`
			Cells  []sheetCell `xml:"c"`
		}
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return nil, 0, damaged(err)
		}
		for ; line < min(row.Number, maxSheetRows); line++ {
			_ = out.Write(nil) // a buffer takes any write
		}
		clear(cells)
		at := -1
		for _, cell := range row.Cells {
			at = columnOf(cell.Ref, at+1)
			text := strings.Join(strings.Fields(w.text(cell)), " ")
			if text == "" || at >= maxSheetColumns {
				continue
			}
			for len(cells) <= at {
				cells = append(cells, "")
			}
			if cells[at] = text; cell.Type == "" || cell.Type == "n" {
				numbers++
			}
		}
		_ = out.Write(cells)
		line++
	}
	return nil, 0, r.ctx.Err()
}

// columnOf reads the letters of a reference such as AB12, counting from 0.
func columnOf(ref string, otherwise int) int {
	column := 0
	for i := 0; i < min(len(ref), 4) && isLetter(ref[i]); i++ {
		column = column*26 + int(lower(ref[i])-'a') + 1
	}
	if column == 0 {
		return otherwise
	}
	return column - 1
}

func (w *workbook) text(cell sheetCell) string {
	switch cell.Type {
	case "s":
		if i, err := strconv.Atoi(cell.Value); err == nil && i >= 0 && i < len(w.strings) {
			return w.strings[i]
		}
		return ""
	case "inlineStr":
		return cell.Inline.String()
	case "", "n":
		days, err := strconv.ParseFloat(cell.Value, 64)
		if err == nil && cell.Style >= 0 && cell.Style < len(w.formats) && w.formats[cell.Style] != (cellFormat{}) {
			return w.spellSerial(days, w.formats[cell.Style])
		}
		if n, _ := parsePlain([]byte(cell.Value)); n.doubtful {
			return cell.Value + "0" // the point is surely a decimal one
		}
	}
	return cell.Value
}

func (w *workbook) spellSerial(days float64, format cellFormat) string {
	if !format.date && days >= 0 && days < 41 {
		clock := time.Duration(days * float64(day)).Round(time.Millisecond)
		return fmt.Sprintf("%02d", clock/time.Hour) + time.Time{}.Add(clock).Format(":04:05.999")
	}
	if w.from1904 {
		days += 1462
	} else if days > 0 && days < 60 {
		days++ // Excel believes in 29 February 1900
	}
	t, ok := fromSeconds((days - serialEpoch) * day.Seconds())
	if t = t.Round(time.Millisecond); !ok {
		return "#NUM!"
	} else if !format.clock && t.Unix()%86400 == 0 {
		return t.Format(time.DateOnly)
	}
	return t.Format(time.DateTime + ".999")
}
