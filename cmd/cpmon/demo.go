package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kfake"
	"golang.org/x/sync/errgroup"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
)

const demoTopic = "measurements"

type demoFlags struct {
	duration time.Duration
	listen   string
	influx   daemon.InfluxDB
}

func newDemoCommand() *cobra.Command {
	var flags demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the daemon on an embedded broker, with sample gauges",
		Long: "Run the real daemon with no set-up. An embedded Kafka broker is fed the Nile's yearly flow,\n" +
			"British coal-mining disasters and a few simulated gauges. You can send it your own data too.",
		Example: "  cpmon demo\n  INFLUX_TOKEN=... cpmon demo --influx-url http://127.0.0.1:8086 --influx-org example",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if flags.duration < 0 {
				return misuse(errors.New("--duration must not be negative"))
			}
			return runDemo(cmd.Context(), flags, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	cmd.Flags().DurationVar(&flags.duration, "duration", 0, "stop after this long, such as 30s (default: at Ctrl-C)")
	cmd.Flags().StringVar(&flags.listen, "listen", "", "the page's `HOST:PORT` (default: 127.0.0.1:9464, or any free port)")
	cmd.Flags().StringVar(&flags.influx.URL, "influx-url", "", "also write to InfluxDB at this `URL`, with the token in $INFLUX_TOKEN")
	cmd.Flags().StringVar(&flags.influx.Org, "influx-org", "", "InfluxDB's organisation")
	cmd.Flags().StringVar(&flags.influx.Bucket, "influx-bucket", "cpmon", "InfluxDB's bucket or database, which must exist")
	return cmd
}

func runDemo(ctx context.Context, flags demoFlags, stdout, stderr io.Writer) error {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return net.Listen("tcp", "127.0.0.1:0") }))
	if err != nil {
		return fmt.Errorf("starting the embedded broker: %w", err)
	}
	defer broker.Close()
	// One partition takes unkeyed messages from kcat without splitting their series.
	if err := broker.CreateTopic(demoTopic, 1, map[string]string{"retention.bytes": "268435456"}); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", cmp.Or(flags.listen, "127.0.0.1:9464"))
	if err != nil && flags.listen == "" {
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return err
	}
	defer listener.Close()

	config := daemon.Config{
		Kafka: daemon.Kafka{Brokers: broker.ListenAddrs(), Topics: []string{demoTopic}},
		Rules: demoRules(), ShutdownTimeout: 3 * time.Second,
	}
	if flags.influx.URL != "" {
		config.InfluxDB = &flags.influx
		config.InfluxDB.Token, config.InfluxDB.MonitorEvery = daemon.Secret(os.Getenv("INFLUX_TOKEN")), time.Second
		if err := checkDemoInflux(ctx, *config.InfluxDB); err != nil {
			return err
		}
	}
	log, err := newLogger(stderr, "warn", "text")
	if err != nil {
		return err
	}
	d, err := daemon.New(config, daemon.Options{Logger: log, Listener: listener, OnEvent: func(e cpmon.Event) {
		today := time.Now().UTC().Format(time.DateOnly + " ")
		fmt.Fprintf(stdout, "%-9s  %s\n", e.Status, printable(strings.ReplaceAll(e.Message, today, "")))
	}})
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, demoIntroduction, listener.Addr(), config.Kafka.Brokers[0], demoTopic)

	if flags.duration > 0 {
		var cancel context.CancelFunc
		// A deadline would reach the sockets first, and be logged as their failure.
		ctx, cancel = context.WithCancel(ctx)
		defer cancel()
		defer time.AfterFunc(flags.duration, cancel).Stop()
	}
	work, ctx := errgroup.WithContext(ctx)
	work.Go(func() error { return d.Run(ctx) })
	work.Go(func() error { feedDemo(ctx, broker); return nil })
	return work.Wait()
}

const demoIntroduction = `cpmon is watching the Nile, British coal mines and six simulated gauges. Ctrl-C stops it.

  Page:    http://%s
  Broker:  %[2]s, topic %[3]s

Send it your own line protocol or JSON. This gauge steps after 100 readings:

  for i in $(seq 0 199); do echo "my-gauge level=$((RANDOM %% 10 + i / 100 * 20)) $(($(date +%%s) - 200 + i))"; done |
    kcat -P -b %[2]s -t %[3]s

An alert is "detected" at once, and "settled" when there is enough data to say for sure when the change came.

`
