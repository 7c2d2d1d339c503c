package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// version is set for releases with -ldflags "-X main.version=v1.2.3".
var version string

const (
	exitFailure = 1
	exitMisuse  = 2
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "cpmon",
		Short: "Find regime shifts in measurements, with confidence curves",
		Long: "cpmon says that a series changed regime, when, and by how much.\n" +
			"It watches Kafka topics as a daemon, and reads files of past measurements.",
		Example: "  cpmon demo\n  cpmon analyze flow.csv\n  cpmon replay flow.csv\n  cpmon run -c cpmon.toml",
		Version: buildVersion(),

		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("cpmon {{.Version}}\n")
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages ", ".FlagUsagesWrapped 110 "))

	// Looking at files.
	root.AddCommand(newReplayCommand())
	root.AddCommand(newAnalyzeCommand())

	// Watching streams.
	root.AddCommand(newDemoCommand(), newInitCommand(), newRunCommand(), newCheckCommand())

	return root
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	refuseUnknownTopics(root)

	// Whatever fails before a command's own work begins is a fault in the command line.
	began := false
	for _, cmd := range root.Commands() {
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				began = true
				return run(cmd, args)
			}
		}
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	fmt.Fprintln(stderr, "cpmon:", printableLines(err.Error()))
	if _, misused := errors.AsType[misuseError](err); began && !misused {
		return exitFailure
	}
	fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitMisuse
}

// refuseUnknownTopics makes misuse of "help nope" and "completion tcsh", which cobra answers with success.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				_, _, err := root.Find(args)
				return err
			}
		case "completion": // its arguments are checked only if it can run
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

type misuseError struct{ error }

func (e misuseError) Unwrap() error { return e.error }

// misuse marks an error as a fault in the command line, which exits with 2.
func misuse(err error) error { return misuseError{err} }

func buildVersion() string {
	name := version
	if info, ok := debug.ReadBuildInfo(); name == "" && ok {
		name = info.Main.Version
	}
	if name == "" {
		name = "(devel)"
	}
	return fmt.Sprintf("%s (%s, %s/%s)", name, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
