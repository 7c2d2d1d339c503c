package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/table"
)

type replayCommand struct {
	settings cpmon.Settings
	table    table.Options
	json     bool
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
	addSettingsFlags(cmd, &r.settings)
	addTableFlags(cmd, &r.table)
	return cmd
}

func (r *replayCommand) run(cmd *cobra.Command, args []string) error {
	rules, err := r.rules(cmd)
	if err != nil {
		return err
	}
	t, err := readTable(cmd, args[0], r.tableOptions(rules))
	if err != nil {
		return err
	}
	result, err := backtest(cmd.Context(), t, rules, false)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	if r.json {
		err = writeEvents(out, result.events)
	} else {
		describeEvents(out, result.events, t.Clock)
	}
	if err := errors.Join(err, out.Flush()); err != nil {
		return err
	}
	for _, line := range result.summary() {
		fmt.Fprintln(cmd.ErrOrStderr(), printable(line))
	}
	return nil
}

// rules are those of the config file and a last one for all other series, each
// with the flags applied over it.
func (r *replayCommand) rules(cmd *cobra.Command) ([]cpmon.Rule, error) {
	var rules []cpmon.Rule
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
	o.AsDaemon, o.Helpers = true, r.settings.Covariates
	if len(o.ValueColumns) == 0 {
		o.ValueColumns = r.settings.Fields
	}
	for _, rule := range rules {
		o.KeepOrder = o.KeepOrder || rule.Lateness > 0
		o.Wanted = slices.Concat(o.Wanted, rule.Fields, rule.Covariates)
		if rule.TrialsField != "" {
			o.Wanted = append(o.Wanted, rule.TrialsField)
		}
	}
	return o
}

func writeEvents(out io.Writer, events []*cpmon.Event) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for _, event := range events {
		if err := encoder.Encode(event); err != nil {
			return err
		}
	}
	return nil
}

func describeEvents(out io.Writer, events []*cpmon.Event, clock func(time.Time) string) {
	for _, event := range events {
		sentence := event.Describe(event.Series, clock)
		if event.Status == cpmon.Retracted {
			sentence = fmt.Sprintf("the change in %s that was detected at %s did not last", event.Series, clock(event.DetectedAt))
		}
		fmt.Fprintf(out, "%s  %-9s  %s\n", clock(event.Time), event.Status, printable(sentence))
	}
}
