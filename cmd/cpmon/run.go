package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/garbage"
)

func newRunCommand() *cobra.Command {
	var path, level, format string
	cmd := &cobra.Command{
		Use:   "run -c FILE",
		Short: "Watch Kafka topics, and write alerts to InfluxDB or stdout",
		Long: "Run the daemon until SIGTERM or Ctrl-C, when it writes out what it has read.\n" +
			"SIGHUP reloads the file's [[monitor]] rules.",
		Example: "  cpmon run -c cpmon.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			hangUps := make(chan os.Signal, 1)
			signal.Notify(hangUps, syscall.SIGHUP)
			defer signal.Stop(hangUps)

			log, err := newLogger(cmd.ErrOrStderr(), level, format)
			if err != nil {
				return misuse(err)
			}
			config, err := daemon.LoadConfig(path)
			if err != nil {
				return configFaults(err)
			}
			d, err := daemon.New(config, daemon.Options{Logger: log, Stdout: cmd.OutOrStdout()})
			if err != nil {
				return err
			}
			log.Info("starting", zap.String("version", buildVersion()), zap.Strings("brokers", config.Kafka.Brokers), zap.Strings("topics", config.Kafka.Topics))
			ctx, cancel := context.WithCancel(cmd.Context())
			defer cancel()
			if os.Getenv("GOGC") == "" {
				go garbage.Limit(ctx)
			}
			go reloadOn(ctx, hangUps, d, path, log)
			if err := d.Run(ctx); err != nil {
				return err
			}
			log.Info("stopped")
			return nil
		},
	}
	requireConfigFlag(cmd, &path)
	cmd.Flags().StringVar(&level, "log-level", "info", "debug, info, warn or error")
	cmd.Flags().StringVar(&format, "log-format", "text", "text or json")
	return cmd
}

func requireConfigFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVarP(path, "config", "c", "", "the config `FILE`; see config.example.toml")
	// Both fail only for a flag that does not exist.
	_ = cmd.MarkFlagRequired("config")
	_ = cmd.MarkFlagFilename("config", "toml")
}

// configFaults starts each of several faults on a line of its own, as editors expect.
func configFaults(err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok && len(joined.Unwrap()) > 1 {
		return fmt.Errorf("the config has %d faults\n%w", len(joined.Unwrap()), err)
	}
	return err
}

func reloadOn(ctx context.Context, signals <-chan os.Signal, d *daemon.Daemon, path string, log *zap.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		if err := d.ReloadRules(path); err != nil {
			log.Error("reload failed, so the old rules stay", zap.Error(err))
		} else {
			log.Info("reloaded the monitor rules; any other change needs a restart")
		}
	}
}

func newLogger(to io.Writer, level, format string) (*zap.Logger, error) {
	least, err := zapcore.ParseLevel(level)
	if err != nil {
		return nil, fmt.Errorf("--log-level: %q is not one of debug, info, warn, error", level)
	}
	style := zap.NewProductionEncoderConfig()
	style.TimeKey, style.EncodeTime, style.EncodeDuration = "time", zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	var encoder zapcore.Encoder
	switch format {
	case "text":
		encoder = zapcore.NewConsoleEncoder(style)
	case "json":
		encoder = zapcore.NewJSONEncoder(style)
	default:
		return nil, fmt.Errorf("--log-format: %q is neither text nor json", format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(to)), least)), nil
}
