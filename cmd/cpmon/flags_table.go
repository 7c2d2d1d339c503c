package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon/internal/ingest/table"
)

// addTableFlags binds the flags that say how to read a file, and makes the
// command take that file as its one argument.
func addTableFlags(cmd *cobra.Command, o *table.Options) {
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("name one file, or - for standard input (got %d)", len(args))
		}
		return nil
	}
	f := cmd.Flags()
	f.StringVar(&o.TimeColumn, "time-column", "", "`column` that holds the time, or none for row numbers (default: found by name or content)")
	f.StringArrayVar(&o.ValueColumns, "value-column", nil, "`column` to use as a series (repeatable; default: all that hold measurements)")
	f.StringVar(&o.TrialsColumn, "trials-column", "", "`column` that holds the trials of a binomial count")
	f.StringArrayVar(&o.SeriesColumns, "series-column", nil, "`column` that names the series in a long table, or none (repeatable)")
	f.StringArrayVar(&o.Missing, "missing", nil, "`mark` of a missing value (repeatable), or none to keep -999 and its kin")
	f.StringVar(&o.Separator, "separator", "", "`character` between columns, or comma, semicolon, tab, space or none")
	f.StringVar(&o.Decimal, "decimal", "", "decimal `mark`: . or ,")
	f.StringVar(&o.Encoding, "encoding", "", "`name` of the file's encoding, such as windows-1250")
	f.StringVar(&o.HeaderLine, "header-line", "", "`line` that names the columns, or none")
	f.StringVar(&o.Sheet, "sheet", "", "`name` of the sheet in a workbook (default: the fullest)")
	f.StringVar(&o.DateOrder, "date-order", "", "`order` of the parts in dates such as 01/02/03: dmy, mdy or ymd")
	f.StringVar(&o.TimeUnit, "time-unit", "", "`unit` of times that are numbers: s, ms, us, ns, year, excel or none")
	f.StringVar(&o.Timezone, "timezone", "", "`zone` of times that name none, such as Europe/Oslo or -04:00 (default UTC)")

	completeWith(cmd, "separator", table.Separators()...)
	completeWith(cmd, "decimal", ".", ",")
	completeWith(cmd, "encoding", "utf-8", "utf-16le", "windows-1250", "windows-1251", "windows-1252", "shift_jis", "gbk", "euc-kr", "big5")
	completeWith(cmd, "date-order", table.DateOrders()...)
	completeWith(cmd, "time-unit", table.TimeUnits()...)
}

// readInput gives read the file at path, or standard input for "-".
func readInput[T any](cmd *cobra.Command, path string, read func(io.Reader) (T, error)) (none T, err error) {
	input := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return none, err
		}
		defer file.Close()
		input = file
	}
	var content T
	done := make(chan error, 1)
	go func() {
		var err error
		content, err = read(input)
		done <- err
	}()
	select {
	case err = <-done:
	case <-cmd.Context().Done(): // a read from a terminal or a pipe cannot be interrupted
		return none, cmd.Context().Err()
	}
	if err != nil {
		return none, fmt.Errorf("%s: %w", inputName(path), err)
	}
	return content, nil
}

// readTable is readInput for a table. The reader's notes go to stderr.
func readTable(cmd *cobra.Command, path string, o table.Options) (*table.Table, error) {
	t, err := readInput(cmd, path, func(input io.Reader) (*table.Table, error) { return table.Read(cmd.Context(), input, o) })
	if _, ok := errors.AsType[table.OptionError](err); ok {
		return nil, misuse(err)
	} else if err != nil {
		return nil, err
	}
	for _, note := range t.Notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", printable(note))
	}
	return t, nil
}

func inputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}
