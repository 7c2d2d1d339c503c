package daemon

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/web"
)

// member holds the partitions that the group has given this daemon. A rebalance
// only pauses them: those that come back go on with the series they have in memory.
type member struct {
	daemon        *Daemon
	reading, life context.Context
	endTurns      context.CancelFunc
	turns         map[*worker]turn
	// atStart has the partitions that each topic had then, where the cluster would say.
	atStart map[string]int
	homes   atomic.Pointer[homeIndex]

	mu         sync.Mutex
	partitions map[ingest.TopicPartition]*partition
	// forwarder is set while this member has the input under kafka.repartition.
	forwarder atomic.Pointer[forwarder]
}

// run consumes until reading ends. Writes may go on while life lasts.
func (m *member) run(reading, life context.Context) {
	m.reading, m.life = reading, life
	k := m.daemon.config.Kafka
	m.atStart = map[string]int{}
	for _, topic := range k.Topics {
		if count, err := m.daemon.kafka.Partitions(reading, topic); err == nil || errors.Is(err, ingest.ErrNoTopic) {
			m.atStart[topic] = count
		}
	}
	group := broker.GroupOptions{Group: k.Group, Topics: k.Topics, SessionTimeout: k.SessionTimeout}
	if k.Repartition {
		group.Topics, group.Undivided = append(slices.Clip(k.Topics), m.daemon.config.repartitionTopic()), k.Topics
	}
	m.daemon.kafka.Consume(reading, group, m)
	m.assignForwarder(nil)
	for _, p := range m.owned() {
		m.release(p)
	}
	m.daemon.health.Set("stopping", errors.New("has left the consumer group"))
}

// startOf is where a partition with no offset begins. One that was made after the daemon started holds nothing old.
func (m *member) startOf(id ingest.TopicPartition, first, end int64) int64 {
	count, known := m.atStart[id.Topic]
	if isNew := known && id.Partition >= count; m.daemon.config.Kafka.Start == "latest" && !isNew && !m.daemon.config.isForwarded(id) {
		return end
	}
	return first
}

func (m *member) owned() []*partition {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Values(m.partitions))
}

func (m *member) release(p *partition) {
	m.mu.Lock()
	delete(m.partitions, p.id)
	m.mu.Unlock()
	p.stop()
	// A write that was failing may have gone with it. Any other will say so again.
	for _, task := range m.daemon.sinks.tasks {
		m.daemon.health.Set(task, nil)
	}
}

// Assign implements ingest.Member.
func (m *member) Assign(committed map[ingest.TopicPartition]broker.Commit) {
	d := m.daemon
	var names []string
	inputs := map[ingest.TopicPartition]broker.Commit{}
	for id, commit := range committed {
		if names = append(names, id.String()); d.config.Kafka.Repartition && !d.config.isForwarded(id) {
			inputs[id] = commit
			delete(committed, id)
		}
	}
	for _, p := range m.owned() {
		// An offset beyond our own means that another member had the partition meanwhile.
		if commit, kept := committed[p.id]; !kept || commit.Offset > max(p.written.Load(), p.committed.Offset) {
			m.release(p)
		}
	}
	m.homes.Store(newHomeIndex())
	ctx, endTurns := context.WithCancel(m.reading)
	m.endTurns, m.turns = endTurns, map[*worker]turn{}
	if f := m.assignForwarder(inputs); f != nil {
		m.turns[&f.worker] = f.beginTurn(ctx)
	}

	m.mu.Lock()
	if m.partitions == nil {
		m.partitions = map[ingest.TopicPartition]*partition{}
	}
	for id, commit := range committed {
		p := m.partitions[id]
		if p == nil {
			p = startPartition(m.life, d, id, commit)
			m.partitions[id] = p
		}
		m.turns[&p.worker] = p.beginTurn(ctx)
	}
	m.mu.Unlock()

	slices.Sort(names)
	d.metrics.Rebalances.Inc()
	d.health.Set(taskStart, nil)
	d.log.Info("joined the consumer group", zap.String("group", d.config.Kafka.Group), zap.Strings("partitions", names))
}

// assignForwarder keeps, replaces or stops the forwarder, and returns the one that reads these partitions.
func (m *member) assignForwarder(inputs map[ingest.TopicPartition]broker.Commit) *forwarder {
	if f := m.forwarder.Load(); f != nil && !f.continues(inputs) {
		m.forwarder.Store(nil)
		f.stop()
	}
	if m.forwarder.Load() == nil && len(inputs) > 0 {
		m.forwarder.Store(startForwarder(m.life, m.daemon, inputs))
	}
	return m.forwarder.Load()
}

func (m *member) inputs() []*input {
	if f := m.forwarder.Load(); f != nil {
		return f.inputs
	}
	return nil
}

// Revoke implements ingest.Member.
func (m *member) Revoke() {
	m.endTurns()
	config := m.daemon.config
	patience := min(config.Kafka.SessionTimeout/3, 3*time.Second)
	if m.reading.Err() != nil {
		patience = config.ShutdownTimeout
	}
	deadline := time.After(patience)
	for _, p := range m.owned() {
		if p.written.Load() < 0 {
			delete(m.turns, &p.worker) // still restoring
		}
	}
	for w, turn := range m.turns {
		select {
		case <-turn.written:
		case <-w.stopped:
		case <-deadline:
			m.daemon.log.Warn("not all results were written in time; whoever reads these partitions next will write them")
			return
		}
	}
}

// Written implements ingest.Member.
func (m *member) Written() map[ingest.TopicPartition]broker.Commit {
	offsets := map[ingest.TopicPartition]broker.Commit{}
	for _, p := range m.owned() {
		if offset := p.written.Load(); offset >= 0 {
			offsets[p.id] = broker.Commit{Offset: offset, Note: m.daemon.config.commitNote()}
		}
	}
	for _, in := range m.inputs() {
		if offset := in.written.Load(); offset >= 0 {
			offsets[in.id] = broker.Commit{Offset: offset}
		}
	}
	return offsets
}

func (m *member) gauges() []web.PartitionGauges {
	var gauges []web.PartitionGauges
	for _, p := range m.owned() {
		done := p.written.Load()
		if done < 0 {
			done = max(p.committed.Offset, 0)
		}
		gauges = append(gauges, web.PartitionGauges{
			Topic: p.id.Topic, Partition: p.id.Partition, Lag: max(p.end.Load()-done, 0), Series: p.series.Load(), Silent: p.silent.Load(),
		})
	}
	for _, in := range m.inputs() {
		gauges = append(gauges, web.PartitionGauges{Topic: in.id.Topic, Partition: in.id.Partition, Lag: max(in.end.Load()-max(in.written.Load(), 0), 0)})
	}
	return gauges
}

// visitMonitors implements web.Monitors. No partition waits for anything while it holds its lock.
func (m *member) visitMonitors(ctx context.Context, visit func(*cpmon.Monitor)) error {
	for _, p := range m.owned() {
		if ctx.Err() == nil && p.written.Load() >= 0 {
			p.mu.Lock()
			visit(p.table.Monitor())
			p.mu.Unlock()
		}
	}
	return ctx.Err()
}
