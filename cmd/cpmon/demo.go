package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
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
	// One partition takes unkeyed messages from kcat without splitting their series.
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, demoTopic),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return net.Listen("tcp", "127.0.0.1:0") }))
	if err != nil {
		return fmt.Errorf("starting the embedded broker: %w", err)
	}
	defer broker.Close()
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
		fmt.Fprintf(stdout, "%-9s  %s\n", e.Status, printable(e.Message))
	}})
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, demoIntroduction, listener.Addr(), config.Kafka.Brokers[0], demoTopic)

	if flags.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, flags.duration)
		defer cancel()
	}
	work, ctx := errgroup.WithContext(ctx)
	work.Go(func() error { return d.Run(ctx) })
	work.Go(func() error { feedDemo(ctx, broker); return nil })
	return work.Wait()
}

const demoIntroduction = `cpmon is watching the Nile, British coal mines and four simulated gauges. Ctrl-C stops it.

  Page:    http://%s
  Broker:  %[2]s, topic %[3]s
  To send your own numbers, one a line:
           kcat -P -b %[2]s -t %[3]s -k my-gauge

An alert is "detected" at once, and "settled" when there is enough data to say for sure when the change came.

`
