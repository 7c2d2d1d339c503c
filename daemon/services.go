package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/sink"
)

// sinks are where events go. Any may be nil.
type sinks struct {
	topics []*sink.Topic
	outbox *sink.Outbox
	lines  *sink.JSONLines
	influx *sink.Influx
	// spareSlots has room for spareWrites tokens.
	spareSlots chan struct{}
	// tasks name, for /readyz, those that block the input when they fail.
	tasks []string
	// calling makes calls to Options.OnEvent take turns.
	calling sync.Mutex
}

// connect makes the clients, none of which dials before it is used.
func (d *Daemon) connect() error {
	k := d.config.Kafka
	encryption, err := k.TLS.load()
	if err != nil {
		return err
	}
	login, err := k.SASL.mechanism()
	if err != nil {
		return err
	}
	topics := slices.Clone(k.Topics)
	for _, spec := range d.config.ownTopics(0) {
		topics = append(topics, spec.Name)
	}
	cluster := broker.Cluster{Brokers: k.Brokers, TLS: encryption, SASL: login, ClientID: k.ClientID}
	d.kafka = ingest.NewKafka(ingest.KafkaOptions{Cluster: cluster, Topics: topics, MaxMessageBytes: d.config.Limits.MaxMessageBytes, Report: d.reportKafka})
	if d.options.Stdout != nil && (d.config.JSONLines || d.config.InfluxDB == nil && len(d.config.Notify) == 0) {
		d.sinks.lines = sink.NewJSONLines(d.options.Stdout)
	}
	for _, status := range []cpmon.Status{cpmon.Detected, cpmon.Settled, cpmon.Retracted} {
		d.metrics.Alerts.WithLabelValues(string(status))
	}
	if err := errors.Join(d.connectRegistry(), d.connectInflux()); err != nil {
		return err
	}
	return d.connectReceivers(cluster)
}

func (s *SASL) mechanism() (sasl.Mechanism, error) {
	if s == nil {
		return nil, nil
	}
	hash := scram.SHA512
	switch strings.ToLower(s.Mechanism) {
	case "plain":
		return plain.Mechanism{Username: s.Username, Password: string(s.Password)}, nil
	case "scram-sha-256":
		hash = scram.SHA256
	}
	mechanism, err := scram.Mechanism(hash, s.Username, string(s.Password))
	if err != nil {
		// The library's error quotes the password.
		return nil, problem{"kafka.sasl", "the user name or password holds a character that SCRAM does not allow"}
	}
	return mechanism, nil
}

func (d *Daemon) connectInflux() error {
	c := d.config.InfluxDB
	if c == nil {
		return nil
	}
	encryption, err := c.TLS.load()
	if err != nil {
		return err
	}
	d.sinks.spareSlots = make(chan struct{}, spareWrites)
	d.sinks.influx, err = sink.NewInflux(sink.InfluxOptions{
		URL: c.URL, Token: string(c.Token), Org: c.Org, Bucket: c.Bucket, TLS: encryption, Timeout: c.Timeout,
		Logger: d.log, Observer: d.observe("influxdb", true),
	})
	return err
}

func (d *Daemon) connectReceivers(cluster broker.Cluster) (err error) {
	var hooks []sink.Hook
	for _, n := range d.config.Notify {
		observer := d.observe("notify:"+cmp.Or(n.Name, n.Type), n.Type == "kafka")
		if n.Type == "kafka" {
			d.sinks.topics = append(d.sinks.topics, sink.NewTopic(sink.TopicOptions{Cluster: cluster, Topic: n.Topic, Logger: d.log, Observer: observer}))
			continue
		}
		hook := n.hook()
		hook.Observer = observer
		if hook.TLS, err = n.TLS.load(); err != nil {
			return err
		}
		hooks = append(hooks, hook)
	}
	if len(hooks) > 0 {
		d.sinks.outbox, err = sink.NewOutbox(sink.OutboxOptions{
			Cluster: cluster, Topic: d.config.groupTopic("outbox"), Group: d.config.Kafka.Group, Hooks: hooks,
			SessionTimeout: d.config.Kafka.SessionTimeout, Logger: d.log, Observer: d.observe("outbox", true),
		})
	}
	return err
}

func (n Notify) hook() sink.Hook {
	headers := map[string]string{}
	for name, value := range n.Headers {
		headers[name] = string(value)
	}
	return sink.Hook{
		Name: cmp.Or(n.Name, n.Type), Kind: sink.HookKind(n.Type), URL: string(n.URL),
		Headers: headers, Statuses: n.Statuses, GroupWait: n.GroupWait, Timeout: n.Timeout,
	}
}

// observe counts a sink's work. While one that blocks the input fails, the daemon is not ready.
func (d *Daemon) observe(name string, blocks bool) sink.Observer {
	task := "writing to " + name
	if blocks {
		d.sinks.tasks = append(d.sinks.tasks, task)
	}
	written, rejected := d.metrics.Written.WithLabelValues(name), d.metrics.Rejected.WithLabelValues(name)
	for _, cause := range sink.Causes() {
		d.metrics.WriteFailures.WithLabelValues(name, string(cause))
	}
	return sink.Observer{
		Failed: func(cause sink.Cause, err error) {
			d.metrics.WriteFailures.WithLabelValues(name, string(cause)).Inc()
			if blocks {
				d.health.Set(task, err)
			}
		},
		Written: func(n int) {
			written.Add(float64(n))
			d.health.Set(task, nil)
		},
		Rejected: func(n int) {
			rejected.Add(float64(n))
			d.health.Set(task, nil)
		},
	}
}

func (d *Daemon) disconnect() {
	d.kafka.Close()
	d.registry.Close()
	for _, topic := range d.sinks.topics {
		topic.Close()
	}
	if d.sinks.outbox != nil {
		d.sinks.outbox.Close()
	}
	if d.sinks.influx != nil {
		d.sinks.influx.Close()
	}
}

func (d *Daemon) drainNotifications(ctx context.Context) {
	if d.sinks.outbox == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, min(d.config.ShutdownTimeout, 2*time.Second))
	defer cancel()
	if err := d.sinks.outbox.Drain(ctx); err != nil {
		d.log.Warn("some notifications are left for another daemon, or the next start", zap.Error(err))
	}
}

// leastStatePartitions leaves room for input partitions that are added later.
const leastStatePartitions = 12

// leastForwardedPartitions lets several daemons share an input of few partitions.
const leastForwardedPartitions = 4

// ownTopics lists the topics that the daemon writes.
func (c Config) ownTopics(inputPartitions int) []ingest.TopicSpec {
	var specs []ingest.TopicSpec
	if !c.State.Disabled {
		specs = append(specs, ingest.TopicSpec{
			Name: c.State.Topic, Partitions: max(inputPartitions, leastStatePartitions),
			// The open segment is never compacted, and a restore has to read it all.
			Settings: map[string]string{
				"cleanup.policy": "compact", "segment.bytes": "67108864", "segment.ms": "3600000",
				"delete.retention.ms": "3600000", "max.message.bytes": "8388608",
			},
		})
	}
	if c.Kafka.Repartition {
		specs = append(specs, ingest.TopicSpec{
			Name: c.repartitionTopic(), Partitions: max(inputPartitions, leastForwardedPartitions),
			Settings: map[string]string{"cleanup.policy": "delete", "max.message.bytes": "8388608"},
		})
	}
	addLog := func(name string) {
		if name != "" && !slices.ContainsFunc(specs, func(s ingest.TopicSpec) bool { return s.Name == name }) {
			specs = append(specs, ingest.TopicSpec{Name: name, Partitions: 1, Settings: map[string]string{"cleanup.policy": "delete"}})
		}
	}
	addLog(c.Kafka.DeadLetterTopic)
	for _, n := range c.Notify {
		addLog(cmp.Or(n.Topic, c.groupTopic("outbox")))
	}
	return specs
}

// neededTopics sizes the daemon's own topics by the input's. One that is missing counts for nothing.
func (d *Daemon) neededTopics(ctx context.Context) []ingest.TopicSpec {
	partitions := 0
	for _, topic := range d.config.Kafka.Topics {
		count, _ := d.kafka.Partitions(ctx, topic)
		partitions += count
	}
	specs := d.config.ownTopics(partitions)
	for i := range specs {
		specs[i].Replicas = d.inputReplicas(ctx)
	}
	return specs
}

func (d *Daemon) inputReplicas(ctx context.Context) (most int) {
	for _, topic := range d.config.Kafka.Topics {
		most = max(most, d.kafka.Replicas(ctx, topic))
	}
	return min(most, ingest.SafeReplicas)
}

// ensureTopics waits until the daemon's own topics exist. Its only error is ctx's.
func (d *Daemon) ensureTopics(ctx context.Context) error {
	err := d.kafka.Retry(ctx, "connecting to Kafka", func() error {
		for _, spec := range d.neededTopics(ctx) {
			if _, err := d.kafka.EnsureTopic(ctx, spec, false); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := d.checkStateTopic(ctx); err != nil {
		d.log.Warn(err.Error())
	}
	if d.sinks.influx != nil {
		// Wrong credentials should not wait for the first alert to be named.
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if err := d.sinks.influx.Check(ctx); errors.Is(err, sink.ErrNewDatabase) {
			d.log.Warn(err.Error(), zap.String("bucket", d.config.InfluxDB.Bucket))
		} else if err != nil {
			d.log.Warn("InfluxDB cannot be written to now; input will wait for it", zap.Error(err))
		}
	}
	return nil
}

func (d *Daemon) checkStateTopic(ctx context.Context) error {
	if d.config.State.Disabled {
		return nil
	}
	topic := d.config.State.Topic
	if policy := d.kafka.CleanupPolicy(ctx, topic); policy != "" && policy != "compact" {
		return fmt.Errorf("the state topic %s has cleanup.policy=%s, so old checkpoints can be lost; mend it with: "+
			"kafka-configs.sh --bootstrap-server %s --alter --topic %s --add-config cleanup.policy=compact",
			topic, policy, d.config.Kafka.Brokers[0], topic)
	}
	if have, want := d.kafka.Replicas(ctx, topic), d.inputReplicas(ctx); have > 0 && have < want {
		return fmt.Errorf("the state topic %s has fewer replicas than the input (%d, not %d), so the loss of a broker can cost the series their history; "+
			"add replicas with kafka-reassign-partitions.sh", topic, have, want)
	}
	return nil
}
