package deploy_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/sink"
	"github.com/cpmon/cpmon/internal/testenv"
)

type target struct {
	RefID string `yaml:"refId"`
	Query string
}

type ruleData struct {
	DatasourceUID string `yaml:"datasourceUid"`
	Model         target
}

func ruleQuery(t *testing.T) ruleData {
	type rule struct{ Data []ruleData }
	return read[struct{ Groups []struct{ Rules []rule } }](t, "grafana/provisioning/alerting/cpmon.yaml").Groups[0].Rules[0].Data[0]
}

// shippedQueries returns every query of the dashboard and the rule, by its place.
func shippedQueries(t *testing.T) map[string]string {
	board := read[struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Annotations struct {
			List []struct {
				Name   string
				Target target
			}
		}
		Panels []struct {
			Title   string
			Targets []target
		}
	}](t, "grafana/dashboards/cpmon.json")
	queries := map[string]string{"rule": ruleQuery(t).Model.Query}
	for _, variable := range board.Templating.List {
		if variable.Type == "query" {
			queries["$"+variable.Name] = variable.Query
		}
	}
	for _, annotation := range board.Annotations.List {
		queries[annotation.Name] = annotation.Target.Query
	}
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			queries[panel.Title+" "+target.RefID] = target.Query
		}
	}
	return queries
}

// interpolate does what Grafana does. Its regex format puts a backslash before
// each character that is special in a regular expression, and before a slash.
func interpolate(query, series string) string {
	return strings.NewReplacer(
		"${series:regex}", strings.ReplaceAll(regexp.QuoteMeta(series), "/", `\/`),
		"$timeFilter", fmt.Sprintf("time >= %dms and time <= %dms", minute(0).UnixMilli(), minute(100).UnixMilli()),
		"$__interval", "2m",
	).Replace(query)
}

func minute(i int) time.Time { return time.Date(2026, 1, 5, 10, i, 0, 0, time.UTC) }

// event has a change after minute m, and arises 5 or 10 minutes later.
func event(series, id string, status cpmon.Status, m int) cpmon.Event {
	e := cpmon.Event{ID: id, Series: series, Status: status, Time: minute(m + 10), Message: "it " + string(status)}
	e.Change = cpmon.Change{
		Tau: 2, Focus: "mean", LastBefore: minute(m), FirstAfter: minute(m + 1), Before: 1, After: 3,
		Sets:  []cpmon.Set{{Level: 0.95, Size: 2, Ranges: [][2]int{{1, 2}}, Times: [][2]time.Time{{minute(m - 1), minute(m)}}, Spans: [][2]time.Time{{minute(m - 1), minute(m + 1)}}}},
		Curve: cpmon.Curve{Tau: []int{1, 2}, CC: []float64{0.9, 0}, Times: []time.Time{minute(m - 1), minute(m)}},
	}
	e.Evidence = cpmon.Evidence{Times: []time.Time{minute(m - 1), minute(m), minute(m + 1)}, Process: []float64{4, -7, 0}, Threshold: 6}
	if status == cpmon.Detected {
		e.Time, e.After, e.Curve.CC[0] = minute(m+5), 2, 0.5
	}
	return e
}

// spell gives each row as its minute and its columns by name. Ids lose the prefix
// that tells the series apart.
func spell(rows []testenv.Row, prefix string) string {
	var lines []string
	for _, row := range rows {
		line := fmt.Sprint(row["time"].(time.Time).Sub(minute(0)).Minutes())
		if end, ok := row["timeEnd"].(float64); ok {
			row["timeEnd"] = time.UnixMilli(int64(end)).Sub(minute(0)).Minutes()
		}
		for _, column := range slices.Sorted(maps.Keys(row)) {
			if column != "time" && column != "series" && column != "first_after" && !strings.HasPrefix(column, "shown_") {
				line += fmt.Sprint(" ", column, "=", strings.TrimPrefix(fmt.Sprint(row[column]), prefix))
			}
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return strings.Join(lines, "; ")
}

func column(rows []testenv.Row, name string) (values []string) {
	for _, row := range rows {
		values = append(values, fmt.Sprint(row[name]))
	}
	slices.Sort(values)
	return values
}

func TestEveryQueryGivesTheRightRows(t *testing.T) {
	server := testenv.StartInflux(t)
	database := server.CreateDatabase(t)
	influx, err := sink.NewInflux(sink.InfluxOptions{URL: server.URL, Bucket: database})
	if err != nil {
		t.Fatal(err)
	}
	defer influx.Close()
	names := []string{"flow", "flow rate", "fl.w", `river,station=Tyne\ Bridge flow`, `o'clock "quoted"`, `disk,path=/var/lib free`, `a\/b\c`, `$timeFilter (m³/s) [1]|.*`}
	slices.Sort(names)
	for i, name := range names {
		id := func(alert string) string { return fmt.Sprint(i, "-", alert) }
		events := []cpmon.Event{
			event(name, id("a"), cpmon.Settled, 20), event(name, id("a"), cpmon.Detected, 20),
			event(name, id("b"), cpmon.Detected, 40), event(name, id("b"), cpmon.Retracted, 40),
			event(name, id("c"), cpmon.Detected, 60),
			event(name, id("later"), cpmon.Detected, 500), event(name, id("later"), cpmon.Settled, 500),
		}
		var states []sink.SeriesState
		for _, m := range []int{-5, 10, 11, 12} {
			states = append(states, sink.SeriesState{Series: name, Time: minute(m), Value: float64(m), Statistic: float64(m - 9), Threshold: 6})
		}
		if influx.WriteEvents(t.Context(), events) != nil || influx.WriteStates(t.Context(), states) != nil {
			t.Fatal("not written")
		}
	}

	queries := shippedQueries(t)
	run := func(place, series string) []testenv.Row {
		return server.Query(t, database, interpolate(queries[place], series))
	}
	bySeries := map[string]string{
		"Changes":                "20 text=it settled",
		"95% sets":               "19 text=a timeEnd=21",
		"Open alerts":            "65 text=it detected",
		"Values A":               "10 mean=10.5; 12 mean=12",
		"Values B":               "10 min=10; 12 min=12",
		"Values C":               "10 max=11; 12 max=12",
		"Monitoring statistic A": "10 max=2; 12 max=3",
		"Monitoring statistic B": "10 max=6; 12 max=6",

		"Confidence curve for the time of the change A": "19 alert=a cc=0.9; 20 alert=a cc=0",
		"Confidence curve for the time of the change B": "19 alert=a cc=0.5; 20 alert=a cc=0; 39 alert=b cc=0.5; 40 alert=b cc=0; 59 alert=c cc=0.5; 60 alert=c cc=0",
		"Monitoring process behind each alert A": "19 alert=a statistic=4; 20 alert=a statistic=7; 21 alert=a statistic=0; 39 alert=b statistic=4; " +
			"40 alert=b statistic=7; 41 alert=b statistic=0; 59 alert=c statistic=4; 60 alert=c statistic=7; 61 alert=c statistic=0",
		"Monitoring process behind each alert B": "19 alert=a threshold=6; 20 alert=a threshold=6; 21 alert=a threshold=6; 39 alert=b threshold=6; " +
			"40 alert=b threshold=6; 41 alert=b threshold=6; 59 alert=c threshold=6; 60 alert=c threshold=6; 61 alert=c threshold=6",
		"Alerts of this series A": "30 after=3 alert=a before=1 focus=mean message=it settled status=settled; " +
			"50 after=3 alert=b before=1 focus=mean message=it retracted status=retracted; 65 after=2 alert=c before=1 focus=mean message=it detected status=detected",
	}
	for i, name := range names {
		for place, want := range bySeries {
			expectEqual(t, place+" of "+name, spell(run(place, name), fmt.Sprint(i, "-")), want)
		}
	}
	thrice := slices.Sorted(slices.Values(slices.Repeat(names, 3)))
	expectEqual(t, "all alerts", column(run("Alerts of all series A", ""), "series"), fmt.Sprint(thrice))
	expectEqual(t, "picker", slices.Compact(column(run("$series", ""), "value")), fmt.Sprint(names))
	for place, query := range queries {
		if !strings.Contains(query, "$timeFilter") {
			t.Errorf("%s names no time, so InfluxDB 3 may look back only a day", place)
		}
	}
	expectEqual(t, "rule's series", column(run("rule", ""), "series"), fmt.Sprint(names))
	expectEqual(t, "rule's counts", slices.Compact(column(run("rule", ""), "count")), "[2]")

	silences := []cpmon.Event{event("dead", "d", cpmon.Detected, 20), event("back", "b", cpmon.Detected, 20), event("back", "b", cpmon.Settled, 20)}
	for i := range silences {
		silences[i].Focus = "silent"
	}
	if err := influx.WriteEvents(t.Context(), silences); err != nil {
		t.Fatal(err)
	}
	silent := run("Silent series A", "")
	expectEqual(t, "silent series", column(silent, "series"), "[dead]")
	expectEqual(t, "their stretch", column(silent, "shown_from_ms"), fmt.Sprint([]float64{float64(minute(15).UnixMilli())}))
	expectEqual(t, "queries tried", len(bySeries)+4, fmt.Sprint(len(queries)))
}
