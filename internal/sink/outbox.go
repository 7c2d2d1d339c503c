package sink

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/broker"
)

// hookHeader names, once for each, the hooks that a record of the outbox is for.
// So a hook added later is not sent the past.
const hookHeader = "hook"

// pageHeader holds the address of the page that shows a record's alert.
const pageHeader = "page"

// OutboxOptions say where notifications wait, and where they go.
type OutboxOptions struct {
	Cluster broker.Cluster
	// Topic must not be compacted. Its retention is how long a hook may be down.
	Topic string
	// Group is the daemon's. A hook reads in the group "<Group>-notify-<Name>".
	Group string
	Hooks []Hook
	// SessionTimeout is how long a dead member keeps a hook's turn. Default: 30 s.
	SessionTimeout time.Duration
	Logger         *zap.Logger
	// Observer is told of writes to the topic. Each Hook has its own.
	Observer Observer
}

// Outbox delivers events to webhooks at least once. They wait in a Kafka topic,
// which each hook reads at its own pace, so a crash loses none, and a dead hook
// takes no memory and holds up nothing else.
type Outbox struct {
	options OutboxOptions
	topic   *Topic
	hooks   []*webhook
	page    string

	mu sync.Mutex
	// ends has, by partition, the offset after the last record that this process wrote.
	ends map[int]int64
}

// NewOutbox checks the hooks. It does not connect.
func NewOutbox(o OutboxOptions) (*Outbox, error) {
	box := &Outbox{options: o, ends: map[int]int64{}}
	for i, hook := range o.Hooks {
		w, err := newWebhook(hook, o.Logger)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(o.Hooks[:i], func(other Hook) bool { return other.Name == hook.Name }) {
			return nil, fmt.Errorf("two notifications are named %q", hook.Name)
		}
		box.hooks = append(box.hooks, w)
	}
	box.topic = NewTopic(TopicOptions{Cluster: o.Cluster, Topic: o.Topic, Logger: o.Logger, Observer: o.Observer})
	box.topic.writer.Completion = box.noteWritten
	return box, nil
}

func (o *Outbox) noteWritten(records []kafka.Message, err error) {
	if err == nil && len(records) > 0 {
		last := records[len(records)-1]
		o.mu.Lock()
		defer o.mu.Unlock()
		o.ends[last.Partition] = last.Offset + 1
	}
}

// LinkTo gives the address of this daemon's page, for summaries. Call it before any write.
func (o *Outbox) LinkTo(page string) { o.page = page }

// WriteEvents implements Sink. It waits for Kafka, never for a hook.
func (o *Outbox) WriteEvents(ctx context.Context, events []cpmon.Event) error {
	return o.topic.write(ctx, events, func(e *cpmon.Event) []kafka.Header {
		var headers []kafka.Header
		for _, hook := range o.hooks {
			if hook.wants(e.Status) {
				headers = append(headers, kafka.Header{Key: hookHeader, Value: []byte(hook.Name)})
			}
		}
		if len(headers) > 0 && o.page != "" {
			headers = append(headers, kafka.Header{Key: pageHeader, Value: []byte(o.page)})
		}
		return headers
	})
}

// Run delivers until ctx ends. Of the processes that run it, one at a time serves each hook.
func (o *Outbox) Run(ctx context.Context) {
	var relays sync.WaitGroup
	for _, hook := range o.hooks {
		r := &relay{options: &o.options, hook: hook, group: o.groupOf(hook)}
		relays.Go(func() { r.run(ctx) })
	}
	relays.Wait()
}

func (o *Outbox) groupOf(hook *webhook) string { return o.options.Group + "-notify-" + hook.Name }

// Drain waits until the hooks have got what this process wrote. Whatever is left
// when ctx ends, or gathers for a summary, is delivered by another member, or after the next start.
func (o *Outbox) Drain(ctx context.Context) error {
	o.mu.Lock()
	ends := maps.Clone(o.ends)
	o.mu.Unlock()
	for _, hook := range o.hooks {
		for len(ends) > 0 && hook.GroupWait == 0 && !o.hasReached(ctx, hook, ends) {
			select {
			case <-time.After(50 * time.Millisecond):
			case <-ctx.Done():
				return fmt.Errorf("notifications for %q still wait in topic %q: %w", hook.Name, o.options.Topic, ctx.Err())
			}
		}
	}
	return nil
}

func (o *Outbox) hasReached(ctx context.Context, hook *webhook, ends map[int]int64) bool {
	reply, err := o.topic.link.OffsetFetch(ctx, &kafka.OffsetFetchRequest{
		GroupID: o.groupOf(hook), Topics: map[string][]int{o.options.Topic: slices.Collect(maps.Keys(ends))},
	})
	if err != nil || reply.Error != nil {
		return false
	}
	partitions := reply.Topics[o.options.Topic]
	return len(partitions) == len(ends) &&
		!slices.ContainsFunc(partitions, func(p kafka.OffsetFetchPartition) bool { return p.CommittedOffset < ends[p.Partition] })
}

// Close ends the connections at once. Call it after Run and the last write have returned.
func (o *Outbox) Close() {
	o.topic.Close()
	for _, hook := range o.hooks {
		hook.client.CloseIdleConnections()
	}
}
