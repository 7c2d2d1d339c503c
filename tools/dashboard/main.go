// Command dashboard prints the Grafana dashboard:
//
//	go run ./tools/dashboard > deploy/grafana/dashboards/cpmon.json
package main

import (
	"encoding/json"
	"log"
	"os"
	"slices"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

// chosen selects the picked series. Only in its regex format does Grafana escape
// a value so that InfluxQL reads back any quote, slash and backslash.
const chosen = `"series" =~ /^${series:regex}$/ AND $timeFilter`

// Fixed ids keep links to panels, such as the alert rule's, valid.
const (
	valuesPanel = iota + 1
	curvePanel
	statisticPanel
	processPanel
	alertsPanel
	allAlertsPanel
	silentPanel
)

func main() {
	text, err := dashboardJSON()
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func dashboardJSON() ([]byte, error) {
	// With no time given, InfluxDB 3 looks back only a day.
	seriesNames := `SHOW TAG VALUES FROM "cpmon_monitor", "cpmon_alert" WITH KEY = "series" WHERE $timeFilter`
	//nolint:staticcheck // The classic schema is the one that every Grafana provisions.
	board, err := dashboard.NewDashboardBuilder("cpmon: regime shifts").Uid("cpmon").Tags([]string{"cpmon"}).
		Time("now-24h", "now").Refresh("30s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("InfluxDB").Type("influxdb")).
		WithVariable(dashboard.NewQueryVariableBuilder("series").Label("Series").Datasource(source()).
			Query(dashboard.StringOrMap{String: &seriesNames}).
			Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)).
		Annotation(annotation("Changes", "red",
			`SELECT "message" AS "text" FROM "cpmon_curve" WHERE "status" = 'settled' AND `+chosen)).
		Annotation(annotation("95% sets", "orange",
			`SELECT "set95_end_ms" AS "timeEnd", "alert" AS "text" FROM "cpmon_curve" WHERE "status" = 'settled' AND `+chosen)).
		Annotation(annotation("Open alerts", "yellow",
			`SELECT "message" AS "text" FROM (SELECT max("stage") AS "stage", "message" FROM "cpmon_alert" WHERE `+chosen+` GROUP BY "alert") WHERE "stage" = 1`)).
		WithPanel(values()).WithPanel(curve()).WithPanel(statistic()).WithPanel(process()).
		WithPanel(alerts(alertsPanel, "Alerts of this series", chosen, "")).
		WithPanel(alerts(allAlertsPanel, "Alerts of all series", "$timeFilter", "")).
		WithPanel(alerts(silentPanel, "Silent series", `"focus" = 'silent' AND $timeFilter`, ` WHERE "status" = 'detected'`).
			Description("The series that fell silent within the time range, and are not back by its end.")).
		Build()
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(board, "", "  ")
	return append(text, '\n'), err
}

func source() common.DataSourceRef {
	return common.DataSourceRef{Type: new("influxdb"), Uid: new("${datasource}")}
}

// influxQL is a raw query. The SDK has no type for InfluxDB's.
func influxQL(refID, format, alias, query string) cog.Builder[variants.Dataquery] {
	return variants.NewUnknownDataqueryBuilderFromObject(variants.UnknownDataquery{
		"refId": refID, "resultFormat": format, "alias": alias, "query": query, "rawQuery": true,
	})
}

func line(refID, alias, query string) cog.Builder[variants.Dataquery] {
	return influxQL(refID, "time_series", alias, query)
}

// annotation marks each row's time. Grafana finds "text" and "timeEnd" by name.
func annotation(name, colour, query string) *dashboard.AnnotationQueryBuilder {
	return dashboard.NewAnnotationQueryBuilder().Name(name).IconColor(colour).Datasource(source()).
		Target(influxQL("Anno", "table", "", query))
}

func chart(id uint32, title, description string) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().Id(id).Title(title).Description(description).Datasource(source()).Span(24).Height(8).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone)).
		SpanNulls(common.BoolOrFloat64{Bool: new(true)})
}

func dashed(colour string) []dashboard.DynamicConfigValue {
	return []dashboard.DynamicConfigValue{
		{Id: "custom.lineStyle", Value: common.LineStyle{Fill: new(common.LineStyleFillDash), Dash: []float64{6, 6}}},
		{Id: "custom.showPoints", Value: common.VisibilityModeNever},
		{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: &colour}},
	}
}

func thinned(selector string) string {
	return `SELECT ` + selector + ` FROM "cpmon_monitor" WHERE ` + chosen + ` GROUP BY time($__interval) fill(none)`
}

func values() *timeseries.PanelBuilder {
	faint := []dashboard.DynamicConfigValue{
		{Id: "custom.lineWidth", Value: 0}, {Id: "custom.showPoints", Value: common.VisibilityModeNever},
		{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: new("green")}},
	}
	return chart(valuesPanel, "Values", "A red line is the last sample before a change, and the orange region its 95% set, or a silence. A yellow line is an alarm that has not yet settled.").
		Height(10).WithTarget(line("A", "value", thinned(`mean("value")`))).
		// Over weeks a mean would hide the swing of a cycle.
		WithTarget(line("B", "lowest", thinned(`min("value")`))).OverrideByQuery("B", faint).
		WithTarget(line("C", "highest", thinned(`max("value")`))).
		OverrideByQuery("C", append(slices.Clip(faint), dashboard.DynamicConfigValue{Id: "custom.fillBelowTo", Value: "lowest"}))
}

func curve() *timeseries.PanelBuilder {
	query := func(status string) string {
		return `SELECT "cc" FROM "cpmon_curve" WHERE "status" = '` + status + `' AND ` + chosen + ` GROUP BY "alert"`
	}
	return chart(curvePanel, "Confidence curve for the time of the change", "The times under the horizontal line are the 95% set. A time with no point is ruled out. Drag to zoom in.").
		Min(0).Max(1).ShowPoints(common.VisibilityModeAlways).
		Thresholds(dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).
			Steps([]dashboard.Threshold{{Color: "transparent"}, {Value: new(0.95), Color: "orange"}})).
		ThresholdsStyle(common.NewGraphThresholdsStyleConfigBuilder().Mode(common.GraphThresholdsStyleModeLine)).
		WithTarget(line("A", "$tag_alert", query("settled"))).
		WithTarget(line("B", "$tag_alert (provisional)", query("detected"))).OverrideByQuery("B", dashed("gray"))
}

func statistic() *timeseries.PanelBuilder {
	return chart(statisticPanel, "Monitoring statistic", "What the monitor saw as each sample came in, against its threshold.").Span(12).Min(0).
		WithTarget(line("A", "statistic", thinned(`max("statistic")`))).
		WithTarget(line("B", "threshold", thinned(`max("threshold")`))).OverrideByQuery("B", dashed("red"))
}

func process() *timeseries.PanelBuilder {
	query := func(field string) string {
		return `SELECT "` + field + `" FROM "cpmon_process" WHERE ` + chosen + ` GROUP BY "alert"`
	}
	return chart(processPanel, "Monitoring process behind each alert", "The evidence, at the alarm, for a change just after each time.").Span(12).Min(0).
		WithTarget(line("A", "$tag_alert", query("statistic"))).
		WithTarget(line("B", "threshold", query("threshold"))).OverrideByQuery("B", dashed("red"))
}

func alerts(id uint32, title, where, having string) *table.PanelBuilder {
	const columns = `"status", "focus", "message", "before", "after", "first_after", "shown_from_ms", "shown_to_ms"`
	query := `SELECT "series", ` + columns + `, "alert" FROM (SELECT max("stage"), ` + columns +
		` FROM "cpmon_alert" WHERE ` + where + ` GROUP BY "series", "alert")` + having
	colours := dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: map[string]dashboard.ValueMappingResult{
		"detected": {Color: new("yellow")}, "settled": {Color: new("red")}, "retracted": {Color: new("gray")},
	}}
	pick := dashboard.DashboardLink{Title: "Show this series", Type: dashboard.DashboardLinkTypeLink, Tags: []string{},
		Url: new("/d/cpmon?var-series=${__value.raw:percentencode}&${datasource:queryparam}&${__url_time_range}")}
	zoom := dashboard.DashboardLink{Title: "Show the stretch in which this can be seen", Type: dashboard.DashboardLinkTypeLink, Tags: []string{},
		Url: new("/d/cpmon?var-series=${__data.fields.series:percentencode}&${datasource:queryparam}&from=${__data.fields.shown_from_ms}&to=${__data.fields.shown_to_ms}")}
	hidden := []dashboard.DynamicConfigValue{{Id: "custom.hidden", Value: true}}
	return table.NewPanelBuilder().Id(id).Title(title).Description("Each alert once, in its latest status within the time range.").
		Datasource(source()).Span(24).Height(8).Filterable(true).Footer(common.NewTableFooterOptionsBuilder().Reducer([]string{})).
		WithTarget(influxQL("A", "table", "", query)).
		SortBy([]cog.Builder[common.TableSortByFieldState]{common.NewTableSortByFieldStateBuilder().DisplayName("Time").Desc(true)}).
		OverrideByName("series", []dashboard.DynamicConfigValue{{Id: "links", Value: []dashboard.DashboardLink{pick}}}).
		OverrideByName("message", []dashboard.DynamicConfigValue{{Id: "custom.width", Value: 640}, {Id: "links", Value: []dashboard.DashboardLink{zoom}}}).
		OverrideByName("shown_from_ms", hidden).OverrideByName("shown_to_ms", hidden).
		OverrideByName("status", []dashboard.DynamicConfigValue{
			{Id: "mappings", Value: []dashboard.ValueMap{colours}},
			{Id: "custom.cellOptions", Value: common.NewTableColorTextCellOptions()},
		})
}
