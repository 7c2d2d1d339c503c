package web

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

// Report is the outcome of an analysis or a replay.
type Report struct {
	// Title names the input, and Command what was done with it.
	Title, Command string
	Notes          []string
	// Clock spells times as the input does.
	Clock func(time.Time) string
	Axis  Axis
	// Records are in the input's order.
	Records []Record
}

// Axis says how to label times in a chart.
type Axis struct {
	// Kind is "date", "clock" for times of day, or "number" or "row" for seconds that stand for those.
	Kind string `json:"kind"`
	// Offset is that of the zone, in seconds.
	Offset int `json:"offset"`
}

// Record is one series of a report. An analysis has Changes, and a replay has Events instead.
type Record struct {
	cpmon.Analysis
	// Events are in the order in which they arose.
	Events []*cpmon.Event
	// Members are the other series of an analysed group, as long as its Evidence.
	Members []cpmon.Column
}

// These bound a report's size at about 4 MB, whatever the size of the input.
const (
	reportPoints                = 40_000 // for all records together, and again for all alerts
	leastPoints, mostPoints     = 120, 1600
	drawnRecords, drawnAlerts   = 300, 200
	listedRecords, listedAlerts = 2000, 2000
)

// reportData is what a report holds in place of the API.
type reportData struct {
	Title   string   `json:"title"`
	Command string   `json:"command"`
	Notes   []string `json:"notes"`
	Axis    Axis     `json:"axis"`
	// TotalSeries and TotalAlerts also count those that are not listed.
	TotalSeries int            `json:"total_series"`
	TotalAlerts int            `json:"total_alerts"`
	Series      []reportSeries `json:"series"`
	// Views are the first alerts, and Alerts the rest, without pictures.
	Views  []alertView `json:"views"`
	Alerts []alertRow  `json:"alerts"`
}

type reportSeries struct {
	seriesView
	Alerts int                `json:"alerts"`
	Notes  []string           `json:"notes,omitempty"`
	Tests  []cpmon.TestResult `json:"tests,omitempty"`
}

// finding is an alert in its last state, or a change with the two regimes around it as evidence.
type finding struct {
	*cpmon.Event
	fitted []float64
	// record is the whole series.
	record cpmon.Evidence
}

// view adds the record's own samples where the evidence is a summary of them, or has few.
func (f finding) view(clock func(time.Time) string, points int) alertView {
	if f.Status == "" || f.Field != "" || !lacksSamples(f.Event) {
		return newAlertView(f.Event, f.fitted, clock, points)
	}
	length := f.Time.Sub(f.LastBefore)
	from := f.LastBefore.Add(-length)
	if len(f.Evidence.Times) > 0 && f.Evidence.Times[0].Before(from) {
		from = f.Evidence.Times[0]
	}
	to := f.Time
	if f.Focus == "silent" {
		to = to.Add(f.LastBefore.Sub(from) / 2)
	}
	first, _ := slices.BinarySearchFunc(f.record.Times, from, time.Time.Compare)
	last, _ := slices.BinarySearchFunc(f.record.Times, to.Add(1), time.Time.Compare)
	last = max(first, last) // a record may be out of order
	// A summary has few points, so the two plots together are about the size of one.
	view := newAlertView(f.Event, nil, clock, points)
	readings := newPlot(cpmon.Evidence{Times: f.record.Times[first:last], Values: f.record.Values[first:last]}, nil, points)
	if f.Focus == "silent" {
		view.Plot = readings
	} else {
		view.Readings = &readings
	}
	return view
}

// WriteReport writes the page as one file that needs nothing else.
func WriteReport(w io.Writer, r Report) error {
	data := &reportData{
		Title: r.Title, Command: r.Command, Notes: append([]string{}, r.Notes...), Axis: r.Axis, TotalSeries: len(r.Records),
		Series: []reportSeries{}, Views: []alertView{}, Alerts: []alertRow{},
	}
	findings, order := make([][]finding, len(r.Records)), make([]int, len(r.Records))
	for i, record := range r.Records {
		findings[i], order[i] = record.findings(i, r.Clock), i
	}
	// Series in which something was found come first.
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(min(1, len(findings[b])), min(1, len(findings[a]))) })
	for rank, i := range order[:min(len(order), listedRecords)] {
		record := r.Records[i]
		s := reportSeries{Alerts: len(findings[i]), Notes: record.Notes}
		s.Name, s.Seen = record.Name, len(record.Evidence.Values)
		if rank < drawnRecords {
			s.Plot, s.Tests = new(newPlot(record.Evidence, record.Fitted, pointsEach(len(order), drawnRecords))), record.Tests
		}
		data.Series = append(data.Series, s)
	}
	all := slices.Concat(findings...)
	slices.SortStableFunc(all, func(a, b finding) int { return a.FirstAfter.Compare(b.FirstAfter) })
	data.TotalAlerts = len(all)
	for rank, f := range all[:min(len(all), listedAlerts)] {
		if rank < drawnAlerts {
			data.Views = append(data.Views, f.view(r.Clock, pointsEach(len(all), drawnAlerts)))
		} else {
			data.Alerts = append(data.Alerts, newAlertRow(f.Event, r.Clock))
		}
	}
	return writeDocument(w, document{Title: r.Title + " · cpmon", Report: data})
}

func pointsEach(count, drawn int) int {
	return max(leastPoints, min(reportPoints/min(count, drawn), mostPoints))
}

func (r Record) findings(number int, clock func(time.Time) string) []finding {
	var all []finding
	place := map[string]int{}
	for _, e := range r.Events {
		if _, known := place[e.ID]; !known {
			place[e.ID], all = len(all), append(all, finding{record: r.Evidence})
		}
		all[place[e.ID]].Event = e
	}
	whole := r.Evidence
	for i, change := range r.Changes {
		from, to := 0, len(whole.Values)
		if i > 0 {
			from = min(r.Changes[i-1].Tau, to)
		}
		if i+1 < len(r.Changes) {
			to = max(from, min(r.Changes[i+1].Tau, to))
		}
		f := finding{Event: &cpmon.Event{
			ID: fmt.Sprintf("%d-%d", number+1, i+1), Series: r.Name, Change: change, Message: change.Describe(r.Name, clock),
			Evidence: cpmon.Evidence{Offset: from, Times: whole.Times[from:to], Values: whole.Values[from:to]},
		}}
		if len(r.Changes) == 1 { // otherwise the whole record's process is not about this change
			f.Evidence = whole
		}
		member := slices.IndexFunc(r.Members, func(c cpmon.Column) bool { return c.Name == change.Field && len(c.Values) == len(whole.Values) })
		if member >= 0 {
			f.Evidence.Values = r.Members[member].Values[from:to]
		} else if len(r.Fitted) == len(whole.Values) {
			f.fitted = r.Fitted[from:to]
		}
		all = append(all, f)
	}
	return all
}

// document fills assets/page.html. With a Report, the style and scripts go in it too.
type document struct {
	Title  string
	Report *reportData
	Style  template.CSS
	Script template.JS
	Policy string
}

func writeDocument(w io.Writer, d document) error {
	page, err := template.ParseFS(assets, "assets/page.html")
	if err != nil {
		return err
	}
	if d.Report != nil {
		d.Style, d.Script = template.CSS(asset("page.css")), template.JS(asset("charts.js")+asset("figures.js")+asset("views.js")+asset("page.js"))
		d.Policy = fmt.Sprintf("default-src 'none'; img-src data:; style-src %s; script-src %s", hashOf(string(d.Style)), hashOf(string(d.Script)))
	}
	return page.Execute(w, d)
}

// asset has Unix line ends whatever the checkout had, since a browser hashes them so.
func asset(name string) string {
	text, _ := assets.ReadFile("assets/" + name) // embedded, and read by every test
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func hashOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
