package ingest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
)

const (
	commitEvery      = 200 * time.Millisecond
	watchTopicsEvery = 250 * time.Millisecond
	// leaveTimeout bounds a polite exit from the group. Without one, the others
	// wait for the session to time out.
	leaveTimeout = 2 * time.Second
)

// Member is the work that a consumer group shares out. Consume calls it from one goroutine.
type Member interface {
	// Assign begins a generation. It gives the member's partitions with their
	// committed offsets, negative where there is none.
	Assign(committed map[TopicPartition]int64)
	// Revoke ends the generation. It should write out what it can, and soon: no
	// heartbeats are sent meanwhile, unless Consume itself is ending.
	Revoke()
	// Written gives the offsets up to which everything is safely written.
	Written() map[TopicPartition]int64
}

// GroupOptions name a consumer group and what it reads.
type GroupOptions struct {
	Group          string
	Topics         []string
	SessionTimeout time.Duration
}

// Consume keeps a member in its group until ctx ends. It joins for the topics
// that exist, and joins anew when one appears or gains partitions.
func (k *Kafka) Consume(ctx context.Context, options GroupOptions, member Member) {
	balancer := new(stickyBalancer)
	for ctx.Err() == nil {
		layout := k.layout(ctx, options.Topics, nil)
		if len(layout) == 0 {
			pause(ctx, watchTopicsEvery)
			continue
		}
		// kafka-go's own watcher creates missing topics, or rebalances without pause.
		current, outdate := context.WithCancel(ctx)
		watched := make(chan struct{})
		go func() {
			defer close(watched)
			defer outdate()
			for pause(current, watchTopicsEvery) && maps.Equal(layout, k.layout(current, options.Topics, layout)) {
			}
		}()
		k.join(current, options, slices.Sorted(maps.Keys(layout)), balancer, member)
		outdate()
		<-watched
	}
}

// layout counts the partitions of the topics that exist. Where the cluster
// cannot say, the known count stands.
func (k *Kafka) layout(ctx context.Context, topics []string, known map[string]int) map[string]int {
	layout := map[string]int{}
	for _, topic := range topics {
		count, err := k.Partitions(ctx, topic)
		if err != nil && !errors.Is(err, ErrNoTopic) {
			count = known[topic]
		}
		if count > 0 {
			layout[topic] = count
		}
		if ctx.Err() == nil {
			k.options.Report("waiting for the topic "+topic, ExplainKafka(err))
		}
	}
	return layout
}

func (k *Kafka) join(ctx context.Context, options GroupOptions, topics []string, balancer *stickyBalancer, member Member) {
	task := "joining the group " + options.Group
	life, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: options.Group, Brokers: k.options.Brokers, Topics: topics,
		Dialer:            k.options.Dialer(life),
		GroupBalancers:    []kafka.GroupBalancer{balancer},
		SessionTimeout:    options.SessionTimeout,
		HeartbeatInterval: min(options.SessionTimeout/5, time.Second),
		JoinGroupBackoff:  min(options.SessionTimeout/5, time.Second),
	})
	if err != nil {
		k.options.Report(task, err)
		<-ctx.Done()
		return
	}
	for ctx.Err() == nil {
		generation, err := group.Next(ctx)
		if err == nil {
			k.options.Report(task, nil)
			k.serve(ctx, generation, balancer, member)
		} else if ctx.Err() == nil && !errors.Is(err, kafka.RebalanceInProgress) {
			k.options.Report(task, ExplainKafka(err))
		}
	}
	defer time.AfterFunc(leaveTimeout, hangUp).Stop()
	_ = group.Close() // always nil
}

func (k *Kafka) serve(ctx context.Context, generation *kafka.Generation, balancer *stickyBalancer, member Member) {
	// The group does not rejoin until this function returns, which leaves time for a last commit.
	ended, finished := make(chan struct{}), make(chan struct{})
	defer close(finished)
	generation.Start(func(ctx context.Context) {
		<-ctx.Done()
		close(ended)
		<-finished
	})

	committed := map[TopicPartition]int64{}
	for topic, assignments := range generation.Assignments {
		for _, assignment := range assignments {
			committed[TopicPartition{topic, assignment.ID}] = assignment.Offset
		}
	}
	balancer.remember(slices.Collect(maps.Keys(committed)))
	member.Assign(maps.Clone(committed))

	const task = "committing offsets"
	defer k.options.Report(task, nil)
	ticker := time.NewTicker(commitEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			k.options.Report(task, commit(generation, committed, member.Written()))
			continue
		case <-ended:
		case <-ctx.Done():
		}
		member.Revoke()
		// Some brokers refuse this during a rebalance. The checkpoint has the offset too.
		_ = commit(generation, committed, member.Written())
		return
	}
}

// commit sends the written offsets that differ from the committed ones, and updates those.
func commit(generation *kafka.Generation, committed, written map[TopicPartition]int64) error {
	offsets := map[string]map[int]int64{}
	for p, offset := range written {
		if offset == committed[p] {
			continue
		}
		if offsets[p.Topic] == nil {
			offsets[p.Topic] = map[int]int64{}
		}
		offsets[p.Topic][p.Partition] = offset
	}
	switch err := generation.CommitOffsets(offsets); {
	case err == nil:
		maps.Copy(committed, written)
	case !errors.Is(err, kafka.RebalanceInProgress):
		return fmt.Errorf("generation %d: %w", generation.ID, ExplainKafka(err))
	}
	return nil
}
