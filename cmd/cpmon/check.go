package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon/daemon"
)

func newCheckCommand() *cobra.Command {
	var path string
	var connect bool
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a config file, and with --connect try its services",
		Long: "Report every fault in a config file, with its line.\n" +
			"With --connect, also try Kafka and InfluxDB and read the latest messages. Nothing is changed.",
		Example: "  cpmon check -c cpmon.toml --connect",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := daemon.LoadConfig(path)
			if err == nil {
				_, err = daemon.New(config, daemon.Options{})
			}
			if err != nil {
				return configFaults(err)
			}
			out := printableWriter{cmd.OutOrStdout()}
			fmt.Fprintf(out, "ok       %s is valid\n", path)
			for _, line := range unusedSettings(config.Rules) {
				fmt.Fprintln(out, "warning ", line)
			}
			if !connect {
				return nil
			}
			return daemon.Check(cmd.Context(), config, out)
		},
	}
	requireConfigFlag(cmd, &path)
	cmd.Flags().BoolVar(&connect, "connect", false, "also try Kafka and InfluxDB")
	return cmd
}

// printableWriter takes whole lines, which may quote what a server said.
type printableWriter struct{ to io.Writer }

func (w printableWriter) Write(lines []byte) (int, error) {
	_, err := io.WriteString(w.to, printableLines(string(lines)))
	return len(lines), err
}
