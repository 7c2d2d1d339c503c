package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/table"
	"github.com/cpmon/cpmon/internal/model"
)

type analyzeFlags struct {
	options            cpmon.Options
	table              table.Options
	covariates, fields []string
	json, all          bool
	html               string
}

// analyzed is the analysis of a series, or why there is none.
type analyzed struct {
	cpmon.Analysis
	Error string `json:"error,omitempty"`
	// overview is nil if all the changes are to be printed.
	overview *overview
}

func newAnalyzeCommand() *cobra.Command {
	var flags analyzeFlags
	cmd := &cobra.Command{
		Use:   "analyze [flags] TABLE",
		Short: "Look back over a record: find its changes, with their times and sizes",
		Long: "Analyze finds the changes in each series of a file, or of standard input for \"-\".\n" +
			"With no flags it allows for trend, cycles and autocorrelation. With --independent and\n" +
			"a choice of test, model and curve it does what the published methods do.",
		Example: "  cpmon analyze flow.csv\n" +
			"  cpmon analyze --html report.html --value-column flow gauges.xlsx\n" +
			"  cpmon analyze --independent --model poisson --max-changes 1 disasters.csv",
		RunE: func(cmd *cobra.Command, args []string) error { return flagError(flags.run(cmd, args[0])) },
	}
	f, o := cmd.Flags(), &flags.options
	f.BoolVar(&flags.json, "json", false, "print the results as JSON")
	f.BoolVar(&flags.all, "all", false, "print every change in full, however many there are")
	addReportFlag(cmd, &flags.html)
	f.Float64Var(&o.Alpha, "alpha", 0.05, "accepted `chance` of finding a change where there is none")
	f.IntVar(&o.MaxChanges, "max-changes", 0, "keep only so many changes, the clearest (default: no limit)")
	f.BoolVar(&o.AssumeChange, "assume-change", false, "give a change and its curve even if no test rejects")
	f.IntVar(&o.Changes, "changes", 0, "take it as known that there are exactly so many changes, and fit them together")
	f.StringVar(&o.CompareCurve, "compare-curve", "", "measure each curve against one by another `method`")
	f.StringArrayVar(&flags.covariates, "covariate", nil, "`column` that a regression model explains the series by (repeatable)")
	f.StringArrayVar(&flags.fields, "field", nil, "`column` that is analysed with the others named as one group (repeatable)")
	addMethodFlags(cmd, &o.Method)
	addTableFlags(cmd, &flags.table)
	completeWith(cmd, "compare-curve", cpmon.Choices("curve")...)
	return cmd
}

func (flags analyzeFlags) run(cmd *cobra.Command, path string) error {
	if err := flags.check(cmd); err != nil {
		return err
	}
	if err := checkReportPath(flags.html, path); err != nil {
		return err
	}
	flags.table.Helpers = flags.covariates
	if len(flags.fields) > 0 {
		flags.table.Group = flags.fields
	}
	t, err := readTable(cmd, path, flags.table)
	if err != nil {
		return err
	}
	results, err := flags.analyzeAll(cmd, t)
	if err != nil {
		return err
	}
	if flags.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
			Series []analyzed `json:"series"`
		}{results})
	} else {
		out := bufio.NewWriter(cmd.OutOrStdout())
		printAnalyses(out, results, t.Clock, flags.options)
		err = out.Flush()
	}
	if err != nil || flags.html == "" {
		return err
	}
	return writeReport(cmd, flags.html, path, t, reportRecords(results))
}

func (flags analyzeFlags) check(cmd *cobra.Command) error {
	problems := []error{flagError(flags.options.Validate())}
	refuse := func(wrong bool, key, reason string) {
		if wrong {
			problems = append(problems, flagError(&cpmon.SettingError{Key: key, Reason: reason}))
		}
	}
	// To the library these zeros mean the default, which is not what was typed.
	for _, name := range []string{"alpha", "max-changes", "changes", "replicates", "trim", "known-sd"} {
		flag := cmd.Flags().Lookup(name)
		refuse(flag.Changed && flag.Value.String() == "0", name, "must be above 0")
	}
	refuse(len(flags.fields) == 1, "field", "a group needs two or more columns")
	refuse(len(flags.fields) > 0 && len(flags.table.ValueColumns) > 0, "field", "cannot go with --value-column")
	return errors.Join(problems...)
}

// analyzeAll goes on after a series that cannot be analysed, and fails only if none can.
func (flags analyzeFlags) analyzeAll(cmd *cobra.Command, t *table.Table) ([]analyzed, error) {
	progress := startProgress(cmd.ErrOrStderr())
	defer progress.stop()
	flags.options.Progress = progress.report
	var results []analyzed
	var failures []error
	for _, series := range t.Series {
		if len(flags.fields) > 0 && series.Field != t.ColumnName(flags.fields[0]) {
			continue
		}
		record := flags.record(series)
		progress.begin(record.Name)
		analysis, err := analyzeUntilCancelled(cmd.Context(), record, flags.options)
		if _, misused := errors.AsType[*cpmon.SettingError](err); misused || cmd.Context().Err() != nil {
			return nil, cmp.Or(cmd.Context().Err(), err)
		}
		result := analyzed{Analysis: analysis}
		if err != nil {
			if sample, ok := errors.AsType[*model.SampleError](err); ok {
				err = fmt.Errorf("%w (at %s)", err, t.Clock(record.Times[sample.Index]))
			}
			result = analyzed{Error: err.Error()}
			result.Analysis = cpmon.Analysis{Name: record.Name, N: len(record.Values), Tests: []cpmon.TestResult{}, Changes: []cpmon.Change{}}
			failures = append(failures, fmt.Errorf("%s: %w", record.Name, err))
		}
		// Where the number of changes was named, all are wanted.
		if !flags.all && !flags.json && flags.options.Changes == 0 && flags.options.MaxChanges == 0 {
			result.overview = newOverview(result.Analysis)
		}
		if flags.html == "" && len(result.Evidence.Times) > 0 {
			// Only the first and last times are printed, and a wide file has many series.
			times := result.Evidence.Times
			result.Evidence, result.Fitted = cpmon.Evidence{Times: append(times[:1:1], times[len(times)-1])}, nil
		}
		results = append(results, result)
	}
	if len(failures) == len(results) {
		return nil, cmp.Or(errors.Join(failures...), errors.New("the file has no series to analyse"))
	}
	return results, nil
}

// analyzeUntilCancelled returns at once on an interrupt, even in the middle of a curve.
func analyzeUntilCancelled(ctx context.Context, record cpmon.Record, o cpmon.Options) (cpmon.Analysis, error) {
	var analysis cpmon.Analysis
	done := make(chan error, 1)
	go func() {
		var err error
		analysis, err = cpmon.Analyze(ctx, record, o)
		done <- err
	}()
	select {
	case err := <-done:
		return analysis, err
	case <-ctx.Done():
		return cpmon.Analysis{}, ctx.Err()
	}
}

// record gathers a series with the other columns that the flags name.
func (flags analyzeFlags) record(series *table.Series) cpmon.Record {
	name, others := series.Name, slices.Clone(flags.covariates)
	if len(flags.fields) > 0 {
		name += "+" + strings.Join(flags.fields[1:], "+")
		others = append(others, flags.fields[1:]...)
	}
	if flags.table.TrialsColumn != "" {
		others = append(others, flags.table.TrialsColumn)
	}
	rows := series.Record(others...)
	record := cpmon.Record{Name: name, Times: rows.Times, Values: rows.Values}
	for i, values := range rows.With {
		switch column := (cpmon.Column{Name: others[i], Values: values}); {
		case i < len(flags.covariates):
			record.Covariates = append(record.Covariates, column)
		case i < len(flags.covariates)+len(flags.fields)-1:
			record.Group = append(record.Group, column)
		default:
			record.Trials = append([]float64{}, values...)
		}
	}
	return record
}
