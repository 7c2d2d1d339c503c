package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/records"
	"github.com/cpmon/cpmon/internal/sim"
	"github.com/cpmon/cpmon/internal/sink"
)

// demoRules give the yearly records a budget that suits them: the default is one
// false alarm in a million samples, which here would be a million years. Both have ended.
func demoRules() []cpmon.Rule {
	yearly := cpmon.Settings{FalseAlarmEvery: cpmon.Span{Samples: 10_000}, SilentAfter: -1}
	return []cpmon.Rule{{Match: "nile", Settings: yearly}, {Match: "coal-disasters", Settings: yearly}, {Match: "pond*", Settings: cpmon.Settings{SilentAfter: -1}}}
}

func checkDemoInflux(ctx context.Context, c daemon.InfluxDB) error {
	influx, err := sink.NewInflux(sink.InfluxOptions{URL: c.URL, Token: string(c.Token), Org: c.Org, Bucket: c.Bucket, Timeout: 5 * time.Second})
	if err != nil {
		return misuse(fmt.Errorf("--influx-url: %w", err))
	}
	defer influx.Close()
	if err := influx.Check(ctx); err != nil && !errors.Is(err, sink.ErrNewDatabase) {
		return fmt.Errorf("--influx-url: %w (see --influx-bucket, --influx-org and $INFLUX_TOKEN)", err)
	}
	return nil
}

const (
	demoTick = 100 * time.Millisecond
	// demoHistory is the number of ticks that the gauges have behind them at the start.
	demoHistory = 600
)

// feedDemo plays the past records at once, and then the gauges as they happen, until ctx ends.
func feedDemo(ctx context.Context, cluster *kfake.Cluster) {
	client := ingest.NewKafka(ingest.KafkaOptions{Cluster: broker.Cluster{Brokers: cluster.ListenAddrs()}, Topics: []string{demoTopic}, Report: func(string, error) {}})
	defer client.Close()
	var batch []ingest.Record
	add := func(key, format string, args ...any) {
		batch = append(batch, ingest.Record{Key: []byte(key), Value: fmt.Appendf(nil, format, args...)})
	}
	addYears := func(name string, years, values []float64) {
		for i, year := range years {
			add(name, `{"series":%q,"time":"%.0f-01-01T00:00:00Z","value":%g}`, name, year, values[i])
		}
	}
	years, values := records.Nile()
	addYears("nile", years, values)
	years, values = records.Coal()
	addYears("coal-disasters", years, values)

	random := rand.New(rand.NewPCG(1898, 1891))
	start, wander := time.Now().Truncate(demoTick), sim.Filtered(0.9, sim.White()).Start(random)
	// A pond's last five weeks. Eight days ago its algae died, and its daily swing with them.
	const perDay = 48
	pond := sim.AR1(0.9, sim.Normal).Start(random)
	for i := -35 * perDay; i < 0; i++ {
		swing := 8.0
		if i >= -8*perDay {
			swing = 3
		}
		at := start.Add(time.Duration(i) * 24 * time.Hour / perDay)
		add("pond", "pond,site=mill oxygen=%.2f %d", 8+sim.Wave(swing/2, perDay)(float64(i))+0.15*pond(), at.UnixNano())
	}
	var depth float64
	ticker := time.NewTicker(demoTick)
	defer ticker.Stop()
	for tick := -demoHistory; ctx.Err() == nil; tick++ {
		nanos := start.Add(time.Duration(tick) * demoTick).UnixNano()
		// Each gauge but the last changes after so many seconds, and then every two minutes.
		changed := func(seconds int) float64 { return float64((tick - 10*seconds + 1200) / 1200 % 2) }
		warmth := wander()
		add("weir", "river,station=weir level=%.3f %d", 1.2+0.15*changed(3)+0.05*random.NormFloat64(), nanos)
		add("pump", "pump,id=p7 vibration=%.2f %d", 4+(0.1+0.3*changed(12))*random.NormFloat64(), nanos)
		add("api", "api,host=web1 latency_ms=%.1f %d", 40*math.Exp(0.5*changed(25)+0.3*random.NormFloat64()), nanos)
		if changed(7) == 0 {
			depth = 2.4 + 0.02*random.NormFloat64()
		}
		add("tank", "tank,id=t1 depth=%.3f %d", depth, nanos)
		add("room", "room,floor=2 temperature=%.2f %d", 21+0.1*warmth, nanos)
		if tick < 0 {
			continue
		}
		// This fails only once ctx has ended, and no record is too large.
		_ = client.Produce(ctx, ingest.TopicPartition{Topic: demoTopic}, batch, func(ingest.Record, error) *ingest.Record { return nil })
		batch = nil
		if tick%600 == 0 {
			// The broker keeps all in memory, and a demo may be left running.
			cluster.Compact()
			cluster.ApplyRetention()
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}
