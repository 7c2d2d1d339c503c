package ingest

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/cpmon/cpmon/internal/broker"
)

const commitEvery = 200 * time.Millisecond

// Member is the work that a consumer group shares out. Consume calls it from one goroutine.
type Member interface {
	// Assign begins a generation. It gives the member's partitions with their commits.
	Assign(committed map[TopicPartition]broker.Commit)
	// Revoke ends the generation. It should write out what it can, and soon: the
	// rest of the group may be waiting.
	Revoke()
	// Written gives the offsets up to which everything is safely written.
	Written() map[TopicPartition]broker.Commit
}

// Consume keeps a member in its group until ctx ends, and commits what it has
// written. It sets the options' Protocol and Report.
func (k *Kafka) Consume(ctx context.Context, options broker.GroupOptions, member Member) {
	options.Protocol = "cpmon-sticky"
	options.Report = func(task string, err error) { k.options.Report(task, ExplainKafka(err)) }
	k.client.Consume(ctx, options, func(ctx context.Context, generation *broker.Generation) {
		const task = "committing offsets"
		defer options.Report(task, nil)
		committed := maps.Clone(generation.Committed)
		member.Assign(generation.Committed)
		for broker.Pause(ctx, commitEvery) {
			if err := commit(ctx, generation, committed, member.Written()); ctx.Err() == nil {
				options.Report(task, err)
			}
		}
		member.Revoke()
		// Some brokers refuse this during a rebalance. The checkpoint has the offset too.
		_ = commit(context.WithoutCancel(ctx), generation, committed, member.Written())
	})
}

// commit sends the written offsets that differ from the committed ones, and updates those.
// An offset that an operator set thus keeps its empty note until a checkpoint lies beyond it.
func commit(ctx context.Context, generation *broker.Generation, committed, written map[TopicPartition]broker.Commit) error {
	maps.DeleteFunc(written, func(p TopicPartition, c broker.Commit) bool { return c.Offset == committed[p].Offset })
	switch err := generation.Commit(ctx, written); {
	case err == nil:
		maps.Copy(committed, written)
	case !errors.Is(err, kafka.RebalanceInProgress):
		return err
	}
	return nil
}
