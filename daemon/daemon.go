// Package daemon runs cpmon's monitors on Kafka topics, and writes their events
// to InfluxDB, JSON lines and receivers of notifications.
//
// Its state lives in Kafka, so daemons that share a consumer group share the
// work and stand in for each other. It installs no signal handlers and has no
// globals: one program may run several.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/ingest/registry"
	"github.com/cpmon/cpmon/internal/web"
)

// Options are what a host program lends a Daemon. Each may be left out.
type Options struct {
	Logger *zap.Logger
	// Stdout gets events as JSON lines; see Config.JSONLines.
	Stdout io.Writer
	// OnEvent gets each event at least once, one call at a time and in each
	// series' order. Offsets are not committed until it returns.
	OnEvent func(cpmon.Event)
	// Listener takes the place of Config.HTTP.Listen. Run closes it.
	Listener net.Listener
}

// Daemon is one member of a consumer group. Its methods are safe for concurrent use.
type Daemon struct {
	config  Config
	options Options
	log     *zap.Logger
	// sparseLog is for what input or an outage can repeat without end.
	sparseLog *zap.Logger

	kafka    *ingest.Kafka
	registry *registry.Registry
	sinks    sinks
	curves   curvePool
	member   member
	census   census
	drops    dropCounters
	health   web.Health
	metrics  *web.Metrics
	page     *web.Page
	handler  http.Handler

	rules   atomic.Pointer[[]cpmon.Rule]
	started atomic.Bool
	// fail ends Run with an error that no retry can mend.
	fail context.CancelCauseFunc
}

// New checks the config. It opens no connection or port.
func New(config Config, options Options) (*Daemon, error) {
	if err := config.check().err(); err != nil {
		return nil, err
	}
	d := &Daemon{config: config.withDefaults(), options: options, log: cmp.Or(options.Logger, zap.NewNop())}
	d.sparseLog = d.log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, 30*time.Second, 3, 0)
	}))
	d.storeRules(config.Rules)
	d.member.daemon = d
	d.metrics = web.NewMetrics(d.member.gauges)
	d.drops = newDropCounters(d.metrics)
	d.census = census{counts: map[uint64]int32{}, split: d.metrics.Split}
	d.page = web.NewPage(d.member.visitMonitors)
	d.handler = web.Routes{Page: d.page, Metrics: d.metrics, Health: &d.health, Password: string(config.HTTP.Password)}.Handler()
	d.health.Set(taskStart, errors.New("not yet in the consumer group"))
	if err := d.connect(); err != nil {
		return nil, err
	}
	return d, nil
}

const taskStart = "starting"

// Handler serves the page, /healthz, /readyz and /metrics.
func (d *Daemon) Handler() http.Handler { return d.handler }

// SetRules replaces the monitor rules, keeping what state still applies. Each
// partition takes them up within a second or so. After an error the old ones stay.
func (d *Daemon) SetRules(rules ...cpmon.Rule) error {
	return d.setRules(rules, Config{Rules: rules}.checkMonitoring().err())
}

// ReloadRules is SetRules with the [[monitor]] rules of a config file.
func (d *Daemon) ReloadRules(path string) error {
	rules, _, err := LoadMonitoring(path)
	return d.setRules(rules, err)
}

func (d *Daemon) setRules(rules []cpmon.Rule, fault error) error {
	if fault != nil {
		d.metrics.Reloads.WithLabelValues("failure").Inc()
		return fault
	}
	d.storeRules(rules)
	d.metrics.Reloads.WithLabelValues("success").Inc()
	return nil
}

func (d *Daemon) storeRules(rules []cpmon.Rule) {
	for _, rule := range rules {
		for _, unused := range rule.Unused() {
			d.log.Warn("a rule has a setting that it does not use", zap.String("match", rule.Match), zap.Error(unused))
		}
	}
	rules = slices.Clone(rules)
	d.rules.Store(&rules)
}

// Run works until ctx ends, then writes out what it has, leaves the group and
// returns nil. It waits out any outage of Kafka or a sink, and returns an error
// only if it cannot listen, or write to Options.Stdout. It may be called once.
func (d *Daemon) Run(ctx context.Context) error {
	if d.started.Swap(true) {
		return errors.New("a Daemon can run only once")
	}
	defer d.disconnect()
	listener, err := d.listen()
	if err != nil {
		return err
	}

	// Reading stops with ctx. All else lives on until that has been written.
	reading, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	d.fail = func(err error) { fail(fatalError{err}) }
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	var background sync.WaitGroup
	defer background.Wait()
	defer end()

	if listener != nil {
		d.log.Info("serving the page, health checks and metrics", zap.String("url", "http://"+listener.Addr().String()))
		background.Go(func() {
			if err := web.Serve(life, listener, d.handler, d.sparseLog); err != nil {
				d.fail(err)
			}
		})
	}
	d.curves.start(life, &background, d)
	if d.ensureTopics(reading) == nil {
		if d.sinks.outbox != nil {
			d.sinks.outbox.LinkTo(d.config.HTTP.pageURL(listener))
			background.Go(func() { d.sinks.outbox.Run(life) })
		}
		d.member.run(reading, life)
		d.drainNotifications(life)
	}
	if fatal, ok := errors.AsType[fatalError](context.Cause(reading)); ok {
		return fatal.error
	}
	return nil
}

type fatalError struct{ error }

func (d *Daemon) listen() (net.Listener, error) {
	address := d.config.HTTP.Listen
	if d.options.Listener != nil || address == "" || address == "off" {
		return d.options.Listener, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil && d.config.HTTP.anyPort && address == defaultListen {
		d.log.Warn("the default port is taken, so another is used; set http.listen to choose", zap.Error(err))
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return nil, fmt.Errorf("http.listen: %w", err)
	}
	return listener, nil
}

// reportKafka shows a failing task in the log, the metrics and /readyz.
func (d *Daemon) reportKafka(task string, err error) {
	was := d.health.Set(task, err)
	if err != nil {
		d.metrics.KafkaFailures.Inc()
		d.sparseLog.Warn("held up "+task, zap.Error(err))
	} else if was {
		d.sparseLog.Info("no longer held up " + task)
	}
}
