package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/table"
	"github.com/cpmon/cpmon/internal/replay"
	"github.com/cpmon/cpmon/internal/sink"
)

type replayCommand struct {
	settings     cpmon.Settings
	table        table.Options
	config, html string
	json         bool
}

func newReplayCommand() *cobra.Command {
	var r replayCommand
	cmd := &cobra.Command{
		Use:   "replay [flags] FILE",
		Short: "Show the alerts that the daemon would have raised on a file",
		Long: "Replay feeds a file through the streaming monitor, as if its rows were arriving from Kafka.\n" +
			"FILE is a table (CSV and its kin, or .xlsx), JSON lines or line protocol; - is standard input.",
		Example: "  cpmon replay flow.csv\n  cpmon replay --min-change 10% --html report.html flow.csv\n  cpmon replay --json -c cpmon.toml messages.jsonl",
		RunE:    r.run,
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&r.json, "json", false, "print each event as a line of JSON, as the daemon does")
	addReportFlag(cmd, &r.html)
	cmd.Flags().StringVarP(&r.config, "config", "c", "", "take monitor rules and message settings from the daemon's `file`; flags override them")
	_ = cmd.MarkFlagFilename("config", "toml") // the flag exists
	addSettingsFlags(cmd, &r.settings)
	addTableFlags(cmd, &r.table)
	return cmd
}

func (r *replayCommand) run(cmd *cobra.Command, args []string) error {
	// To the monitor these zeros mean the default, which is not what was typed.
	for _, name := range []string{"window", "replicates"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "0" {
			return flagError(&cpmon.SettingError{Key: name, Reason: "must be above 0"})
		}
	}
	rules, err := r.rules(cmd)
	if err != nil {
		return err
	}
	if err := checkReportPath(r.html, args[0]); err != nil {
		return err
	}
	t, err := readTable(cmd, args[0], r.tableOptions(rules))
	if err != nil {
		return err
	}
	for i := range rules {
		rules[i].Fields = columnNames(t, rules[i].Fields)
	}
	result, err := replay.Run(cmd.Context(), t, rules, r.html != "")
	if err != nil {
		return err
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	if err := r.print(cmd.Context(), out, result.Events, t.Clock); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	for _, line := range append(unusedSettings(rules), result.Summary()...) {
		fmt.Fprintln(cmd.ErrOrStderr(), printable(line))
	}
	if r.html == "" {
		return nil
	}
	return writeReport(cmd, r.html, args[0], t, result.Records(t.Clock))
}

func columnNames(t *table.Table, given []string) (names []string) {
	for _, name := range given {
		names = append(names, t.ColumnName(name))
	}
	return names
}

// rules are those of the config file and a last one for all other series, each
// with the flags applied over it.
func (r *replayCommand) rules(cmd *cobra.Command) ([]cpmon.Rule, error) {
	var rules []cpmon.Rule
	if r.config != "" {
		loaded, m, err := daemon.LoadMonitoring(r.config)
		if err != nil {
			return nil, err
		}
		rules, r.table.Messages.Settings = loaded, decode.Settings(m)
		r.table.OnlyMessages = !reflect.ValueOf(m).IsZero()
		// A file of rules alone may be for any export. A daemon's says how messages are read, if only by its defaults.
		if whole, err := daemon.LoadConfig(r.config); err == nil {
			o, limits := &r.table.Messages, whole.Limits
			o.MaxMessageBytes, o.MaxDepth, o.MaxNameBytes, r.table.OnlyMessages = limits.MaxMessageBytes, limits.MaxJSONDepth, limits.MaxNameBytes, true
		}
	}
	if !slices.ContainsFunc(rules, func(rule cpmon.Rule) bool { return rule.Match == "" || rule.Match == "*" }) {
		rules = append(rules, cpmon.Rule{})
	}
	for i := range rules {
		rule := &rules[i]
		if rule.Ignore {
			continue
		}
		if r.table.TrialsColumn != "" {
			rule.TrialsField = r.table.TrialsColumn
		}
		// A table's reader knows the marks already, but messages reach the monitor as they are.
		for _, mark := range r.table.Missing {
			if value, err := strconv.ParseFloat(mark, 64); err == nil && !math.IsNaN(value) {
				rule.Missing = append(rule.Missing, value)
			}
		}
		if err := errors.Join(applyFlags(cmd.Flags(), &rule.Settings), flagError(rule.Validate())); err != nil {
			if rule.Match != "" {
				err = fmt.Errorf("in the rule for %q: %w", rule.Match, err)
			}
			return nil, err
		}
	}
	return rules, nil
}

// applyFlags sets in s the settings that were given on the command line.
func applyFlags(given *pflag.FlagSet, s *cpmon.Settings) (err error) {
	var bound cobra.Command
	addSettingsFlags(&bound, s)
	given.Visit(func(from *pflag.Flag) {
		to := bound.Flags().Lookup(from.Name)
		if to == nil {
			return
		}
		if list, ok := from.Value.(pflag.SliceValue); ok {
			err = errors.Join(err, to.Value.(pflag.SliceValue).Replace(list.GetSlice()))
		} else {
			err = errors.Join(err, to.Value.Set(from.Value.String()))
		}
	})
	return err
}

func (r *replayCommand) tableOptions(rules []cpmon.Rule) table.Options {
	o := r.table
	o.AsDaemon, o.Helpers, o.Group = true, r.settings.Covariates, r.settings.Fields
	for _, rule := range rules {
		o.KeepOrder = o.KeepOrder || rule.Lateness > 0
		o.Wanted = slices.Concat(o.Wanted, rule.Fields, rule.Covariates)
		if rule.TrialsField != "" {
			o.Wanted = append(o.Wanted, rule.TrialsField)
		}
	}
	return o
}

func (r *replayCommand) print(ctx context.Context, out io.Writer, events []*cpmon.Event, clock func(time.Time) string) (err error) {
	lines := sink.NewJSONLines(out)
	for i := 0; i < len(events) && err == nil; i++ {
		if event := events[i]; r.json {
			err = lines.WriteEvents(ctx, []cpmon.Event{*event})
		} else {
			_, err = fmt.Fprintf(out, "%s  %-9s  %s\n", clock(event.Time), event.Status, printable(replay.Sentence(event, withoutRepeats(clock, event.Time))))
		}
	}
	return err
}

// withoutRepeats leaves out a time's date if the time before it had the same,
// and its zone if that is the one at the start of the line.
func withoutRepeats(clock func(time.Time) string, start time.Time) func(time.Time) string {
	var last, zone string
	if parts := strings.Fields(clock(start)); len(parts) == 3 {
		zone = " " + parts[2]
	}
	return func(t time.Time) string {
		text := strings.TrimSuffix(clock(t), zone)
		date, rest, _ := strings.Cut(text, " ")
		if date == last && strings.Contains(rest, ":") {
			return rest
		}
		last = date
		return text
	}
}
