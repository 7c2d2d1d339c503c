package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/table"
	"github.com/cpmon/cpmon/internal/web"
)

func addReportFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "html", "", "also write a report with pictures to this self-contained `file`")
	_ = cmd.MarkFlagFilename("html", "html") // the flag exists
}

// checkReportPath fails before the work rather than after it, and guards the input.
func checkReportPath(path, input string) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("--html: %w", err)
	}
	target, targetErr := os.Stat(path)
	if targetErr == nil && target.IsDir() {
		return fmt.Errorf("--html: %s is a folder; name a file in it", path)
	}
	source, sourceErr := os.Stat(input)
	if targetErr == nil && sourceErr == nil && os.SameFile(target, source) {
		return misuse(errors.New("--html names the input file, which it would overwrite"))
	}
	return nil
}

func writeReport(cmd *cobra.Command, path, input string, t *table.Table, records []web.Record) error {
	for i := range records {
		records[i].Members = membersOf(records[i].Analysis, t)
	}
	var page bytes.Buffer
	err := web.WriteReport(&page, web.Report{
		Title: filepath.Base(inputName(input)), Command: cmd.Name(), Notes: t.Notes, Clock: t.Clock, Axis: web.Axis(t.Axis), Records: records,
	})
	if err == nil {
		err = os.WriteFile(path, page.Bytes(), 0o666)
	}
	if err != nil {
		return fmt.Errorf("--html: %w", err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "Wrote", printable(path)+".")
	return nil
}

func reportRecords(results []analyzed) []web.Record {
	records := make([]web.Record, len(results))
	for i, result := range results {
		if records[i].Analysis = result.Analysis; result.Error != "" {
			records[i].Notes = []string{"Not analysed: " + result.Error}
		}
	}
	return records
}

// membersOf finds the samples of each series that a group's changes name, at the analysis' own times.
func membersOf(a cpmon.Analysis, t *table.Table) (members []cpmon.Column) {
	for _, change := range a.Changes {
		if change.Field == "" {
			continue
		}
		for _, s := range t.Series {
			if !strings.HasPrefix(a.Name, s.Name+"+") {
				continue
			}
			rows, member := s.Record(change.Field), cpmon.Column{Name: change.Field}
			for _, at := range a.Evidence.Times {
				if i, found := slices.BinarySearchFunc(rows.Times, at, time.Time.Compare); found {
					member.Values = append(member.Values, rows.With[0][i])
				}
			}
			members = append(members, member)
		}
	}
	return members
}
