package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/infer"
	"github.com/cpmon/cpmon/internal/ingest/table"
)

type initCommand struct {
	brokers, topics            []string
	registry, timezone, config string
}

func newInitCommand() *cobra.Command {
	var c initCommand
	cmd := &cobra.Command{
		Use:   "init [flags] [FILE]",
		Short: "Print a config that reads the messages of a topic or a file",
		Long: "Init reads a sample of messages, and works out their time, what tells their series apart, and their readings.\n" +
			"It prints a commented config, and the series that it found on stderr.\n" +
			"FILE has a message on each line, or is what kcat -J prints; - is standard input.",
		Example: "  cpmon init --broker 127.0.0.1:9092 --topic sensors > cpmon.toml\n  cpmon init messages.jsonl > cpmon.toml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    c.run,
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringSliceVar(&c.brokers, "broker", nil, "`address` of a Kafka broker (repeatable)")
	f.StringSliceVar(&c.topics, "topic", nil, "`name` of a topic (repeatable)")
	f.StringVar(&c.registry, "schema-registry", "", "`url` of the registry, for Avro and Protobuf")
	f.StringVar(&c.timezone, "timezone", "", "`zone` of times that name none, such as Europe/Oslo (default UTC)")
	f.StringVarP(&c.config, "config", "c", "", "take brokers, topics and logins from this `file`, and print only what to add to it")
	_ = cmd.MarkFlagFilename("config", "toml") // the flag exists
	return cmd
}

func (c *initCommand) run(cmd *cobra.Command, args []string) error {
	if faults := (decode.Settings{Timezone: c.timezone}).Faults(); len(faults) > 0 {
		return misuse(errors.New("--timezone: " + faults[0].Reason))
	}
	var proposal daemon.Proposal
	var err error
	switch report := (printableWriter{cmd.ErrOrStderr()}); {
	case len(args) == 1:
		proposal, err = c.fromFile(cmd, args[0], report)
	case c.config != "" || len(c.brokers) > 0 && len(c.topics) > 0:
		proposal, err = c.fromTopics(cmd, report)
	default:
		err = misuse(errors.New("name a file of messages, or give --broker and --topic"))
	}
	if err != nil {
		return err
	}
	_, err = io.WriteString(cmd.OutOrStdout(), c.connection(proposal.Repartition)+proposal.Sections)
	return err
}

func (c *initCommand) fromFile(cmd *cobra.Command, path string, report io.Writer) (daemon.Proposal, error) {
	records, err := readInput(cmd, path, func(input io.Reader) ([]decode.Record, error) {
		return table.Sample(cmd.Context(), input, infer.SampleRecords, infer.SampleBytes)
	})
	if err != nil {
		return daemon.Proposal{}, err
	}
	proposal, err := infer.Propose(records, decode.Options{Settings: decode.Settings{Timezone: c.timezone}, MaxMessageBytes: math.MaxInt32})
	if err != nil {
		return daemon.Proposal{}, fmt.Errorf("%s: %w", inputName(path), err)
	}
	if len(c.topics) == 0 {
		c.topics = proposal.Topics
	}
	proposal.Report(report)
	return daemon.Proposal{Sections: proposal.Config(), Repartition: proposal.Spread}, nil
}

func (c *initCommand) fromTopics(cmd *cobra.Command, report io.Writer) (_ daemon.Proposal, err error) {
	var config daemon.Config
	if c.config != "" {
		if config, err = daemon.LoadConfig(c.config); err != nil {
			return daemon.Proposal{}, configFaults(err)
		}
	}
	if len(c.brokers) > 0 {
		config.Kafka.Brokers = c.brokers
	}
	if len(c.topics) > 0 {
		config.Kafka.Topics = c.topics
	}
	if c.registry != "" {
		config.SchemaRegistry = &daemon.SchemaRegistry{URL: daemon.Secret(c.registry)}
	}
	config.Messages.Timezone = cmp.Or(c.timezone, config.Messages.Timezone)
	return daemon.Propose(cmd.Context(), config, report)
}

// connection is the start of the config, with examples for what was not given.
func (c *initCommand) connection(spread bool) string {
	switch {
	case c.config != "" && spread:
		return "# Some series arrive on several partitions, which needs repartition = true in [kafka].\n\n"
	case c.config != "":
		return ""
	}
	list := func(given []string, example string) string {
		if len(given) == 0 {
			return infer.QuoteList([]string{example}) + " # an example; put yours here"
		}
		return infer.QuoteList(given)
	}
	text := "# Written by cpmon init from a sample of messages. Try it with: cpmon check -c FILE --connect\n" +
		"# Events go to stdout until [influxdb] or [[notify]] is added; docs/configuration.md has every key.\n\n" +
		"[kafka]\nbrokers = " + list(c.brokers, "127.0.0.1:9092") + "\ntopics = " + list(c.topics, "measurements") + "\n"
	if spread {
		text += "# Some series arrive on several partitions. This puts each together again; keys would be cheaper.\nrepartition = true\n"
	}
	if c.registry != "" {
		text += "\n[schema_registry]\nurl = " + infer.Quote(c.registry) + "\n"
	}
	return text + "\n"
}
